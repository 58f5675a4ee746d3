//! A beam that changes during a scan, which adds the same to all line integrals of a projection.

use ndarray::{Array1, ArrayView2, ArrayViewMut2, Axis, s};

use super::sinogram::is_large_enough;
use crate::imaging::data::quantile::{mean, rms};

/// Each end of the detector is judged by two strips, of one part in so many of it.
const STRIP_PARTS: usize = 32;
/// It sees air if what its strips share varies so many times as much as what they differ by.
const SHARED: f64 = 3.0;
/// And if that comes this near to the flat field, and is never further from it than the second.
const NEAREST: f64 = 0.1;
const FARTHEST: f64 = 1.0;
/// Less than this change is let pass.
const LEAST_CHANGE: f64 = 1e-3;

/// The mean of each row of a strip, or NaN if all of that is missing.
fn means(strip: ArrayView2<'_, f64>) -> Array1<f64> {
    strip.map_axis(Axis(1), mean)
}

fn without_mean(values: &Array1<f64>) -> Array1<f64> {
    values - mean(values)
}

/// The level in each projection at the start of the rows, if that is air and the beam changes.
fn air(sinogram: ArrayView2<'_, f64>) -> Option<Array1<f64>> {
    let width = (sinogram.ncols() / STRIP_PARTS).max(2);
    let [outer, inner] =
        [0, width].map(|first| means(sinogram.slice(s![.., first..first + width])));
    let (level, slope) = (0.5 * (&outer + &inner), 0.5 * (&outer - &inner));
    let sizes = level.iter().filter(|own| !own.is_nan()).map(|own| own.abs());
    let is_air = rms(&without_mean(&level)) > (SHARED * rms(&slope)).max(LEAST_CHANGE)
        && sizes.clone().any(|own| own < NEAREST)
        && sizes.clone().all(|own| own < FARTHEST);
    is_air.then_some(level)
}

/// Takes the level of the air from each projection of line integrals. Returns by what share of its
/// greatest strength the beam has changed, if it has.
pub(super) fn steady(mut sinogram: ArrayViewMut2<'_, f64>) -> Option<f64> {
    let all = Some(sinogram.view()).filter(|&all| is_large_enough(all))?;
    let level = match [all, all.slice(s![.., ..;-1])].map(air) {
        [Some(first), Some(last)] => 0.5 * (first + last),
        // Air at the other end would have to show the same, so it must be covered at times.
        [Some(level), None] if is_covered(all.slice(s![.., ..;-1]), &level) => level,
        [None, Some(level)] if is_covered(all, &level) => level,
        _ => return None,
    };
    for (mut row, level) in
        sinogram.rows_mut().into_iter().zip(&level).filter(|own| !own.1.is_nan())
    {
        row -= *level;
    }
    let [least, most] = [f64::min, f64::max].map(|pick| level.iter().copied().fold(f64::NAN, pick));
    Some(1.0 - (least - most).exp())
}

/// Whether the start of the rows, where it differs from the `level` of the air, is darker.
fn is_covered(sinogram: ArrayView2<'_, f64>, level: &Array1<f64>) -> bool {
    let width = 2 * (sinogram.ncols() / STRIP_PARTS).max(2);
    let brighter = (level - means(sinogram.slice(s![.., ..width]))).mapv(|own| own.max(0.0));
    rms(&brighter) < rms(&without_mean(level)) / 2.0
}
