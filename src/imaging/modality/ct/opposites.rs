//! The axis about which projections that are half a turn apart mirror each other. That needs no air,
//! and slopes are compared, so that no background counts. At the end of half a turn, the first and the
//! last projections are continued to meet.

use ndarray::{Array1, ArrayView2, s};

use super::estimate::Estimate;
use super::views::Views;
use crate::operator::scan::Scan;

const MOST_PAIRS: usize = 16;
/// Slopes are taken over 1, 2, 4… bins, up to one part in so many of the detector.
const WIDEST_PARTS: usize = 16;
/// The search for a mirror starts from no more places than this.
const MOST_PLACES: usize = 256;
/// Two projections overlap in at least so many bins, and so many widths of a slope.
const LEAST_BINS: usize = 10;
const LEAST_WIDTHS: usize = 4;
/// They mirror each other if they differ by less than this share of their variance, and if that is so
/// much more likely than chance, in nats.
const MIRRORED: f64 = 0.3;
const EVIDENCE: f64 = 15.0;

type Pair = [Array1<f64>; 2];

pub(super) fn estimate(sinogram: ArrayView2<'_, f64>, scan: &Scan) -> Option<Estimate> {
    let views = Some(Views::new(sinogram, scan)).filter(|views| views.len() >= 8)?;
    let overlap = views.degrees(views.len() - 1) - views.degrees(0) - 180.0;
    let count = ((overlap / views.step + 1.0) as usize).clamp(1, MOST_PAIRS);
    let pair = |index: usize| {
        let degrees = views.degrees(0) + overlap * (index as f64 + 0.5) / count as f64;
        [degrees, degrees + 180.0].map(|degrees| views.parallel(degrees))
    };
    let pairs = Vec::from_iter((0..count).map(pair));

    // From wide slopes to narrow ones, each of which starts where the last has ended.
    let (mut all, mut last) = (Vec::new(), None);
    for width in (0..=(scan.bins / WIDEST_PARTS).max(1).ilog2()).rev().map(|power| 1 << power) {
        let slopes = Slopes::new(&pairs, width);
        let may_search = scan.bins <= MOST_PLACES * width;
        let Some(start) = may_search.then(|| slopes.search()).flatten().or(last) else { continue };
        let Some(Estimate { bin, error }) = slopes.mirror_near(start) else { continue };
        let lag = if overlap < 0.0 { lag(&views, -overlap / 2.0, bin, width) } else { Some(0.0) };
        all.extend(lag.and_then(|lag| Estimate::new(bin, error.hypot(lag))));
        last = Some(bin);
    }
    let best = *all.iter().min_by(|a, b| a.error.total_cmp(&b.error))?;
    // One that has found another dip has no say.
    all.retain(|own| (own.bin - best.bin).abs() < 1.0 + 3.0 * own.error);
    Estimate::of_all(&all)
}

/// Details that move far from row to row cannot be continued by so many `degrees`. This is what that
/// does to the same match at both ends of the scan, where the answer is known.
fn lag(views: &Views<'_>, degrees: f64, axis: f64, width: usize) -> Option<f64> {
    let (bins, twice, reach) = (views.row(0).len(), (2.0 * axis) as usize, degrees / views.step);
    let shared = (twice + 1).saturating_sub(bins)..bins.min(twice + 1);
    let middle = (shared.len() - 1) as f64 / 2.0;
    let at = |first: usize| {
        let [before, after] = [[1, 0], [2, 3]].map(|rows| {
            let [near, far] = rows.map(|row| views.row(first + row).slice_move(s![shared.clone()]));
            (1.0 + reach) * &near - reach * &far
        });
        let pair = [before, after.slice_move(s![..;-1])];
        Some(Slopes::new(&[pair], width).mirror_near(middle)?.bin - middle)
    };
    Some((0.5 * (at(0)?.powi(2) + at(views.len() - 4)?.powi(2))).sqrt())
}

struct Slopes {
    /// They lack `width` bins at each end.
    pairs: Vec<[Vec<f64>; 2]>,
    width: usize,
}

impl Slopes {
    fn new(pairs: &[Pair], width: usize) -> Self {
        let slopes = |view: &Array1<f64>| {
            let slope = |bin: usize| (1..=width).map(|by| view[bin + by] - view[bin - by]).sum();
            (width..view.len().saturating_sub(width)).map(slope).collect()
        };
        Self { pairs: pairs.iter().map(|pair| pair.each_ref().map(slopes)).collect(), width }
    }

    /// By what share of their variance they differ about the bin `twice/2`, and in how many
    /// independent samples.
    fn mismatch(&self, twice: usize) -> Option<[f64; 2]> {
        let (len, twice) = (self.pairs[0][0].len(), twice.checked_sub(2 * self.width)?);
        let shared = (twice + 1).saturating_sub(len)..len.min(twice + 1);
        let [mut count, mut first, mut second, mut squares, mut products] = [0.0; 5];
        for [own, opposite] in &self.pairs {
            let both = shared.clone().map(|bin| (own[bin], -opposite[twice - bin]));
            for (a, b) in both.filter(|(a, b)| !(a + b).is_nan()) {
                (count, first, second) = (count + 1.0, first + a, second + b);
                (squares, products) = (squares + a * a + b * b, products + a * b);
            }
        }
        let variance = squares - (first * first + second * second) / count;
        let share = 1.0 - 2.0 * (products - first * second / count) / variance;
        let least = self.pairs.len() * LEAST_BINS.max(LEAST_WIDTHS * self.width);
        (count >= least as f64 && variance > 1e-9 * squares)
            .then_some([share.max(1e-12), count / self.width as f64])
    }

    fn evidence([share, samples]: [f64; 2]) -> f64 {
        -samples * share.max(1e-4).ln()
    }

    fn search(&self) -> Option<f64> {
        let places = (0..2 * (self.pairs[0][0].len() + self.width)).step_by(self.width);
        let all = places.filter_map(|twice| Some((twice, Self::evidence(self.mismatch(twice)?))));
        all.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(twice, _)| twice as f64 / 2.0)
    }

    /// The bottom of the dip that the bin `start` lies in.
    fn mirror_near(&self, start: f64) -> Option<Estimate> {
        let mut twice = (2.0 * start).round() as usize;
        loop {
            let middle @ [share, samples] = self.mismatch(twice)?;
            let (before, after) = (self.mismatch(twice - 1)?[0], self.mismatch(twice + 1)?[0]);
            if before.min(after) < share {
                twice = if before < after { twice - 1 } else { twice + 1 };
                continue;
            }
            let bend = before - 2.0 * share + after;
            let least = (share - (before - after).powi(2) / (8.0 * bend)).max(share / 4.0);
            let bin = (twice as f64 + 0.5 * (before - after) / bend) / 2.0;
            return Estimate::new(bin, (least / (2.0 * bend * samples)).sqrt())
                .filter(|_| share < MIRRORED && Self::evidence(middle) > EVIDENCE);
        }
    }
}
