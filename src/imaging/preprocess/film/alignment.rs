//! The shift of each frame, from the peak of its correlation with an earlier one.

use std::f32::consts::PI;

use rustfft::num_complex::Complex32;

use super::average::planes;
use super::pyramid::halved;
use crate::base::cancellation::Cancellation;
use crate::base::choices::WarningKind;
use crate::base::warning::Warning;
use crate::device::parallel;
use crate::imaging::data::samples::Data;
use crate::imaging::data::units::Units;
use crate::kernel::plane_fft::{Plane, PlaneFft, Spectrum};

/// The largest side that is correlated. A larger frame is halved first, and then its middle is taken.
const SIDE: usize = 512;
/// So many frames share the one that they are compared with, the last of those before them.
const GROUP: usize = 8;
/// The slices of a volume that stand for it.
const SLICES: usize = 5;
/// The share of each side over which a picture fades to zero.
const TAPER: f32 = 0.2;
/// Shading and noise tell nothing of a shift. The squared frequencies at which the filters fade out, of which
/// the one with the clearest peak is taken, and the share of that at which each fades in.
const FILTERS: [f32; 3] = [0.8, 0.16, 0.032];
const SHADING: f32 = 0.06;
/// A peak counts if it is so many times the RMS of the correlation.
const LEAST_PEAK: f32 = 6.5;
/// Rounding to this hides only noise, and spares a frame at rest its interpolation.
const STEP: f64 = 1.0 / 64.0;

/// The spectrum of the mean of a frame's channels and slices, in a part of this `shape` from a `corner` on.
fn spectrum(
    (data, units): (&Data<'_>, &Units),
    frame: usize,
    (corner, shape): ([isize; 2], [usize; 2]),
    halvings: u32,
) -> (PlaneFft, Spectrum) {
    let (depth, mut sum) = (data.shape()[0], Plane::zeros(shape));
    for z in (depth / SLICES / 2..depth).step_by(depth.div_ceil(SLICES)) {
        let part = [0, 1].map(|axis| corner[axis]..corner[axis] + shape[axis] as isize);
        planes(data, units, [frame, z], part).iter().for_each(|plane| sum += plane);
    }
    let mut plane = (0..halvings).fold(sum, |plane, _| halved(&plane));
    let known = plane.iter().filter(|own| !own.is_nan());
    let mean =
        (known.clone().map(|&own| f64::from(own)).sum::<f64>() / known.count() as f64) as f32;
    let [down, across] = [plane.nrows(), plane.ncols()].map(|len| {
        let inside =
            |at: usize| ((at.min(len - 1 - at) as f32 + 0.5) / (TAPER * len as f32)).min(1.0);
        Vec::from_iter((0..len).map(|at| (0.5 * PI * inside(at)).sin().powi(2)))
    });
    for ((y, x), own) in plane.indexed_iter_mut() {
        *own = if own.is_nan() { 0.0 } else { (*own - mean) * down[y] * across[x] };
    }
    let fft = PlaneFft::holding(plane.dim().into());
    let spectrum = fft.forward(&plane);
    (fft, spectrum)
}

/// How far the `other` picture lies from the `first`, unless the two have no clear peak.
fn peak(fft: &PlaneFft, first: &Spectrum, other: Spectrum) -> Option<[f64; 2]> {
    let (roughness, plain) = (fft.roughness(), other * first.mapv(|own| own.conj()));
    let with_filter = |end: f32| {
        let mut cross = plain.clone();
        cross.zip_mut_with(&roughness, |own, &square| {
            *own *= square / (square + SHADING * end) * (-square / end).max(-30.0).exp();
        });
        let correlation = fft.inverse(cross.clone());
        let (at, &height) = correlation.indexed_iter().max_by(|a, b| a.1.total_cmp(b.1))?;
        let clarity = height / correlation.pow2().mean()?.sqrt();
        (clarity > LEAST_PEAK).then_some((clarity, at, cross))
    };
    let (_, (y, x), cross) =
        FILTERS.into_iter().filter_map(with_filter).max_by(|a, b| a.0.total_cmp(&b.0))?;
    let signed = |at: usize, len: usize| ((at + len / 2) % len) as f32 - (len / 2) as f32;
    let mut at = [signed(y, fft.shape[0]), signed(x, fft.shape[1])];

    // Newton's method on the correlation as a sum of waves, which favours no fraction of a pixel.
    for _ in 0..3 {
        let [down, across] = [0, 1].map(|axis| {
            let len = fft.shape[axis];
            let frequencies = (0..len).map(|index| 2.0 * PI * signed(index, len) / len as f32);
            Vec::from_iter(frequencies.map(|own| (own, Complex32::cis(own * at[axis]))))
        });
        let [mut gy, mut gx, mut yy, mut xx, mut xy] = [0.0; 5];
        for ((u, v), own) in cross.indexed_iter() {
            let ((y, down), (x, across)) = (down[v], across[u]);
            let wave = own * down * across * if u == 0 { 1.0 } else { 2.0 };
            (gy, gx) = (gy - y * wave.im, gx - x * wave.im);
            (yy, xx, xy) = (yy + y * y * wave.re, xx + x * x * wave.re, xy + x * y * wave.re);
        }
        let determinant = yy * xx - xy * xy;
        if determinant > 0.0 {
            let step = [xx * gy - xy * gx, yy * gx - xy * gy]
                .map(|own| (own / determinant).clamp(-0.7, 0.7));
            at = [at[0] + step[0], at[1] + step[1]];
        }
    }
    Some(at.map(f64::from)).filter(|at| at.iter().all(|own| own.is_finite()))
}

/// Of the second of the `frames` from the first.
fn shift(source: (&Data<'_>, &Units), frames: [usize; 2]) -> Option<[f64; 2]> {
    let [_, rows, columns] = source.0.shape();
    let compare = |corners: [[isize; 2]; 2], shape: [usize; 2], halvings: u32| {
        let [(fft, first), (_, other)] =
            [0, 1].map(|own| spectrum(source, frames[own], (corners[own], shape), halvings));
        peak(&fft, &first, other).map(|at| at.map(|own| own * f64::from(1 << halvings)))
    };
    let halvings = rows.max(columns).div_ceil(SIDE).next_power_of_two().ilog2();
    let rough = compare([[0; 2]; 2], [rows, columns], halvings)?;
    // Cut to what both show, the two fade at the same places, which would else pull the peak towards 0.
    let whole = rough.map(|own| own.round() as isize);
    let shared =
        [0, 1].map(|axis| [rows, columns][axis].saturating_sub(whole[axis].unsigned_abs()).max(1));
    let shape = shared.map(|len| len.min(2 * SIDE));
    let corner =
        [0, 1].map(|axis| (-whole[axis]).max(0) + (shared[axis] - shape[axis]) as isize / 2);
    let rest = compare([corner, [0, 1].map(|axis| corner[axis] + whole[axis])], shape, 0);
    let is_near = |rest: &[f64; 2]| rest.iter().all(|own| own.abs() < f64::from(2 << halvings));
    Some(
        rest.filter(is_near)
            .map_or(rough, |rest| [0, 1].map(|axis| whole[axis] as f64 + rest[axis])),
    )
}

/// Down and across, for each frame from the first. One that has no clear shift gets that of the frame before.
pub(super) fn shifts(
    data: &Data<'_>,
    units: &Units,
    cancellation: &Cancellation,
) -> (Vec<[f64; 2]>, Option<Warning>) {
    let (mut all, mut unclear, mut key) = (vec![[0.0; 2]], 0, 0);
    while all.len() < data.frames() && !cancellation.is_requested() {
        let (group, from) = (all.len()..data.frames().min(all.len() + GROUP), (key, all[key]));
        // Past a cut, the next group starts anew.
        key = group.end - 1;
        for (frame, found) in
            group.clone().zip(parallel::map(group, |frame| shift((data, units), [from.0, frame])))
        {
            let rounded =
                |own: [f64; 2]| [0, 1].map(|axis| from.1[axis] + (own[axis] / STEP).round() * STEP);
            all.push(found.map_or(all[frame - 1], rounded));
            (unclear, key) = if found.is_some() { (unclear, frame) } else { (unclear + 1, key) };
        }
    }
    all.resize(data.frames(), [0.0; 2]);
    let warning = (unclear > 0).then(|| WarningKind::Unaligned.says(format!(
        "No shift was found for {unclear} of {} frames, which have too little detail in common with the others; they count only where they agree as they lie.",
        data.frames()
    )));
    (all, warning)
}
