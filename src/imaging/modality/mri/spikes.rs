//! Wild samples of k-space, as sparks leave them.

use super::energy::Energy;
use crate::base::cut::widen;
use crate::base::grid::{Shape, position};

/// A sample with less than this share of all energy does no harm.
const HARMLESS: f64 = 3e-5;
/// A wild one has so many times the energy of the samples around it. Few coils scatter more, so the
/// second number is added, over their count.
const WILD: f64 = 10.0;
const SCATTER: f64 = 40.0;
/// Those are so many measured ones on each side along an axis.
const REACH: usize = 4;
/// Among the strongest so many lies the peak of the picture itself.
const PEAK: usize = 30;
/// A pattern in the picture has a twin at the opposite frequency, with at least this share of its energy.
const TWIN: f64 = 0.1;
const FEWEST_SAMPLES: usize = 1024;

pub(super) fn find(Energy(energy): &Energy, coils: usize) -> Vec<[usize; 3]> {
    let shape: Shape = energy.dim().into();
    let mut known = Vec::from_iter(energy.iter().copied().filter(|own| !own.is_nan()));
    if known.len() < FEWEST_SAMPLES {
        return Vec::new();
    }
    // One spike may have more energy than all the picture.
    let (_, &mut peak, weaker) = known.select_nth_unstable_by(PEAK, |a, b| b.total_cmp(a));
    let least = HARMLESS * (weaker.iter().sum::<f64>() + PEAK as f64 * peak);

    // The edges of a picture give it rays along the axes, so the brighter axis counts.
    let level_along = |at: [usize; 3], axis: usize| {
        let value = |place: usize| {
            Some(energy[std::array::from_fn::<_, 3, _>(|a| if a == axis { place } else { at[a] })])
                .filter(|own| !own.is_nan())
        };
        let before = (0..at[axis]).rev().filter_map(value).take(REACH);
        let after = (at[axis] + 1..shape[axis]).filter_map(value).take(REACH);
        let mut near = Vec::from_iter(before.chain(after));
        near.sort_by(f64::total_cmp);
        near.get(near.len() / 2).copied().unwrap_or(0.0)
    };
    let has_twin = |at: [usize; 3]| {
        let [z, y, x] = [0, 1, 2].map(|axis| {
            let opposite = (2 * (shape[axis] / 2) - at[axis]) % shape[axis];
            widen(&(opposite..opposite + 1), 2, shape[axis])
        });
        energy.slice(ndarray::s![z, y, x]).iter().any(|&own| own > TWIN * energy[at])
    };
    let is_wild = |&at: &[usize; 3]| {
        let level = (0..3).map(|axis| level_along(at, axis)).fold(0.0, f64::max);
        energy[at] > (WILD + SCATTER / coils as f64) * level && level < peak && !has_twin(at)
    };
    let strong = energy.iter().enumerate().filter(|own| *own.1 > least);
    strong.map(|(index, _)| position(shape, index)).filter(is_wild).collect()
}
