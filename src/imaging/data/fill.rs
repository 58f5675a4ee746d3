//! First guesses where there is no data.

use crate::base::grid::{Region, Shape, extent, flat, position, volume};
use crate::base::real::Scalar;
use crate::device::parallel;

/// Fills the NaNs of a plane from ever coarser averages. Iterations carry values only one pixel at a
/// time, so without this a wide hole would take thousands.
pub(crate) fn holes<T: Scalar>(plane: &mut [T], shape: Shape) {
    if plane.len() == 1 || !plane.iter().any(|value| value.is_nan()) {
        return plane
            .iter_mut()
            .filter(|value| value.is_nan())
            .for_each(|value| *value = T::narrow(0.5));
    }
    let half = shape.map(|len| len.div_ceil(2));
    let mut coarse = vec![T::zero(); volume(half)];
    parallel::for_each_row(&mut coarse, half[2], |row, means| {
        let [zs, ys] = [0, 1].map(|axis| {
            let first = 2 * position(half, row * half[2])[axis];
            first..shape[axis].min(first + 2)
        });
        let mut counts = vec![T::zero(); half[2]];
        for start in zs.flat_map(|z| ys.clone().map(move |y| flat(shape, [z, y, 0]))) {
            let pairs = plane[start..][..shape[2]].chunks(2);
            for (pair, (sum, count)) in pairs.zip(means.iter_mut().zip(&mut counts)) {
                for &value in pair.iter().filter(|value| !value.is_nan()) {
                    (*sum, *count) = (*sum + value, *count + T::one());
                }
            }
        }
        means.iter_mut().zip(counts).for_each(|(sum, count)| *sum /= count);
    });
    holes(&mut coarse, half);
    parallel::for_each_row(plane, shape[2], |row, values| {
        let [z, y, _] = position(shape, row * shape[2]);
        for (x, value) in values.iter_mut().enumerate().filter(|(_, value)| value.is_nan()) {
            *value = interpolate(&coarse, half, [z, y, x]);
        }
    });
}

/// At a pixel of twice the resolution: 3/4 of the nearer coarse pixel along each axis, 1/4 of the farther.
fn interpolate<T: Scalar>(coarse: &[T], shape: Shape, at: [usize; 3]) -> T {
    let corner = |corner: usize| {
        let far = |axis: usize| corner >> axis & 1 == 1;
        let source = |axis: usize| match far(axis) {
            true => (at[axis] + 2 * (at[axis] % 2)).saturating_sub(1) / 2,
            false => at[axis] / 2,
        };
        let weight: f64 = (0..3).map(|axis| if far(axis) { 0.25 } else { 0.75 }).product();
        weight
            * coarse[flat(shape, std::array::from_fn(|axis| source(axis).min(shape[axis] - 1)))]
                .widen()
    };
    T::narrow((0..8).map(corner).sum())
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
