//! Fields that a user gives: for each channel the planes `a`, `b`, `β`, and `n` down and across. The
//! weights are in the user's units.

use ndarray::{ArrayView4, ArrayView5, Axis, Ix5, s};

use crate::base::fault::{Result, ensure};
use crate::base::real::{Precision, Scalar, View, with_floats};
use crate::device::Vector;
use crate::imaging::data::window::Window;
use crate::imaging::modality::Input;
use crate::kernel::fused::STEERING_PLANES;

/// The gap divides by the weights, and takes their squares.
pub(super) fn usable(weight: f64) -> f64 {
    weight.clamp(1e-12, 1e12)
}

/// Checks the fields of a job that is given some, and returns the mean of their `a`.
pub(super) fn mean_weight(input: &Input<'_>) -> Result<Option<f64>> {
    fn of<T: Scalar>(fields: &ArrayView5<'_, T>) -> Result<f64> {
        for set in fields.axis_chunks_iter(Axis(1), STEERING_PLANES) {
            ensure!(
                set.slice(s![.., ..3, .., .., ..]).iter().all(|weight| weight.widen() >= 0.0),
                "the steering has a negative weight; give a, b and β, and then the normal down and across"
            );
        }
        let first = fields.slice(s![.., ..;STEERING_PLANES, .., .., ..]);
        Ok(first.iter().map(|weight| weight.widen()).sum::<f64>() / first.len() as f64)
    }
    input.steering.as_ref().map(|fields| with_floats!(fields, |fields| of(fields))).transpose()
}

/// The planes of each channel in a window, as an engine takes them. The weights are times a `factor`.
pub(super) fn in_window(
    fields: &View<'_, Ix5>,
    window: &Window,
    factor: f64,
) -> Result<Vec<Vector>> {
    fn of_channel<T: Scalar>(planes: ArrayView4<'_, T>, factor: f64) -> Result<Vector> {
        let (_, depth, height, width) = planes.dim();
        let mut set = Vector::host(Precision::F32, planes.len())?;
        let out = set.values_mut::<f32>();
        for (pixel, (z, y, x)) in ndarray::indices((depth, height, width)).into_iter().enumerate() {
            let at = |plane: usize| planes[[plane, z, y, x]].widen();
            let [a, b, beta] = [0, 1, 2].map(|plane| usable(factor * at(plane)));
            let (s, c) = at(4).atan2(at(3)).sin_cos();
            // Where there is a difference along only one axis, this is the same term with the normal along that.
            // The other side keeps the weight between slices as it is.
            let own = match (y + 1 == height, x + 1 == width) {
                (true, _) => [a * s.abs() + b * c.abs(), a.min(b), beta, 0.0, 1.0],
                (_, true) => [a * c.abs() + b * s.abs(), a.min(b), beta, 1.0, 0.0],
                _ => [a, b, beta, c, s],
            };
            for (plane, value) in own.into_iter().enumerate() {
                out[plane * depth * height * width + pixel] = value as f32;
            }
        }
        Ok(set)
    }
    with_floats!(window.of_floats(fields), |planes| {
        planes
            .axis_chunks_iter(Axis(0), STEERING_PLANES)
            .map(|set| of_channel(set, factor))
            .collect()
    })
}
