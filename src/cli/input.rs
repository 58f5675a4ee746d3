//! The files of one job, read and given their axes.

use std::path::Path;

use ndarray::{ArrayD, ArrayViewD, Axis};

use super::console;
use super::console::dimensions;
use super::failure::{Failure, Result};
use crate::io::{Metadata, Raster, SampleLimit, Value};
use crate::{Real, io};

/// A float that files are read into and that the library computes in.
pub trait Float: Real + Value {}
impl<T: Real + Value> Float for T {}

pub struct InputFile<T> {
    /// Complex numbers add a last axis of length 2, which `axes` does not name.
    pub values: ArrayD<T>,
    pub axes: String,
    /// Whether they are the user's, and no guess.
    pub are_axes_given: bool,
    pub metadata: Metadata,
    pub mask: Option<ArrayD<bool>>,
    pub valid: Option<ArrayD<bool>>,
    pub weight_map: Option<ArrayD<T>>,
    /// What the command has read beside it, such as coil maps.
    pub companions: Vec<ArrayD<T>>,
    pub limit: SampleLimit,
}

impl<T: Float> InputFile<T> {
    /// `axes` overrides the file's. A real file may hold `complex` data as pairs on its last axis.
    pub fn read(
        path: &Path,
        axes: Option<&str>,
        complex: bool,
        limit: SampleLimit,
    ) -> Result<Self> {
        let raster = read::<T>(path, limit)?;
        let refuse = |cause: &str| Err(Failure::new(cause).about(path));
        let shape = match (complex, raster.values.shape()) {
            (false, _) if raster.complex => {
                return refuse(
                    "it holds complex numbers, which only `mri` takes; save their magnitude",
                );
            }
            (false, shape) => shape,
            (true, [shape @ .., 2]) if !shape.is_empty() => shape,
            (true, _) => return refuse("it is not complex; save k-space as a complex .npy"),
        };
        let named = match complex {
            true => ["x", "yx", "zyx", "tzyx"].get(shape.len() - 1).copied(),
            false => raster.axes.as_deref().or(io::default_axes(shape)),
        };
        let are_axes_given = axes.is_some();
        match axes.or(named) {
            Some(axes) if axes.len() == shape.len() => Ok(Self {
                axes: axes.into(),
                are_axes_given,
                values: raster.values,
                metadata: raster.metadata,
                mask: None,
                valid: None,
                weight_map: None,
                companions: Vec::new(),
                limit,
            }),
            _ => refuse(&format!(
                "it is {}; name its {} axes with --axes, one letter each from t, z, y, x and c",
                dimensions(shape),
                shape.len()
            )),
        }
    }

    /// The lengths of the named axes.
    pub fn shape(&self) -> &[usize] {
        &self.values.shape()[..self.axes.len()]
    }

    /// The first time point, with its channels last; more than four are cut to the first.
    pub fn first_frame(&self) -> ArrayViewD<'_, T> {
        let mut order: Vec<usize> = (0..self.axes.len()).collect();
        order.sort_by_key(|&axis| "tzyxc".find(&self.axes[axis..=axis]));
        let mut frame = self.values.view().permuted_axes(order);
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
        let sizes = self.metadata.calibration.as_ref()?.along(&self.axes);
        sizes.iter().any(|size| (size / sizes[0] - 1.0).abs() > 1e-4).then_some(sizes)
    }
}

pub fn read<T: Value>(path: &Path, limit: SampleLimit) -> Result<Raster<T>> {
    io::read(path, limit).map_err(|error| Failure::reading(path, error))
}

/// With a last axis for the real and imaginary parts, which a real file gets too.
pub fn read_complex<T: Float>(path: &Path, limit: SampleLimit) -> Result<ArrayD<T>> {
    let Raster { values, complex, .. } = read::<T>(path, limit)?;
    if complex {
        return Ok(values);
    }
    let zeros = values.mapv(|_| T::zero());
    Ok(ndarray::stack(Axis(values.ndim()), &[values.view(), zeros.view()]).expect("one shape"))
}

/// The axis that holds a picture's colours or a number's two parts.
fn component_axis<T>(raster: &Raster<T>) -> Option<Axis> {
    let colours = raster.axes.as_deref().and_then(|axes| axes.find('c'));
    colours.or(raster.complex.then(|| raster.values.ndim() - 1)).map(Axis)
}

/// True where the file is not zero, in any of its colours.
pub fn read_mask(path: &Path, limit: SampleLimit) -> Result<ArrayD<bool>> {
    let raster = read::<f32>(path, limit)?;
    if raster.metadata.has_alpha() {
        console::warn(&format!(
            "{}: a mask is read by its colours; its alpha is ignored",
            path.display()
        ));
    }
    Ok(match component_axis(&raster) {
        Some(axis) => raster.values.map_axis(axis, |parts| parts.iter().any(|&part| part != 0.0)),
        None => raster.values.mapv(|value| value != 0.0),
    })
}

/// A map, which is `what`.
pub fn read_grey<T: Float>(what: &str, path: &Path, limit: SampleLimit) -> Result<ArrayD<T>> {
    grey(what, read::<T>(path, limit)?).map_err(|failure| failure.about(path))
}

/// What is grey may have been saved in colour.
pub fn grey<T: Float>(what: &str, raster: Raster<T>) -> Result<ArrayD<T>> {
    let Some(axis) = component_axis(&raster) else { return Ok(raster.values) };
    let first = raster.values.index_axis(axis, 0);
    if raster.complex || raster.values.axis_iter(axis).any(|channel| channel != first) {
        return Err(Failure::new(format!(
            "{what} must be real and have one channel; save it as grey"
        )));
    }
    Ok(first.to_owned())
}
