//! The level of noise against brightness.

use crate::base::cut::share;

const BINS: usize = 8;
/// In a bin, and in all.
const FEWEST_PLACES: [usize; 2] = [4, 24];
/// Levels that are all within this factor are the same.
const SAME: f64 = 1.3;

/// Linear between points that are in rising order, and constant beyond them.
pub(crate) fn interpolate(points: &[[f64; 2]], at: f64) -> f64 {
    let next = points.partition_point(|point| point[0] <= at);
    let ([x0, y0], [x1, y1]) = (points[next.max(1) - 1], points[next.min(points.len() - 1)]);
    if x1 > x0 { y0 + (y1 - y0) * (at - x0) / (x1 - x0) } else { y0 }
}

/// From the brightness and the variance of some places, pairs of a brightness and the deviation there
/// over its root mean square. They reach up to `white`. `None` if it does not depend on brightness.
pub(super) fn curve(mut places: Vec<[f64; 2]>, white: f64) -> Option<Vec<[f64; 2]>> {
    let overall = places.iter().map(|place| place[1]).sum::<f64>() / places.len() as f64;
    if places.len() < FEWEST_PLACES[1] || overall <= 0.0 {
        return None;
    }
    places.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let count = BINS.min(places.len() / FEWEST_PLACES[0]);
    let mut bins = Vec::from_iter((0..count).map(|bin| &places[share(places.len(), count, bin)]));
    // The brightest bin is halved, as a specimen may be all in there.
    for _ in 0..3 {
        if let Some(last) = bins.pop_if(|last| last.len() >= 2 * FEWEST_PLACES[0]) {
            bins.extend(<[_; 2]>::from(last.split_at(last.len() / 2)));
        }
    }
    let point = |bin: &[[f64; 2]]| {
        let mut variances = Vec::from_iter(bin.iter().map(|place| place[1]));
        let median = *variances.select_nth_unstable_by(bin.len() / 2, f64::total_cmp).1;
        [bin[bin.len() / 2][0], median / overall]
    };
    let mut points = Vec::from_iter(bins.into_iter().map(point));
    if points.iter().all(|a| points.iter().all(|b| a[1] <= SAME * SAME * b[1])) {
        return None;
    }
    // Thin structures are brighter than any place, and the gaps between them darker. The variance of
    // counts goes on in a line.
    let ([dark, low], [bright, high]) = (points[0], points[points.len() - 1]);
    if bright > dark && high > low && points.iter().all(|point| point[1] <= high) {
        let at = |times: f64| [dark + times * (bright - dark), low + times * (high - low)];
        points.extend([2.0, 4.0, 8.0].map(at).into_iter().filter(|point| point[0] <= white));
        points.insert(0, at(-0.5 * low / (high - low)));
    }
    Some(points.into_iter().map(|[brightness, variance]| [brightness, variance.sqrt()]).collect())
}
