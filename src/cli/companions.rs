//! The files that go with an input: masks, maps, and images like its result.

use std::path::Path;

use ndarray::{ArrayD, Axis};

use super::console;
use super::failure::{Failure, Result};
use super::input::{Float, InputFile};
use crate::io::{self, Metadata, Raster, SampleLimit, Source, Units, Value};

/// With its voxels on those of any `image`.
fn read_onto<T: Value>(
    path: &Path,
    limit: SampleLimit,
    units: Units,
    image: Option<&Metadata>,
) -> Result<Raster<T>> {
    let raster = io::read(&Source::of(path), limit, units)
        .and_then(|raster| image.into_iter().try_fold(raster, Raster::turned_to))
        .map_err(|error| Failure::reading(path, error))?;
    console::warn_about(path, &raster.metadata.flaws);
    Ok(raster)
}

/// For what ought to be real, which BART stores as complex all the same.
fn real<T: Value>(mut raster: Raster<T>) -> Raster<T> {
    raster.drop_zero_imaginary_parts();
    raster
}

/// An array that has no place in the image's space, such as a PSF.
pub fn read<T: Value>(path: &Path, limit: SampleLimit) -> Result<Raster<T>> {
    read_onto(path, limit, Units::Scaled, None).map(real)
}

impl<T: Float> InputFile<T> {
    fn read_map<V: Value>(&self, path: &Path) -> Result<Raster<V>> {
        read_onto(path, self.limit, Units::Scaled, Some(&self.metadata))
    }

    /// An image like the `result`, such as an earlier one, in the input's units.
    pub fn read_alike(&self, path: &Path, result: &Metadata) -> Result<ArrayD<T>> {
        let units = if self.metadata.is_rescaled { Units::File } else { self.metadata.units };
        let raster = read_onto::<T>(path, self.limit, units, Some(result))?;
        let Raster { mut values, metadata, .. } =
            if self.is_complex() { raster } else { real(raster) };
        if metadata.is_rescaled {
            values.mapv_inplace(|value| T::from_double(value.into() / self.metadata.unit()));
        }
        Ok(values)
    }

    /// With a last axis for the real and imaginary parts, which a real file gets too.
    pub fn read_coil_maps(&self, path: &Path) -> Result<ArrayD<T>> {
        let mut raster = self.read_map::<T>(path)?;
        if raster.keep_first_set(&self.axes) {
            console::warn_about(
                path,
                &["it holds several sets of maps, of which the first was taken".into()],
            );
        }
        let Raster { values, complex, .. } = raster;
        if complex {
            return Ok(values);
        }
        ensure_copies(path, &values, 3)?;
        let zeros = values.mapv(|_| T::zero());
        Ok(ndarray::stack(Axis(values.ndim()), &[values.view(), zeros.view()]).expect("one shape"))
    }

    /// True where the file marks a pixel.
    pub fn read_mask(&self, path: &Path) -> Result<ArrayD<bool>> {
        let (mask, remarks) = io::to_mask(real(self.read_map(path)?))
            .map_err(|error| Failure::reading(path, error))?;
        console::warn_about(path, &remarks);
        Ok(mask)
    }

    /// A map, which is `what`.
    pub fn read_grey(&self, what: &str, path: &Path) -> Result<ArrayD<T>> {
        let raster = real(self.read_map::<T>(path)?);
        ensure_copies(path, &raster.values, raster.component_axis().is_some().into())?;
        grey(what, raster).map_err(|failure| failure.about(path))
    }
}

/// For an array that is about to be copied so many times over.
pub fn ensure_copies<T>(path: &Path, values: &ArrayD<T>, count: usize) -> Result<()> {
    io::ensure_room(count * values.len() * size_of::<T>())
        .map_err(|error| Failure::reading(path, error))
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
