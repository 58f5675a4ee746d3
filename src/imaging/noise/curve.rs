//! The level of noise against brightness.
//!
//! Blocks are binned by brightness, and each bin is read at the high frequencies of its calmest
//! quarter. Texture can only add to that reading. It gives itself away by differing from block to
//! block, and by leaning to lower frequencies than the other bins do.

use super::energies::{Energies, Quantile, calmest};
use crate::base::cut::share;
use crate::base::fitted::fitted;

fitted! {
    struct NoiseCurve {
        /// In a bin of noise, typical blocks are at most this many times as strong as calm ones.
        uneven = 1.2,
        uneven_correlated = 1.45,
        /// And its middle band over its highest is within this factor of that in the whitest bins.
        redder = 1.5,
        redder_correlated = 4.0,
        /// The ratio of those bands' variances from which noise counts as correlated here.
        correlated = 3.0,
        /// Levels that are all within this factor are the same.
        same = 1.3,
        /// The relative misfit up to which the variances lie on a line, as those of counts do.
        straight = 0.2,
        /// The least and the most of a level, over the mean.
        least = 0.25,
        most = 6.0,
    }
}

const BINS: usize = 8;
const FEWEST_BLOCKS: usize = 48;
const FEWEST_TRUSTED: usize = 3;
/// A block with a larger share of clipped values shows less noise than there was.
pub(super) const CLIPPED: f64 = 0.01;

/// Linear between points that are in rising order, and constant beyond them.
pub(crate) fn interpolate(points: &[[f64; 2]], at: f64) -> f64 {
    let next = points.partition_point(|point| point[0] <= at);
    let ([x0, y0], [x1, y1]) = (points[next.max(1) - 1], points[next.min(points.len() - 1)]);
    if x1 > x0 { y0 + (y1 - y0) * (at - x0) / (x1 - x0) } else { y0 }
}

struct Bin {
    brightness: f64,
    variance: f64,
    unevenness: f64,
    redness: f64,
    clipped: f64,
}

/// Pairs of a brightness and the deviation there, over its root mean square. `None` if it does not
/// depend on brightness, or the picture hides how. `clipped` has the share of each block that is.
pub(super) fn curve(energies: &Energies, clipped: &[f64]) -> Option<Vec<[f64; 2]>> {
    let (fit, bins) = (NoiseCurve::get(), bins(energies, clipped));
    let mut redness = Vec::from_iter(bins.iter().map(|bin| bin.redness));
    redness.sort_by(f64::total_cmp);
    let whitest = redness.get(bins.len() / 4)?.max(1.0);
    let (uneven, redder) = match whitest > fit.correlated {
        true => (fit.uneven_correlated, fit.redder_correlated),
        false => (fit.uneven, fit.redder),
    };
    let is_noise = |bin: &&Bin| {
        bin.variance > 0.0 && bin.unevenness < uneven && bin.redness < redder * whitest
    };
    let trusted = Vec::from_iter(bins.iter().filter(is_noise));
    let whole = Vec::from_iter(trusted.iter().copied().filter(|bin| bin.clipped < CLIPPED));
    let judged = if whole.len() >= FEWEST_TRUSTED { &whole } else { &trusted };
    // Clipping only takes noise away.
    let least = judged.iter().map(|bin| bin.variance).fold(f64::MAX, f64::min);
    let most = trusted.iter().map(|bin| bin.variance).fold(0.0, f64::max);
    if trusted.len() < FEWEST_TRUSTED.max(bins.len() / 3 + 1) || most < fit.same.powi(2) * least {
        return None;
    }

    let mut points = Vec::from_iter(trusted.iter().map(|bin| [bin.brightness, bin.variance]));
    if let Some(line) = rising_line(&points, fit.straight) {
        // The line also holds where the picture hides the noise, as it does in the brightest parts.
        let level = |bin: &Bin| {
            if is_noise(&bin) { bin.variance } else { bin.variance.min(line(bin.brightness)) }
        };
        points = bins.iter().map(|bin| [bin.brightness, level(bin)]).collect();
        let (brightest, [last, variance]) =
            (energies.brightness.iter().copied().fold(f64::MIN, f64::max), *points.last()?);
        points.push([brightest, variance.max(0.0) * line(brightest) / line(last)]);
    }
    points.dedup_by(|next, point| next[0] <= point[0]);
    let mean = energies.brightness.iter().map(|&at| interpolate(&points, at).max(0.0)).sum::<f64>()
        / energies.len() as f64;
    let factor = |variance: f64| (variance.max(0.0) / mean).sqrt().max(fit.least).min(fit.most);
    Some(points.into_iter().map(|[brightness, variance]| [brightness, factor(variance)]).collect())
}

/// Bins of equal counts; but the brightest is halved twice, as a specimen may be all in there.
fn bins(energies: &Energies, clipped: &[f64]) -> Vec<Bin> {
    let order = energies.by_brightness();
    let count = BINS.min(order.len() / FEWEST_BLOCKS);
    let mut parts = Vec::from_iter((0..count).map(|bin| &order[share(order.len(), count, bin)]));
    for _ in 0..2 {
        if let Some(last) = parts.pop_if(|last| last.len() >= 2 * FEWEST_BLOCKS) {
            parts.extend(<[_; 2]>::from(last.split_at(last.len() / 2)));
        }
    }
    let sum = |block: usize, bands: &[usize]| -> f64 {
        energies
            .channels
            .iter()
            .flat_map(|blocks| bands.iter().map(move |&band| blocks[block][band]))
            .sum()
    };
    let variance = |quantile: Quantile, blocks: &[usize], bands: &[usize]| {
        let squares =
            energies.channels.len() * bands.iter().map(|&band| energies.sizes[band]).sum::<usize>();
        quantile.variance(blocks.iter().map(|&block| sum(block, bands)), squares)
    };
    let bin = |blocks: &[usize]| {
        let calm = calmest(blocks.iter().copied(), blocks.len() / 4, |block| sum(block, &[0, 1]));
        let mean = |values: &[f64]| {
            calm.iter().map(|&block| values[block]).sum::<f64>() / calm.len() as f64
        };
        Bin {
            brightness: mean(&energies.brightness),
            variance: variance(Quantile::MEDIAN, &calm, &[3, 4]),
            unevenness: (variance(Quantile::THIRD, blocks, &[2, 3])
                / variance(Quantile::LOW, blocks, &[2, 3]))
            .sqrt(),
            redness: variance(Quantile::MEDIAN, &calm, &[2])
                / variance(Quantile::MEDIAN, &calm, &[4]),
            clipped: mean(clipped),
        }
    };
    parts.into_iter().map(bin).collect()
}

/// The line with the least relative misfit, if it rises and its root mean square is below `most`.
fn rising_line(points: &[[f64; 2]], most: f64) -> Option<impl Fn(f64) -> f64 + use<>> {
    let sum = |term: &dyn Fn(f64, f64) -> f64| {
        points.iter().map(|&[x, y]| term(x, y) / (y * y)).sum::<f64>()
    };
    let total = sum(&|_, _| 1.0);
    let (centre, level) = (sum(&|x, _| x) / total, sum(&|_, y| y) / total);
    let slope = sum(&|x, y| (x - centre) * y) / sum(&|x, _| (x - centre).powi(2));
    let line = move |x: f64| level + slope * (x - centre);
    let misfit = (sum(&|x, y| (line(x) - y).powi(2)) / points.len() as f64).sqrt();
    (slope > 0.0 && misfit < most).then_some(line)
}
