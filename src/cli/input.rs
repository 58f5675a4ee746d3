//! The files of one job, read and given their axes.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use ndarray::{ArrayD, ArrayViewD, Axis, IxDyn};

use super::console;
use super::console::dimensions;
use super::failure::{Failure, Result};
use crate::base::samples::{Integers, Samples};
pub use crate::files::Float;
use crate::io;
use crate::io::{Content, Metadata, Raster, SampleLimit, Scan, Source, Units, Value};

pub struct InputFile<T> {
    pub path: PathBuf,
    /// Those of a plain picture, if the job takes them.
    integers: Option<Integers>,
    /// If there are integers, they are made only when they are asked for.
    floats: OnceLock<ArrayD<T>>,
    pub axes: String,
    /// Whether they are the user's or the file's, and no guess.
    pub are_axes_given: bool,
    pub metadata: Metadata,
    /// The file's own no-data value, if that is to be heeded.
    pub nodata: Option<f64>,
    pub mask: Option<ArrayD<bool>>,
    pub valid: Option<ArrayD<bool>>,
    pub weight_map: Option<ArrayD<T>>,
    /// What the command has read beside it, such as coil maps.
    pub companions: Vec<ArrayD<T>>,
    /// What its file holds beside it, for `ct`.
    pub scan: Scan,
    pub limit: SampleLimit,
}

impl<T: Float> InputFile<T> {
    /// From the `content` of a file. `axes` overrides the file's. The job may need `complex` data or real, or take
    /// both. A real file may hold complex data as pairs on its last axis.
    pub fn new(
        path: &Path,
        content: Content<T>,
        (axes, complex): (Option<&str>, Option<bool>),
        limit: SampleLimit,
    ) -> Result<Self> {
        let (Content::Floats(Raster { metadata, .. }) | Content::Integers(.., metadata)) = &content;
        console::warn_about(path, &metadata.flaws);
        let bare = |axes: String, metadata| Self {
            path: path.to_owned(),
            integers: None,
            floats: OnceLock::new(),
            axes,
            are_axes_given: true,
            metadata,
            nodata: None,
            mask: None,
            valid: None,
            weight_map: None,
            companions: Vec::new(),
            scan: Scan::default(),
            limit,
        };
        let mut raster = match content {
            Content::Floats(raster) => raster,
            Content::Integers(integers, axes, metadata) => {
                return Ok(Self { integers: Some(integers), ..bare(axes, metadata) });
            }
        };
        if complex != Some(true) {
            raster.drop_zero_imaginary_parts();
        }
        let refuse = |cause: &str| Err(Failure::new(cause).about(path));
        match (complex, raster.complex, raster.values.shape()) {
            (Some(false), true, _) => {
                return refuse(
                    "it holds complex numbers, which only `denoise` and `mri` take; save their magnitude",
                );
            }
            (Some(true), false, [_, .., 2]) => (raster.complex, raster.axes) = (true, None),
            (Some(true), false, _) => {
                return refuse("it is not complex; save k-space as a complex .npy or as .cfl");
            }
            _ => {}
        }
        let (shape, are_axes_given) = (raster.shape(), axes.is_some() || raster.axes.is_some());
        let nodata = raster.metadata.nodata.filter(|mark| {
            let mark = mark / raster.metadata.unit();
            raster.values.iter().any(|&value| value == T::from_double(mark))
        });
        match axes.or(raster.usual_axes()) {
            Some(axes) if axes.len() == shape.len() => {
                let bare = bare(axes.into(), raster.metadata);
                Ok(Self { floats: raster.values.into(), are_axes_given, nodata, ..bare })
            }
            _ => refuse(&format!(
                "it is {}; name its {} axes with --axes, one letter each from t, z, y, x and c",
                dimensions(shape),
                shape.len()
            )),
        }
    }

    /// With the file's own axes and the usual units.
    pub fn read_plainly(path: &Path, limit: SampleLimit) -> Result<Self> {
        let raster = io::read(&Source::of(path), limit, Units::Scaled);
        let raster = raster.map_err(|error| Failure::reading(path, error))?;
        Self::new(path, Content::Floats(raster), (None, Some(false)), limit)
    }

    /// Complex numbers add a last axis of length 2, which `axes` does not name.
    pub fn values(&self) -> &ArrayD<T> {
        self.floats.get_or_init(|| {
            let integers = self.integers.as_ref().expect("integers or floats");
            integers.to_floats(self.metadata.unit() as f32, |value| T::from_double(value.into()))
        })
    }

    pub fn into_values(mut self) -> ArrayD<T> {
        self.values();
        self.floats.take().expect("the floats were made")
    }

    /// The same as it is held.
    pub fn samples(&self) -> Samples<'_, IxDyn> {
        match &self.integers {
            Some(integers) => integers.shares_of(self.metadata.unit() as f32),
            None => T::erase(self.values().view()).into(),
        }
    }

    pub fn is_complex(&self) -> bool {
        self.samples().shape().len() > self.axes.len()
    }

    /// The lengths of the named axes.
    pub fn shape(&self) -> Vec<usize> {
        self.samples().shape()[..self.axes.len()].to_vec()
    }

    /// The first time point, with its channels last; more than four are cut to the first.
    pub fn first_frame(&self) -> ArrayViewD<'_, T> {
        let mut order: Vec<usize> = (0..self.axes.len()).collect();
        order.sort_by_key(|&axis| "tzyxc".find(&self.axes[axis..=axis]));
        let mut frame = self.values().view().permuted_axes(order);
        let last = Axis(frame.ndim() - 1);
        if self.axes.contains('c') && frame.len_of(last) > 4 {
            frame.index_axis_inplace(last, 0);
        }
        if self.axes.contains('t') {
            frame.index_axis_inplace(Axis(0), 0);
        }
        frame
    }

    /// The file's voxel size, unless all its sides are equal but for rounding.
    pub fn spacing(&self) -> Option<Vec<f64>> {
        self.metadata.calibration.as_ref()?.uneven_along(&self.axes)
    }

    /// An image that goes with this one, such as an earlier result.
    pub fn read_alike(&self, path: &Path) -> Result<ArrayD<T>> {
        let mut raster = read_whole::<T>(&Source::of(path), self.limit, self.metadata.units)?;
        if !self.is_complex() {
            raster.drop_zero_imaginary_parts();
        }
        Ok(raster.values)
    }
}

fn read_whole<T: Value>(source: &Source, limit: SampleLimit, units: Units) -> Result<Raster<T>> {
    let path = &source.path;
    let raster = io::read(source, limit, units).map_err(|error| Failure::reading(path, error))?;
    console::warn_about(path, &raster.metadata.flaws);
    Ok(raster)
}

/// For what ought to be real, which BART stores as complex all the same.
pub fn read<T: Value>(path: &Path, limit: SampleLimit) -> Result<Raster<T>> {
    let mut raster = read_whole(&Source::of(path), limit, Units::Scaled)?;
    raster.drop_zero_imaginary_parts();
    Ok(raster)
}

/// For an array that is about to be copied so many times over.
pub fn ensure_copies<T>(path: &Path, values: &ArrayD<T>, count: usize) -> Result<()> {
    io::ensure_room(count * values.len() * size_of::<T>())
        .map_err(|error| Failure::reading(path, error))
}

/// With a last axis for the real and imaginary parts, which a real file gets too.
pub fn read_coil_maps<T: Float>(path: &Path, input: &InputFile<T>) -> Result<ArrayD<T>> {
    let Raster { mut values, axes, complex, .. } =
        read_whole::<T>(&Source::of(path), input.limit, Units::Scaled)?;
    if complex && axes == Some(format!("t{}", input.axes)) {
        console::warn_about(
            path,
            &["it holds several sets of maps, of which the first was taken".into()],
        );
        values.index_axis_inplace(Axis(0), 0);
    }
    if complex {
        return Ok(values);
    }
    ensure_copies(path, &values, 3)?;
    let zeros = values.mapv(|_| T::zero());
    Ok(ndarray::stack(Axis(values.ndim()), &[values.view(), zeros.view()]).expect("one shape"))
}

/// True where the file marks a pixel.
pub fn read_mask(path: &Path, limit: SampleLimit) -> Result<ArrayD<bool>> {
    let (mask, remarks) =
        io::to_mask(read(path, limit)?).map_err(|error| Failure::reading(path, error))?;
    console::warn_about(path, &remarks);
    Ok(mask)
}

/// A map, which is `what`.
pub fn read_grey<T: Float>(what: &str, path: &Path, limit: SampleLimit) -> Result<ArrayD<T>> {
    let raster = read::<T>(path, limit)?;
    ensure_copies(path, &raster.values, raster.component_axis().is_some().into())?;
    grey(what, raster).map_err(|failure| failure.about(path))
}

/// What is grey may have been saved in colour.
pub fn grey<T: Float>(what: &str, raster: Raster<T>) -> Result<ArrayD<T>> {
    let Some(axis) = raster.component_axis() else { return Ok(raster.values) };
    let first = raster.values.index_axis(axis, 0);
    if raster.complex || raster.values.axis_iter(axis).any(|channel| channel != first) {
        return Err(Failure::new(format!(
            "{what} must be real and have one channel; save it as grey"
        )));
    }
    Ok(first.to_owned())
}
