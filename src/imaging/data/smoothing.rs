//! Gaussian smoothing on the host, for the fields that follow the picture.

use ndarray::Array3;

use crate::base::fault::Result;
use crate::base::grid::{Grid, Shape};
use crate::base::real::Precision;
use crate::device::{Device, Vector};
use crate::operator::Operator;
use crate::operator::blur::Convolution;

/// The kernel ends at so many deviations.
const CUT_OFF: f64 = 2.0;

/// A standard deviation, in units of the finest voxel side.
#[derive(Clone, Copy)]
pub(crate) struct Smoothing(pub f64);

/// Takes out enough noise for a level of brightness, and keeps the place of a bright detail.
pub(crate) const BRIGHTNESS: Smoothing = Smoothing(2.0);

impl Smoothing {
    /// How many pixels it reaches along each axis.
    pub fn reach(self, grid: &Grid) -> Shape {
        grid.scale.map(|scale| (CUT_OFF * self.0 * scale) as usize)
    }

    /// For planes that have the shape of the grid, with zeros beyond them. Only ratios of its
    /// results have a meaning.
    pub fn on(self, grid: &Grid, planes: usize, precision: Precision) -> Result<Operator> {
        let reach = self.reach(grid);
        let origin: Shape = std::array::from_fn(|axis| reach[axis].min(grid.shape[axis] - 1));
        let kernel = Array3::from_shape_fn(origin.map(|reach| 2 * reach + 1), |at| {
            let at: Shape = at.into();
            let steps = |axis: usize| at[axis].abs_diff(origin[axis]) as f64 / grid.scale[axis];
            (-0.5 * (0..3).map(|axis| (steps(axis) / self.0).powi(2)).sum::<f64>()).exp()
        });
        let kernel = &(&kernel / kernel.sum());
        Convolution { kernel, origin, shapes: [grid.shape; 2], planes }
            .build(&Device::Cpu(precision))
    }
}

/// An operator on the host, applied to a vector there.
pub(crate) fn applied(operator: &mut Operator, values: &Vector) -> Result<Vector> {
    let mut result = Vector::host(values.precision(), operator.lens()[1])?;
    operator.apply(values.all(), result.all_mut());
    Ok(result)
}
