//! Finds values that cannot have been measured: fills, zero margins, and what is clipped.

use super::bulk::FENCE;
use super::extremes::Bulk;
use super::samples::Data;
use crate::base::grid::{Shape, position, volume};
use crate::base::real::Precision;
use crate::device::parallel;

/// A fill covers at least one value in so many, and the others take at least so many levels.
const FILL_PARTS: usize = 200;
const PICTURE_LEVELS: usize = 16;
/// The share of the picture's span that rounding may take, which is the default tolerance.
const RESOLUTION: f64 = 1e-3;
/// At least this share of all zeros lies in a margin, if there is one.
const IN_MARGINS: f64 = 0.9;
/// At a margin's edge the picture has at least this share of its value a blur's reach further in.
const SHARP_EDGE: f64 = 0.7;
/// The greatest value is a limit if it is taken this often, and so many times as often as the
/// values in the share `NEAR_TOP` of the span below it.
const CLIPPED_VALUES: usize = 3;
const PILE_UP: usize = 3;
const NEAR_TOP: f64 = 0.005;
/// So many lines tell as much as all.
const SAMPLED_LINES: usize = 256;

/// The least or greatest value of a sorted sample if it is common and far from all others, with
/// the span of those.
pub(super) fn fill_value(sample: &[f64]) -> Option<(f64, f64)> {
    let (&first, &last) = sample.first().zip(sample.last())?;
    let above = &sample[sample.partition_point(|&value| value == first)..];
    let below = &sample[..sample.partition_point(|&value| value < last)];
    [(first, above), (last, below)].into_iter().find_map(|(fill, rest)| {
        let (&low, &high) = rest.first().zip(rest.last())?;
        let is_common = (sample.len() - rest.len()) >= (sample.len() / FILL_PARTS).max(2);
        let is_far = (fill - fill.clamp(low, high)).abs() > FENCE * (high - low);
        let is_picture = rest.chunk_by(|a, b| a == b).count() >= PICTURE_LEVELS;
        (is_common && is_far && is_picture).then_some((fill, high - low))
    })
}

/// A sample of the lines along an axis, with NaN for what is missing.
pub(crate) fn lines(data: &Data<'_>, axis: usize) -> impl Iterator<Item = Vec<f64>> {
    let ([frames, channels, ..], mut across) = (data.dim(), data.shape());
    let len = std::mem::replace(&mut across[axis], 1);
    let count = frames * channels * volume(across);
    (0..count).step_by((count / SAMPLED_LINES) | 1).map(move |line| {
        let (plane, mut at) = (line / volume(across), position(across, line));
        let value = |step| {
            at[axis] = step;
            let at = [plane / channels, plane % channels, at[0], at[1], at[2]];
            if data.is_missing(at) { f64::NAN } else { data.get(at) }
        };
        (0..len).map(value).collect()
    })
}

/// Whether the samples of this value mostly stand alone, as impulses do, and form no regions.
pub(super) fn is_scattered(data: &Data<'_>, value: f64) -> bool {
    let (mut all, mut followed) = (0, 0);
    for row in lines(data, 2) {
        for pair in row.windows(2).filter(|pair| pair[0] == value) {
            (all, followed) = (all + 1, followed + usize::from(pair[1] == value));
        }
    }
    2 * followed < all
}

/// How far from a picture of this span a value can lie before its rounding spoils the picture.
pub(super) fn farthest(span: f64, precision: Precision) -> f64 {
    span * RESOLUTION / precision.epsilon()
}

/// Whether the zeros form margins whose edges are too sharp for a blur that reaches so far.
pub(super) fn has_zero_margins(data: &Data<'_>, reach: Shape) -> bool {
    let along = |axis: usize| {
        let (inward, mut zeros, mut in_margins, mut edges) = (reach[axis], 0, 0, Vec::new());
        for mut values in lines(data, axis) {
            zeros += values.iter().filter(|&&value| value == 0.0).count();
            for _ in 0..2 {
                let run = values.iter().take_while(|&&value| value == 0.0).count();
                values.drain(..run);
                in_margins += run;
                edges.extend(values.get(inward).filter(|_| run > 0).map(|inner| values[0] / inner));
                values.reverse();
            }
        }
        let sharp = edges.iter().filter(|&&ratio| ratio.is_finite() && ratio >= SHARP_EDGE).count();
        in_margins as f64 >= IN_MARGINS * zeros as f64 && 2 * sharp > edges.len()
    };
    (0..3).filter(|&axis| reach[axis] > 0).any(along)
}

/// Whether values pile up at the greatest of the bulk, as they do where a sensor clips.
pub(super) fn is_clipped(data: &Data<'_>, bulk: &Bulk) -> bool {
    let near = bulk.greatest - NEAR_TOP * bulk.span()..bulk.greatest;
    let counts = parallel::map(data.slabs(), |slab| {
        data.read(&slab).fold([0; 2], |[at, below], value| {
            [at + usize::from(*value == bulk.greatest), below + usize::from(near.contains(value))]
        })
    });
    let [at, below] = [0, 1].map(|kind| counts.iter().map(|count| count[kind]).sum::<usize>());
    at >= CLIPPED_VALUES && at >= PILE_UP * below
}

/// Whether a sorted sample has the levels of a picture, and mostly lies below its greatest one.
pub(super) fn is_picture(sample: &[f64]) -> bool {
    let levels = sample.chunk_by(|a, b| a == b);
    levels.clone().count() >= 2 * PICTURE_LEVELS
        && levels.last().is_some_and(|top| 2 * top.len() < sample.len())
}
