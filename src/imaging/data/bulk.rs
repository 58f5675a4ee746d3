//! How far the data extends, but for a few extreme values.

use ndarray::Axis;
use rand::{Rng, SeedableRng, rngs::SmallRng};

use super::extremes::{Bulk, NO_EXTREMES, join};
use super::samples::Data;
use crate::base::cut::share;
use crate::base::grid::{position, volume};
use crate::device::parallel;

/// The values that stand for all.
const SAMPLES: usize = 2048;
/// On each side, at most one value in so many can be extreme.
const FEW: usize = 100;
/// It then lies this many times the span of the others beyond them, as in Tukey's fences.
pub(super) const FENCE: f64 = 3.0;
/// A blur leaves no peak so sharp that a neighbour has less than this share of its height, nor
/// one so flat that they are equal.
const LEAST_NEIGHBOUR: f64 = 0.05;

/// Known values from all over one channel, or over all, in rising order.
pub(crate) fn sample(data: &Data<'_>, channel: Option<usize>) -> Vec<f64> {
    let ([frames, channels, ..], shape) = (data.dim(), data.shape());
    let (first, channels) = channel.map_or((0, channels), |channel| (channel, 1));
    let (all, mut random) = (frames * channels * volume(shape), SmallRng::seed_from_u64(2));
    let count = SAMPLES.min(all);
    let pick = |index| {
        let index = random.random_range(share(all, count, index));
        let (plane, [z, y, x]) = (index / volume(shape), position(shape, index));
        let at = [plane / channels, first + plane % channels, z, y, x];
        (!data.is_missing(at)).then(|| data.get(at))
    };
    let mut values: Vec<f64> = (0..count).filter_map(pick).collect();
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// That of each channel.
pub(crate) fn by_channel(data: &Data<'_>) -> Vec<Bulk> {
    let of = |channel| bulk(data, channel, &sample(data, channel));
    (0..data.channels()).map(Some).map(of).collect()
}

/// Of one channel or of all, from its `sample`.
pub(super) fn bulk(data: &Data<'_>, channel: Option<usize>, sample: &[f64]) -> Bulk {
    let extremes = data.extremes;
    let few = sample.len() / FEW;
    let (low, high) = match sample.get(few..sample.len() - few) {
        Some(&[low, .., high]) if few > 0 && low < high => (low, high),
        _ => extremes,
    };
    let fence = low - FENCE * (high - low)..=high + FENCE * (high - low);
    if channel.is_none() && fence.contains(&extremes.0) && fence.contains(&extremes.1) {
        return Bulk::all(extremes);
    }
    let parts = parallel::map(data.slabs(), |slab| {
        let (values, mut kept, mut excess) = (data.read(&slab), NO_EXTREMES, 0.0);
        let values = channel.map_or(values.view(), |c| values.slice_axis(Axis(0), (c..=c).into()));
        for row in values.rows() {
            for (x, &value) in row.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
                let base = value.clamp(low, high);
                let slopes_down = |x: usize| {
                    row.get(x).is_none_or(|&next| {
                        next != value && (next - base) / (value - base) >= LEAST_NEIGHBOUR
                    })
                };
                if fence.contains(&value)
                    || (data.has_spots && slopes_down(x + 1) && slopes_down(x.wrapping_sub(1)))
                {
                    kept = join(kept, (value, value));
                } else {
                    excess += value.abs() / data.len() as f64;
                }
            }
        }
        (kept, excess)
    });
    let kept = parts.iter().fold(NO_EXTREMES, |all, part| join(all, part.0));
    let excess = parts.iter().map(|part| part.1).sum();
    Bulk { excess, ..Bulk::all(if kept == NO_EXTREMES { extremes } else { kept }) }
}
