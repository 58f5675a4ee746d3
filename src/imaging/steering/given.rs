//! Fields that a user gives: for each channel the planes `a`, `b`, `β`, and `n` down and across. The
//! weights are in the user's units.

use ndarray::{ArrayView4, ArrayView5, Axis, Ix5, s};

use crate::base::fault::{Result, ensure};
use crate::base::real::{Precision, Scalar, View, with_floats};
use crate::device::Vector;
use crate::imaging::data::window::Window;
use crate::imaging::modality::Input;
use crate::kernel::fused::STEERING_PLANES;
use crate::kernel::neural::fields::along_border;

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
            let [a, b, beta] = [0, 1, 2].map(|plane| usable(factor * at(plane)) as f32);
            let (s, c) = at(4).atan2(at(3)).sin_cos();
            let mut first = [a, b, c as f32, s as f32];
            if y + 1 == height || x + 1 == width {
                first = along_border(first, y + 1 == height);
            }
            let [a, b, down, across] = first;
            for (plane, value) in [a, b, beta, down, across].into_iter().enumerate() {
                out[plane * depth * height * width + pixel] = value;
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
