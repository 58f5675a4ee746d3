//! A detector's flaws in one sinogram of line integrals: dead columns, wild bins, and stripes.

use ndarray::{Array1, ArrayView1, ArrayView2, ArrayViewMut2, Axis, s};

use super::sinogram::{is_large_enough, roughness};
use crate::base::cut::widen;
use crate::imaging::data::quantile::{mean, quantile};

/// A wild bin lies this share of the sinogram's span beyond all its neighbours but one, and a dead
/// column this share from its living neighbours, which are at most so far. The span is at least so
/// many times the noise.
const WILD: f64 = 0.5;
const LEAST_SPAN: f64 = 16.0;
const DEAD: f64 = 0.05;
const DEAD_REACH: usize = 4;
/// Stripes are what a running median and then a parabola, over so many bins on each side, do not follow.
const MEDIAN_REACH: usize = 3;
const PARABOLA_REACH: usize = 5;
/// Where the two are so many typical stripes apart, there is an edge.
const EDGE: f64 = 3.0;

/// Sets dead columns and wild bins to NaN. Returns how many of each there were. `order` has the rows by
/// their angles.
pub(super) fn leave_out_flaws(mut sinogram: ArrayViewMut2<'_, f64>, order: &[usize]) -> [usize; 2] {
    let [low, high] = [0.02, 0.98].map(|share| quantile(sinogram.iter().copied(), share));
    if !is_large_enough(sinogram.view()) || low.partial_cmp(&high) != Some(std::cmp::Ordering::Less)
    {
        return [0; 2];
    }
    let dead = dead_columns(sinogram.view(), DEAD * (high - low));
    dead.iter().for_each(|&column| sinogram.column_mut(column).fill(f64::NAN));
    // The span of an empty slice is that of its noise.
    let span = (high - low).max(LEAST_SPAN * roughness(sinogram.view(), |_| true));
    let wild = wild_bins(sinogram.select(Axis(0), order).view(), WILD * span);
    wild.iter().for_each(|&[row, bin]| sinogram[[order[row], bin]] = f64::NAN);
    [dead.len(), wild.len()]
}

/// They never change, while on both sides of them the sinogram does, and is well above or below.
fn dead_columns(sinogram: ArrayView2<'_, f64>, least: f64) -> Vec<usize> {
    let is_still = |column: ArrayView1<'_, f64>| column.iter().all(|&value| value == column[0]);
    let still = Vec::from_iter(sinogram.columns().into_iter().map(is_still));
    let is_dead = |&column: &usize| {
        let living = |&other: &usize| !still[other];
        let before = (column.saturating_sub(DEAD_REACH)..column).rfind(living);
        let after = (column + 1..still.len().min(column + 1 + DEAD_REACH)).find(living);
        before.zip(after).is_some_and(|(before, after)| {
            let beyond = |row: ArrayView1<'_, f64>| {
                (row[column] - row[before].max(row[after]))
                    .max(row[before].min(row[after]) - row[column])
            };
            quantile(sinogram.rows().into_iter().map(beyond), 0.75) > least
        })
    };
    (0..still.len()).filter(|&column| still[column]).filter(is_dead).collect()
}

fn wild_bins(sinogram: ArrayView2<'_, f64>, least: f64) -> Vec<[usize; 2]> {
    let (rows, bins) = sinogram.dim();
    let is_wild = |&[row, bin]: &[usize; 2]| {
        let value = sinogram[[row, bin]];
        let is_far = |other: usize| (value - sinogram[[row, other]]).abs() > least;
        (is_far(bin.saturating_sub(1)) || is_far((bin + 1).min(bins - 1))) && {
            let around = sinogram
                .slice(s![widen(&(row..row + 1), 1, rows), widen(&(bin..bin + 1), 2, bins)]);
            let near =
                |sign: f64| around.iter().filter(|&&other| sign * (value - other) <= least).count();
            near(1.0).min(near(-1.0)) <= 2
        }
    };
    let wild =
        Vec::from_iter((0..rows * bins).map(|index| [index / bins, index % bins]).filter(is_wild));
    // A dense grain stands out so too, but at most angles.
    let hit = wild.chunk_by(|a, b| a[0] == b[0]).count();
    let is_infinite = |at: &[usize; 2]| sinogram[*at].is_infinite();
    if 2 * hit > rows { wild.into_iter().filter(is_infinite).collect() } else { wild }
}

/// Takes from each column what its mean has beyond a smooth curve through the means of its neighbours.
pub(super) fn remove_stripes(mut sinogram: ArrayViewMut2<'_, f64>) {
    let (means, bins) = (sinogram.map_axis(Axis(0), mean), sinogram.ncols());
    // Narrower towards the ends, so that a slope stays where it is.
    let reach = |bin: usize, most: usize| most.min(bin).min(bins - 1 - bin);
    let medians = Array1::from_shape_fn(bins, |bin| {
        let reach = reach(bin, MEDIAN_REACH);
        quantile(means.slice(s![bin - reach..=bin + reach]).iter().copied(), 0.5)
    });
    let smooth = Array1::from_shape_fn(bins, |bin| {
        // Savitzky and Golay's weights for a parabola.
        let reach = reach(bin, PARABOLA_REACH);
        let weight = |at: usize| {
            (3 * reach * (reach + 1)) as f64 - 1.0 - 5.0 * (at.abs_diff(bin) as f64).powi(2)
        };
        let window = bin - reach..=bin + reach;
        window.clone().map(|at| weight(at) * medians[at]).sum::<f64>()
            / window.map(weight).sum::<f64>()
    });
    // The edge of a round object is a stripe too. The median keeps it, and the parabola would not.
    let most = EDGE * quantile((&means - &smooth).abs().into_iter(), 0.5);
    for (bin, mut column) in sinogram.columns_mut().into_iter().enumerate() {
        let bend = smooth[bin] - medians[bin];
        let stripe = means[bin] - medians[bin] - if bend.abs() <= most { bend } else { 0.0 };
        if stripe.is_finite() {
            column -= stripe;
        }
    }
}
