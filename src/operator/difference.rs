//! Gradients and other short stencils, as taps. A difference counts only where every pixel that it
//! reads lies inside the image.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::base::grid::{Grid, Region, Shape, extent, symmetric_index, symmetric_len, whole};
use crate::kernel::taps::{Fields, Tap, Taps};

/// All pixels but the last along each of these axes; an axis that is named twice loses two.
fn trimmed(grid: &Grid, axes: &[usize]) -> Region {
    let mut region = whole(grid.shape);
    for &axis in axes {
        region[axis].end = region[axis].end.saturating_sub(1);
    }
    region
}

/// `factor · D_axis`, from one field to another.
fn forward(
    grid: &Grid,
    axis: usize,
    [input, output]: [usize; 2],
    region: Region,
    factor: f64,
) -> [Tap; 2] {
    let weight = factor * grid.scale[axis];
    let here = Tap { output, input, offset: [0; 3], region, weight: -weight };
    [Tap { offset: std::array::from_fn(|a| (a == axis).into()), weight, ..here.clone() }, here]
}

fn between(
    grid: &Grid,
    channels: usize,
    counts: [usize; 2],
    taps: impl IntoIterator<Item = Tap>,
) -> Taps {
    let [input, output] = counts.map(|count| Fields { count, shape: grid.shape });
    Taps::new(input, output, channels, taps)
}

/// `∇`. With a Dirichlet border the image continues as zero, so the last difference is `−u`.
pub(crate) fn gradient(grid: &Grid, channels: usize, dirichlet: bool) -> Taps {
    let along = |(a, axis)| {
        let region = if dirichlet { whole(grid.shape) } else { trimmed(grid, &[axis]) };
        forward(grid, axis, [0, a], region, 1.0)
    };
    between(grid, channels, [1, grid.rank], grid.axes().enumerate().flat_map(along))
}

/// `E`, into fields in the order of [`symmetric_index`].
pub(crate) fn symmetrized_gradient(grid: &Grid, channels: usize) -> Taps {
    let mut taps = Vec::new();
    for (a, axis) in grid.axes().enumerate() {
        for (b, other) in grid.axes().enumerate() {
            let factor = if a == b { 1.0 } else { FRAC_1_SQRT_2 };
            let fields = [b, symmetric_index(grid.rank, a, b)];
            taps.extend(forward(grid, axis, fields, trimmed(grid, &[axis, other]), factor));
        }
    }
    between(grid, channels, [grid.rank, symmetric_len(grid.rank)], taps)
}

/// `K = [[∇, −I], [0, E]]`, or `∇` alone for order 1.
pub(crate) fn regularizer(grid: &Grid, channels: usize, order: usize) -> Taps {
    let (first, rank) = (gradient(grid, channels, false), grid.rank);
    if order == 1 {
        return first;
    }
    let minus_w = |(a, axis)| Tap {
        output: a,
        input: 1 + a,
        offset: [0; 3],
        region: trimmed(grid, &[axis]),
        weight: -1.0,
    };
    let second = symmetrized_gradient(grid, channels);
    let second = second.iter().map(|tap| Tap {
        input: 1 + tap.input,
        output: rank + tap.output,
        ..tap.clone()
    });
    let taps = first.iter().cloned().chain(grid.axes().enumerate().map(minus_w)).chain(second);
    between(grid, channels, [1 + rank, rank + symmetric_len(rank)], taps)
}

/// A matrix on the three channels of each pixel.
pub(crate) fn mix(grid: &Grid, matrix: [[f64; 3]; 3]) -> Taps {
    let tap = |index: usize| {
        let (output, input) = (index / 3, index % 3);
        Tap {
            output,
            input,
            offset: [0; 3],
            region: whole(grid.shape),
            weight: matrix[output][input],
        }
    };
    between(grid, 1, [3, 3], (0..9).map(tap))
}

/// Cuts a box out of each plane.
pub(crate) fn crop(shape: Shape, channels: usize, region: &Region) -> Taps {
    let output = extent(region);
    let offset = region.each_ref().map(|range| range.start as isize);
    let tap = Tap { output: 0, input: 0, offset, region: whole(output), weight: 1.0 };
    Taps::new(Fields { count: 1, shape }, Fields { count: 1, shape: output }, channels, [tap])
}
