//! Reading and writing files as the command does, with their voxel size, orientation and metadata.
//!
//! ```
//! use saddlepoint::files::{self, Image};
//! use saddlepoint::{Job, Solver, synthetic};
//!
//! # let folder = tempfile::tempdir()?;
//! # let [noisy, clean] = ["noisy.tif", "clean.ome.tif"].map(|name| folder.path().join(name));
//! # let volume = synthetic::add_noise(synthetic::scene::<f32>(&[6, 24, 32], 1), 0.1, 1);
//! # files::write(&noisy, &Image::new(volume.into_dyn(), "zyx")?)?;
//! let stack = files::read::<f32>(&noisy)?;
//! let restored = Solver::new().run(&stack.job(Job::denoise))?;
//! for warning in files::write(&clean, &stack.with_values(restored.image)?)? {
//!     eprintln!("{warning}");
//! }
//! # assert_eq!(files::read::<f32>(&clean)?.axes(), Some("zyx"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::path::Path;

use ndarray::{ArrayD, ArrayViewD};

use crate::io::{
    self, Calibration, Destination, Format, Levels, Metadata, Raster, SampleLimit, Saving, Source,
    Style, Units, Value,
};
use crate::{Job, Real};

/// Why a file could not be read or written. The message names the file, the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

/// `f32` or `f64`.
pub trait Float: Real + Value {}
impl Float for f32 {}
impl Float for f64 {}

/// An array, with what its file says besides.
#[derive(Debug)]
pub struct Image<T>(Raster<T>);

impl<T: Float> Image<T> {
    /// Floats that come from no file, with a letter of `tzyxc` for each axis. A further last axis of
    /// length 2 holds the parts of complex numbers.
    pub fn new(values: ArrayD<T>, axes: &str) -> Result<Self, Error> {
        let complex = values.shape().get(axes.len()..) == Some(&[2]);
        Self(Raster { values, axes: None, complex, metadata: Metadata::new(T::SAMPLE) })
            .with_axes(axes)
    }

    /// Integers are shares of their type's maximum, unless [`Options::file_units`] was set.
    pub fn values(&self) -> ArrayViewD<'_, T> {
        self.0.values.view()
    }

    /// The values alone.
    pub fn into_values(self) -> ArrayD<T> {
        self.0.values
    }

    /// As the file names them, or as the command guesses them. Beyond four axes there is no guess.
    pub fn axes(&self) -> Option<&str> {
        self.0.usual_axes()
    }

    /// Whether a last axis beyond the named ones holds real and imaginary parts.
    pub fn is_complex(&self) -> bool {
        self.0.complex
    }

    /// The voxel's size along each spatial axis, and its unit, which may be empty.
    pub fn spacing(&self) -> Option<(Vec<f64>, &str)> {
        let size = self.0.metadata.calibration.as_ref()?;
        Some((size.along(self.axes()?), &size.unit))
    }

    /// What is amiss in the file, though its pixels could be read.
    pub fn warnings(&self) -> &[String] {
        &self.0.metadata.flaws
    }

    /// A job such as [`Job::denoise`] on the values, with the file's axes, voxel size and no-data value.
    pub fn job<'a>(&'a self, kind: impl FnOnce(ArrayViewD<'a, T>) -> Job<'a, T>) -> Job<'a, T> {
        let (metadata, axes) = (&self.0.metadata, self.axes());
        let job = axes.into_iter().fold(kind(self.values()), |job, axes| job.axes(axes));
        let spacing = metadata
            .calibration
            .as_ref()
            .zip(axes)
            .and_then(|(size, axes)| size.uneven_along(axes));
        let job = spacing.into_iter().fold(job, |job, spacing| job.spacing(spacing));
        metadata.nodata.into_iter().fold(job, |job, mark| job.nodata(mark / metadata.unit()))
    }

    /// Other values of the same shape, which are written with this one's type of sample and metadata.
    pub fn with_values(self, values: ArrayD<T>) -> Result<Self, Error> {
        let (new, old) = (values.shape(), self.0.values.shape());
        if new != old {
            return Err(Error(format!(
                "the values are {new:?} and the image {old:?}; make another shape an `Image::new`"
            )));
        }
        Ok(Self(Raster { values, ..self.0 }))
    }

    /// Other names for the axes. Each keeps its voxel size.
    pub fn with_axes(mut self, axes: &str) -> Result<Self, Error> {
        let shape = self.0.shape().to_vec();
        if !io::are_axes(axes) || shape.contains(&0) || !self.0.name_axes(axes) {
            return Err(Error(format!(
                "{axes:?} does not name the axes of {shape:?}; give each a letter of tzyxc, and leave none empty"
            )));
        }
        Ok(self)
    }

    /// Another voxel size, along each spatial axis and in a unit such as `µm`.
    pub fn with_spacing(mut self, spacing: &[f64], unit: &str) -> Result<Self, Error> {
        let axes = self.axes().unwrap_or_default();
        let size = Calibration::from_spacing(spacing, axes, unit)
            .filter(|size| size.along(axes) == spacing);
        let size = size.ok_or_else(|| Error(format!("{spacing:?} is no voxel size of {axes:?}; give a positive one for each of z, y and x")))?;
        self.0.metadata.recalibrate(size);
        Ok(self)
    }
}

/// How to read and write, as the command's flags of the same names say.
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    limit: SampleLimit,
    units: Units,
    levels: Levels,
    float: bool,
    compress: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            limit: SampleLimit::USUAL,
            units: Units::Scaled,
            levels: Levels::OfInput,
            float: false,
            compress: false,
        }
    }
}

impl Options {
    /// The command's defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Refuses a file whose header claims more samples. The default is 2³¹.
    pub fn max_samples(self, count: u64) -> Self {
        Self { limit: SampleLimit(count), ..self }
    }

    /// Reads integers as the numbers that they are.
    pub fn file_units(self, on: bool) -> Self {
        Self { units: if on { Units::File } else { Units::Scaled }, ..self }
    }

    /// The values that become black and white in a file of integers.
    pub fn range(self, black: f64, white: f64) -> Self {
        Self { levels: Levels::Range(black, white), ..self }
    }

    /// Writes floats, even if the image came from integers.
    pub fn float(self, float: bool) -> Self {
        Self { float, ..self }
    }

    /// Writes TIFF with Deflate.
    pub fn compress(self, compress: bool) -> Self {
        Self { compress, ..self }
    }

    /// Reads a file, a folder of slices, or an array that is named as in `scan.h5:/entry/data`.
    pub fn read<T: Float>(&self, path: impl AsRef<Path>) -> Result<Image<T>, Error> {
        let path = path.as_ref();
        let mut raster = io::read(&Source::of(path), self.limit, self.units)
            .map_err(|cause| failure("read", path, cause))?;
        raster.warn_of_rounding();
        Ok(Image(raster))
    }

    /// True where the file marks a pixel, with warnings.
    pub fn read_mask(&self, path: impl AsRef<Path>) -> Result<(ArrayD<bool>, Vec<String>), Error> {
        let path = path.as_ref();
        io::read(&Source::of(path), self.limit, Units::Scaled)
            .and_then(io::to_mask)
            .map_err(|cause| failure("read", path, cause))
    }

    /// Writes the format that the name asks for, whole or not at all. Returns a warning for what it cannot hold.
    pub fn write<T: Float>(
        &self,
        path: impl AsRef<Path>,
        image: &Image<T>,
    ) -> Result<Vec<String>, Error> {
        let path = path.as_ref();
        self.save(path, Format::of_name(path), false, image)
            .map_err(|cause| failure("write", path, cause))
    }

    /// Writes a stack as numbered files with this extension, into a folder that is made if need be.
    pub fn write_slices<T: Float>(
        &self,
        folder: impl AsRef<Path>,
        extension: &str,
        image: &Image<T>,
    ) -> Result<Vec<String>, Error> {
        let folder = folder.as_ref();
        self.save(folder, Format::of_extension(extension), true, image)
            .map_err(|cause| failure("write", folder, cause))
    }

    fn save<T: Float>(
        &self,
        path: &Path,
        format: Option<Format>,
        sliced: bool,
        image: &Image<T>,
    ) -> io::Result<Vec<String>> {
        let format = format.ok_or_else(|| {
            io::Error::refused(format!("its format is unknown; {}", Format::ADVICE))
        })?;
        let axes = image
            .axes()
            .ok_or_else(|| io::Error::refused("its axes have no names; give them `with_axes`"))?;
        let levels = match self.levels {
            Levels::Range(black, white) if !(black < white && (white - black).is_finite()) => {
                return Err(io::Error::refused(
                    "the range is empty or endless; give black below white",
                ));
            }
            Levels::OfInput if image.is_complex() => Levels::Arbitrary,
            levels => levels,
        };
        let style =
            Style { format, levels, float: self.float, shares: false, compress: self.compress };
        let saving =
            Saving::new::<T>(style, sliced, image.0.shape(), axes, image.0.metadata.clone())?;
        if sliced {
            std::fs::create_dir_all(path)?;
        }
        let places = saving
            .files(path, &[])
            .iter()
            .map(|file| Destination::probe(file))
            .collect::<io::Result<Vec<_>>>()?;
        saving.save(image.values(), &places)
    }
}

fn failure(verb: &str, path: &Path, cause: io::Error) -> Error {
    Error(format!("cannot {verb} {}: {cause}", path.display()))
}

/// [`Options::read`] with the defaults.
pub fn read<T: Float>(path: impl AsRef<Path>) -> Result<Image<T>, Error> {
    Options::new().read(path)
}

/// [`Options::write`] with the defaults.
pub fn write<T: Float>(path: impl AsRef<Path>, image: &Image<T>) -> Result<Vec<String>, Error> {
    Options::new().write(path, image)
}
