//! The geometry of a CT scan.

use crate::kernel::cone::Heights;

/// An axis is at the detector's edge on purpose if the shorter side is below this share of the longer.
const LOPSIDED: f64 = 0.5;
/// A gap between angles is left out, and not shared among them, beyond so many times the mean step.
const WIDEST_STEP: f64 = 4.0;
/// The source of a fan lies outside the square that is solved for: at least so many sides from its middle.
pub(crate) const NEAREST_SOURCE: f64 = 0.75;

#[derive(Debug, Clone)]
pub(crate) struct Scan {
    /// The side of the result, and of the square around it that is solved for.
    pub size: usize,
    pub extent: usize,
    pub bins: usize,
    pub degrees: Vec<f64>,
    pub centre: f64,
    /// The distance of a fan's source from the axis.
    pub fan: Option<f64>,
    /// Whether the object is wider than what the detector sees.
    pub is_cut_off: bool,
    /// How many sinograms are projected at once, and by how many bins the axis moves with each.
    pub slices: usize,
    pub tilt: f64,
    /// If the fans of all sinograms have one source.
    pub cone: Option<Heights>,
}

impl Scan {
    /// A parallel beam, and as many pixels across as bins.
    pub fn square(size: usize, degrees: Vec<f64>, centre: f64) -> Self {
        Self {
            size,
            extent: size,
            bins: size,
            degrees,
            centre,
            fan: None,
            is_cut_off: false,
            slices: 1,
            tilt: 0.0,
            cone: None,
        }
    }

    pub fn with_slices(&self, slices: usize) -> Self {
        Self { slices, ..self.clone() }
    }

    /// With its axis at another bin.
    pub fn about(&self, centre: f64) -> Self {
        Self { centre, ..self.clone() }
    }

    /// Of a square that the source lies outside of.
    pub fn largest_side(&self) -> usize {
        self.fan.map_or(usize::MAX, |distance| (distance.abs() / NEAREST_SOURCE) as usize)
    }

    /// Of the squares that are solved for.
    pub fn pixels(&self) -> usize {
        self.cone.map_or(self.slices, |cone| cone.depth) * self.extent.pow(2)
    }

    /// The projections of all slices.
    pub fn rows(&self) -> usize {
        self.slices * self.degrees.len()
    }

    /// How far the detector reaches before the axis, and after it.
    pub fn sides(&self) -> [f64; 2] {
        [self.centre, (self.bins - 1) as f64 - self.centre]
    }

    /// Whether each half of a full turn sees one half of the object.
    pub fn is_half_acquisition(&self) -> bool {
        let [before, after] = self.sides();
        before.min(after) < LOPSIDED * before.max(after)
            && Turn::of(&self.degrees, 360.0).is_whole()
    }

    /// The diameter of what it sees.
    pub fn seen(&self) -> usize {
        let [before, after] = self.sides();
        if self.is_half_acquisition() { 2 * before.max(after) as usize + 1 } else { self.bins }
    }
}

/// How angles cover a circle of some degrees.
pub(crate) struct Turn {
    /// The degrees that each stands for.
    pub shares: Vec<f64>,
    /// Where the one that is covered starts, and its length, unless it is all.
    arc: Option<[f64; 2]>,
}

/// Each angle within the period and its row, in ascending order.
pub(crate) fn in_turn(degrees: &[f64], period: f64) -> Vec<(f64, usize)> {
    let mut sorted = Vec::from_iter(degrees.iter().map(|angle| angle.rem_euclid(period)).zip(0..));
    sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
    sorted
}

impl Turn {
    pub fn of(degrees: &[f64], period: f64) -> Self {
        let sorted = in_turn(degrees, period);
        let (count, next) = (sorted.len(), |k: usize| (k + 1) % sorted.len());
        let gap =
            |k: usize| sorted[next(k)].0 - sorted[k].0 + if next(k) == 0 { period } else { 0.0 };
        let mut gaps = Vec::from_iter((0..count).map(gap));
        let widest = (0..count).max_by(|&a, &b| gaps[a].total_cmp(&gaps[b])).unwrap_or(0);
        // Angles that fall on each other, as those of further turns do, are one step.
        let steps =
            Vec::from_iter((0..count).filter(|&k| k != widest && gaps[k] > 1e-6).map(|k| gaps[k]));
        let step = steps.iter().sum::<f64>() / steps.len().max(1) as f64;
        let limit = (WIDEST_STEP * step).max(2.0 * steps.iter().copied().fold(0.0, f64::max));
        let arc = (step > 0.0 && gaps[widest] > limit).then(|| {
            let length = period - gaps[widest] + step;
            gaps[widest] = step;
            [sorted[next(widest)].0 - step / 2.0, length]
        });
        let mut shares = vec![0.0; count];
        for k in 0..count {
            shares[sorted[k].1] += gaps[k] / 2.0;
            shares[sorted[next(k)].1] += gaps[k] / 2.0;
        }
        Self { shares, arc }
    }

    pub fn is_whole(&self) -> bool {
        self.arc.is_none() && self.shares.iter().all(|&share| share < 45.0)
    }

    /// On a full circle: how far an angle is within what is covered. It is not positive outside.
    pub fn depth(&self, degrees: f64) -> f64 {
        self.arc.map_or(f64::INFINITY, |[start, length]| {
            let along = (degrees - start).rem_euclid(360.0);
            along.min(length - along)
        })
    }
}
