//! Noise from the second differences along one axis. That serves for counts, and where the network cannot: for signals,
//! tiny pictures and sinograms, between holes, and under impulses.

use ndarray::{ArrayView5, Axis};

/// The values of a part.
const PART: usize = 256;
/// The median of a standard normal number's square, and the lower quartile of its size.
const MEDIAN_SQUARE: f64 = 0.455;
const NORMAL_QUARTILE: f64 = 0.3186;

/// Of the values that are not missing.
pub(crate) fn mean(values: impl Iterator<Item = f32>) -> f64 {
    let known = values.filter(|value| !value.is_nan());
    let (sum, count) = known.fold((0.0, 0), |(sum, n), value| (sum + f64::from(value), n + 1));
    sum / f64::from(count.max(1))
}

/// All runs of three known values along the longest axis.
pub(crate) fn triples(patches: ArrayView5<'_, f32>) -> impl Iterator<Item = [f32; 3]> {
    let longest = (2..5).map(Axis).max_by_key(|&axis| patches.len_of(axis)).unwrap_or(Axis(4));
    let mut all = Vec::with_capacity(patches.len());
    for line in patches.lanes(longest) {
        all.extend((2..line.len()).map(|i| [line[i - 2], line[i - 1], line[i]]));
    }
    all.into_iter().filter(|triple| !triple.iter().any(|value| value.is_nan()))
}

/// The mean of three neighbours, and a square whose expectation is the variance of their noise.
pub(crate) fn level_and_square([a, b, c]: [f32; 3]) -> [f32; 2] {
    [(a + b + c) / 3.0, (a - 2.0 * b + c).powi(2) / 6.0]
}

/// The mean of squares of noise, without those of edges: beyond three deviations.
pub(crate) fn trimmed(mut squares: Vec<f32>) -> f64 {
    squares.retain(|square| square.is_finite());
    squares.sort_by(f32::total_cmp);
    // Most squares of few counts are zero, and then none can be told for an edge.
    let median = squares.get(squares.len() / 2).filter(|&&median| median > 0.0);
    let Some(&median) = median else { return mean(squares.into_iter()) };
    let within = |variance: f64| {
        mean(squares.iter().copied().take_while(|&square| f64::from(square) <= 9.0 * variance))
    };
    within(within(f64::from(median) / MEDIAN_SQUARE))
}

/// The lower quartile and the median of the noise's deviation in the parts of one channel that are not
/// constant. That of `counts` is as at their mean.
pub(crate) fn quartiles(patches: ArrayView5<'_, f32>, counts: bool) -> Option<[f64; 2]> {
    let overall = mean(patches.iter().copied()) as f32;
    let square = |[level, square]: [f32; 2]| if counts { square * overall / level } else { square };
    let roughness =
        |part| trimmed(triples(part).map(level_and_square).map(square).collect()).sqrt();
    let together = (PART * patches.len_of(Axis(0))).div_ceil(patches.len());
    let all = patches.axis_chunks_iter(Axis(0), together).map(roughness);
    let mut all = Vec::from_iter(all.filter(|level| level.is_normal()));
    all.sort_by(f64::total_cmp);
    Some([*all.get(all.len() / 4)?, all[all.len() / 2]])
}

/// The deviation from the lower quartile of single differences, which texture and impulses move less.
pub(crate) fn least_roughness(triples: impl Iterator<Item = [f32; 3]>) -> f64 {
    let mut bends: Vec<f32> = triples.map(|[a, b, c]| (a - 2.0 * b + c).abs()).collect();
    let quartile = bends.len() / 4;
    if bends.is_empty() {
        return 0.0;
    }
    f64::from(*bends.select_nth_unstable_by(quartile, f32::total_cmp).1)
        / (NORMAL_QUARTILE * 6.0_f64.sqrt())
}
