//! How far the data extends, but for a few extreme values.

use ndarray::Axis;
use rand::{Rng, SeedableRng, rngs::SmallRng};

use super::data::Data;
use super::extremes::{NO_EXTREMES, join};
use crate::base::cut::share;
use crate::base::grid::{position, volume};
use crate::device::parallel;

/// The values that stand for all.
const SAMPLES: usize = 2048;
/// On each side, at most one value in so many can be extreme.
const FEW: usize = 100;
/// It then lies this many times the span of the others beyond them.
pub(super) const FENCE: f64 = 3.0;
/// A blur leaves no peak so sharp that a neighbour has less than this share of its height, nor
/// one so flat that they are equal.
const SHOULDER: f64 = 0.05;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Bulk {
    pub least: f64,
    pub greatest: f64,
    /// What the extreme values add to the mean size of a value.
    pub excess: f64,
}

impl Bulk {
    pub(super) fn all((least, greatest): (f64, f64)) -> Self {
        Self { least, greatest, excess: 0.0 }
    }

    pub fn span(&self) -> f64 {
        self.greatest - self.least
    }
}

/// Known values from all over one channel, or over all, in rising order.
pub(super) fn sample(data: &Data<'_>, channel: Option<usize>) -> Vec<f64> {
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

/// Of one channel or of all, from its `sample`; `extremes` hold all of the data. `with_spots`,
/// a peak with shoulders is a part of the picture, however bright it is.
pub(super) fn bulk(
    data: &Data<'_>,
    channel: Option<usize>,
    sample: &[f64],
    extremes: (f64, f64),
    with_spots: bool,
) -> Bulk {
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
                let is_shoulder = |x: usize| {
                    row.get(x).is_none_or(|&next| {
                        next != value && (next - base) / (value - base) >= SHOULDER
                    })
                };
                if fence.contains(&value)
                    || (with_spots && is_shoulder(x + 1) && is_shoulder(x.wrapping_sub(1)))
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
