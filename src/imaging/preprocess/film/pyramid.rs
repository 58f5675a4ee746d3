//! Planes at half and at twice their size.

use crate::kernel::plane_fft::Plane;

fn row(plane: &Plane, y: usize) -> &[f32] {
    plane.row(y.min(plane.nrows() - 1)).to_slice().expect("the standard layout")
}

fn rows(plane: &mut Plane) -> impl Iterator<Item = (usize, &mut [f32])> {
    let columns = plane.ncols();
    plane.as_slice_mut().expect("the standard layout").chunks_exact_mut(columns).enumerate()
}

/// The means of some function `of` the values in squares of 2×2.
pub(super) fn halved_of(plane: &Plane, of: impl Fn(f32) -> f32) -> Plane {
    let mut half = Plane::zeros((plane.nrows().div_ceil(2), plane.ncols().div_ceil(2)));
    for (y, out) in rows(&mut half) {
        let [(upper, above), (lower, below)] =
            [0, 1].map(|down| row(plane, 2 * y + down).as_chunks::<2>());
        for ((out, &[a, b]), &[c, d]) in out.iter_mut().zip(upper).zip(lower) {
            *out = 0.25 * (of(a) + of(b) + of(c) + of(d));
        }
        if let ([a], [c]) = (above, below) {
            out[upper.len()] = 0.5 * (of(*a) + of(*c));
        }
    }
    half
}

pub(super) fn halved(plane: &Plane) -> Plane {
    halved_of(plane, |own| own)
}

/// By the binomial mean of 3×3, at least once.
pub(super) fn smoothed(plane: &Plane, passes: usize) -> Plane {
    let (mut smooth, last) = (Plane::zeros(plane.dim()), plane.ncols());
    let mut line = vec![0.0; last + 2];
    for (y, out) in rows(&mut smooth) {
        let [above, own, below] = [y.saturating_sub(1), y, y + 1].map(|y| row(plane, y));
        for (((sum, above), own), below) in line[1..].iter_mut().zip(above).zip(own).zip(below) {
            *sum = above + 2.0 * own + below;
        }
        (line[0], line[last + 1]) = (line[1], line[last]);
        for (((out, left), own), right) in out.iter_mut().zip(&line).zip(&line[1..]).zip(&line[2..])
        {
            *out = (left + 2.0 * own + right) / 16.0;
        }
    }
    if passes > 1 { smoothed(&smooth, passes - 1) } else { smooth }
}

/// The way back from [`halved`] to a plane of this `dim`, by linear interpolation.
pub(super) fn doubled(half: &Plane, dim: (usize, usize)) -> Plane {
    let (mut plane, last) = (Plane::zeros(dim), half.ncols());
    let mut line = vec![0.0; last + 2];
    for (y, out) in rows(&mut plane) {
        let other = if y % 2 == 0 { (y / 2).saturating_sub(1) } else { y / 2 + 1 };
        for ((sum, own), other) in line[1..].iter_mut().zip(row(half, y / 2)).zip(row(half, other))
        {
            *sum = 0.75 * own + 0.25 * other;
        }
        (line[0], line[last + 1]) = (line[1], line[last]);
        let (pairs, odd) = out.as_chunks_mut::<2>();
        for (((out, left), own), right) in
            pairs.iter_mut().zip(&line).zip(&line[1..]).zip(&line[2..])
        {
            *out = [0.75 * own + 0.25 * left, 0.75 * own + 0.25 * right];
        }
        odd.fill(0.75 * line[last] + 0.25 * line[last - 1]);
    }
    plane
}
