//! What a sinogram says of the rotation: where its axis is, and whether it is a full turn.

use ndarray::{Array1, ArrayView2, Axis};

use crate::operator::scan::{Scan, in_turn};

/// The object stays in view if the sums of the rows are less uneven than this.
const IN_VIEW: f64 = 0.02;
/// An estimate is sure within so many bins. One that is so near the usual axis, or three times its own
/// error, is that.
const SURE: f64 = 0.3;
const USUAL: f64 = 0.15;
/// Opposite projections mirror each other if they differ by less than this share of their variance,
/// over at least so many bins.
const MIRRORED: f64 = 0.05;
const LEAST_OVERLAP: usize = 12;
/// Pairs of bins that the search for a mirror looks at, and the most pairs of rows.
const SEARCH_WORK: usize = 1 << 25;
const MOST_PAIRS: usize = 32;

/// An axis, and its standard error.
#[derive(Clone, Copy)]
pub(super) struct Estimate(pub f64, pub f64);

impl Estimate {
    pub fn is_sure(self) -> bool {
        self.1 < SURE
    }

    /// To a hundredth of a bin, unless it cannot be told from the `usual` one.
    pub fn or_usual(self, usual: f64) -> f64 {
        if (self.0 - usual).abs() < USUAL.max(3.0 * self.1) {
            usual
        } else {
            (self.0 * 100.0).round() / 100.0
        }
    }
}

/// The deviation of the sums along an axis, over their size.
pub(super) fn unevenness(sinogram: ArrayView2<'_, f64>, along: Axis) -> f64 {
    let sums = sinogram.fold_axis(along, 0.0, |sum, value| sum + value);
    sums.std(0.0) / sums.mapv(f64::abs).mean().unwrap_or(0.0).max(f64::MIN_POSITIVE)
}

/// While the object stays in view, the centroid of a projection is `axis + a cos θ + b sin θ`. The
/// sinogram is zero in air. A fan's sums are uneven anyway, by `slack`.
pub(super) fn by_centroids(
    sinogram: ArrayView2<'_, f64>,
    degrees: &[f64],
    slack: f64,
) -> Option<Estimate> {
    let bins = Array1::range(0.0, sinogram.ncols() as f64, 1.0);
    let centroids = sinogram.map_axis(Axis(1), |row| row.dot(&bins) / row.sum());
    // Least squares: only the part of a constant that is orthogonal to both waves counts.
    let without = |vector: Array1<f64>, other: &Array1<f64>| {
        &vector - other * (vector.dot(other) / other.dot(other))
    };
    let radians: Array1<f64> = degrees.iter().map(|angle| angle.to_radians()).collect();
    let cosine = radians.cos();
    let sine = without(radians.sin(), &cosine);
    let constant = without(without(Array1::ones(degrees.len()), &cosine), &sine);
    let axis = constant.dot(&centroids) / constant.sum();
    let rest = [&cosine, &sine, &constant].into_iter().fold(centroids, without);
    let error = (rest.dot(&rest) / (degrees.len() - 3) as f64 / constant.sum()).sqrt();
    (unevenness(sinogram, Axis(1)) < IN_VIEW + slack && error.is_finite())
        .then_some(Estimate(axis, error))
}

/// Rows that are half a turn apart, spread over the scan.
pub(super) fn opposites(degrees: &[f64], bins: usize) -> Vec<[usize; 2]> {
    let (count, wanted) = (degrees.len(), (SEARCH_WORK / (bins * bins)).clamp(2, MOST_PAIRS));
    let opposite = |row: usize| {
        let off = |other: usize| ((degrees[other] - degrees[row]).rem_euclid(360.0) - 180.0).abs();
        let nearest = (0..count).min_by(|&a, &b| off(a).total_cmp(&off(b)))?;
        (off(nearest) < 1.0).then_some([row, nearest])
    };
    (0..count).step_by(count.div_ceil(wanted)).filter_map(opposite).collect()
}

/// How much the `pairs` of rows differ, as a share of their variance, where `partner` gives a bin one.
fn mismatch(
    sinogram: ArrayView2<'_, f64>,
    pairs: &[[usize; 2]],
    bins: std::ops::Range<usize>,
    partner: impl Fn(usize) -> usize,
) -> f64 {
    let [mut sum, mut squares, mut apart] = [0.0; 3];
    for rows in pairs {
        let [first, second] = rows.map(|row| sinogram.row(row));
        for (a, b) in bins.clone().map(|bin| (first[bin], second[partner(bin)])) {
            (sum, squares, apart) = (sum + a + b, squares + a * a + b * b, apart + (a - b).powi(2));
        }
    }
    let variance = squares - sum * sum / (2 * pairs.len() * bins.len()) as f64;
    if variance > 1e-9 * squares { apart / variance } else { 1.0 }
}

/// The axis about which opposite projections mirror each other, and by how much they still differ.
pub(super) fn by_mirror(
    sinogram: ArrayView2<'_, f64>,
    pairs: &[[usize; 2]],
) -> Option<(Estimate, f64)> {
    let bins = sinogram.ncols();
    let about = |twice: usize| {
        let shared = (twice + 1).saturating_sub(bins)..bins.min(twice + 1);
        mismatch(sinogram, pairs, shared, |bin| twice - bin)
    };
    let scores =
        Vec::from_iter((LEAST_OVERLAP..(2 * bins).checked_sub(LEAST_OVERLAP + 1)?).map(about));
    let (best, around) = scores.windows(3).enumerate().min_by(|a, b| a.1[1].total_cmp(&b.1[1]))?;
    let bend = around[0] - 2.0 * around[1] + around[2];
    let twice = (LEAST_OVERLAP + best + 1) as f64 + 0.5 * (around[0] - around[2]) / bend;
    let is_dip = around[1] < around[0].min(around[2]) * (1.0 + 1e-9);
    (around[1] < MIRRORED && is_dip && bend > 0.0)
        .then_some((Estimate(twice / 2.0, 0.0), around[1]))
}

/// Whether the second half of the rows mirrors the first, and does not merely repeat it.
pub(super) fn is_full_turn(sinogram: ArrayView2<'_, f64>) -> bool {
    let (rows, bins) = sinogram.dim();
    // The last row may repeat the first.
    let steps = (rows - rows % 2) as f64;
    let pairs = opposites(&Vec::from_iter((0..rows).map(|row| 360.0 * row as f64 / steps)), bins);
    let (head, tail) = (sinogram.row(0), sinogram.row(rows - 1));
    let mirrored = by_mirror(sinogram, &pairs)
        .filter(|&(_, mirrored)| 5.0 * mirrored < mismatch(sinogram, &pairs, 0..bins, |bin| bin));
    // After half a turn, the last row would mirror the first.
    mirrored.is_some()
        && (&head - &tail).pow2().sum() < (&head - &sinogram.row(rows / 2)).pow2().sum()
}

/// In a full turn of a fan, how much rays differ from their opposites if the source is at `distance`.
pub(super) fn fan_mismatch(sinogram: ArrayView2<'_, f64>, scan: &Scan, distance: f64) -> f64 {
    let Scan { bins, ref degrees, centre, .. } = *scan;
    let sorted = in_turn(degrees, 360.0);
    let opposite = |angle: f64, t: f64| {
        let angle = (angle + 180.0 + 2.0 * (t / distance).atan().to_degrees()).rem_euclid(360.0);
        let after = sorted.partition_point(|entry| entry.0 <= angle);
        let (before, after) = (sorted.get(after.checked_sub(1)?)?, sorted.get(after)?);
        let (bin, place) = ((centre - t).floor(), (angle - before.0) / (after.0 - before.0));
        let at = |row: usize| {
            let pair = sinogram.row(row).slice_move(ndarray::s![bin as usize..bin as usize + 2]);
            pair[0] + (centre - t - bin) * (pair[1] - pair[0])
        };
        (bin >= 0.0 && bin < (bins - 1) as f64)
            .then(|| at(before.1) + place * (at(after.1) - at(before.1)))
    };
    let rays = (0..degrees.len())
        .step_by(degrees.len().div_ceil(MOST_PAIRS))
        .flat_map(|row| (0..bins).map(move |bin| (row, bin)));
    let apart = rays.filter_map(|(row, bin)| {
        Some(sinogram[[row, bin]] - opposite(degrees[row], bin as f64 - centre)?)
    });
    apart.map(|difference| difference * difference).sum()
}
