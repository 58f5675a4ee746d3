//! First guesses where there is no data.

use crate::base::grid::{Region, Shape, extent, flat, position, volume};
use crate::device::parallel;

/// Fills the NaNs of a plane from ever coarser averages. Iterations carry values only one pixel at a
/// time, so without this a wide hole would take thousands.
pub(crate) fn holes(plane: &mut [f64], shape: Shape) {
    if plane.len() == 1 || !plane.iter().any(|value| value.is_nan()) {
        return plane.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = 0.5);
    }
    let half = shape.map(|len| len.div_ceil(2));
    let mut sums = vec![(0.0, 0.0); volume(half)];
    for (line, row) in plane.chunks(shape[2]).zip(0..) {
        let first = flat(half, position(shape, row * shape[2]).map(|at| at / 2));
        for (pair, (sum, count)) in line.chunks(2).zip(&mut sums[first..]) {
            for value in pair.iter().filter(|value| !value.is_nan()) {
                (*sum, *count) = (*sum + value, *count + 1.0);
            }
        }
    }
    let mut coarse: Vec<f64> = sums.into_iter().map(|(sum, count)| sum / count).collect();
    holes(&mut coarse, half);
    for (pixel, value) in plane.iter_mut().enumerate().filter(|(_, value)| value.is_nan()) {
        // Linear interpolation: 3/4 of the nearer coarse pixel along each axis, 1/4 of the farther.
        let at = position(shape, pixel);
        let corner = |corner: usize| {
            let far = |axis: usize| corner >> axis & 1 == 1;
            let source = |axis: usize| {
                if far(axis) {
                    (at[axis] + 2 * (at[axis] % 2)).saturating_sub(1) / 2
                } else {
                    at[axis] / 2
                }
            };
            let weight: f64 = (0..3).map(|axis| if far(axis) { 0.25 } else { 0.75 }).product();
            weight
                * coarse[flat(half, std::array::from_fn(|axis| source(axis).min(half[axis] - 1)))]
        };
        *value = (0..8).map(corner).sum();
    }
}

/// Continues planes that cover `region` to all of `shape`, with the value of the nearest pixel.
pub(crate) fn extend<T: Copy + Send + Sync>(
    planes: &[T],
    region: &Region,
    shape: Shape,
    out: &mut [T],
) {
    let inner = extent(region);
    let nearest = |axis: usize, at: usize| {
        at.clamp(region[axis].start, region[axis].end - 1) - region[axis].start
    };
    parallel::for_each_row(out, shape[2], |row, out| {
        let (plane, [z, y, _]) = (row / (shape[0] * shape[1]), position(shape, row * shape[2]));
        let line =
            &planes[plane * volume(inner) + flat(inner, [nearest(0, z), nearest(1, y), 0])..];
        out.iter_mut().enumerate().for_each(|(x, out)| *out = line[nearest(2, x)]);
    });
}
