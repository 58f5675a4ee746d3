//! An estimate of the distance to the solution, from the image's movement and the residual.
//!
//! If the error falls like `k^−r`, the image moves between `k₀` and `k` by `(k/k₀)^r − 1` times the
//! error that remains. `r` is observed from two such movements. An image that moves at a constant
//! speed has no such rate, and one that stands still short of the solution has a large residual.

use super::run::Check;
use crate::base::fitted::fitted;

fitted! {
    struct ErrorEstimate {
        /// The factor on the error at the observed rate. It is below 1, as rates mostly rise.
        margin = 0.58,
        /// Where the image may drift, a rate below `trusted_rate` may be the start of that. It is
        /// lowered in proportion, by the factor `min_trust` at the most.
        trusted_rate = 1.7,
        min_trust = 0.75,
        /// Whatever the rate, the error is at least this share of that at the `typical_rate`.
        min_share = 0.54,
        typical_rate = 1.4,
        /// The error is at least so many residuals.
        min_residuals = 2.5,
        /// It is at most this multiple of the residual and the movement, also without a rate.
        max_multiple = 100.0,
        /// Where TGV's `w` converges slowly, `u` can stand still at first and move again later. The
        /// residual then counts for more. Outside denoising, no estimate counts before `slow_start` iterations.
        slow_start = 96.0,
        slow_residuals = 4.5,
        /// In denoising nothing drifts for long, and a swing can hide the rate. It is at least this.
        min_denoising_rate = 0.4,
        /// A value that moves at a constant speed is assumed to go on for so many iterations.
        drift_iterations = 4000.0,
        /// A small image moves erratically. With so many values the estimate is doubled.
        small = 1000.0,
    }
}

/// The largest factor for a small image.
const MAX_SMALL_FACTOR: f64 = 3.0;
/// A movement is used only if the count has grown by this factor during it.
pub(super) const MIN_WINDOW: f64 = 1.5;
/// Rates are tried in these steps, up to so many of them.
const RATE_STEP: f64 = 1.0 / 64.0;
const RATE_STEPS: u32 = 256;

/// What the stopping rule may assume of a method on its problem.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Assumptions {
    /// Whether a proof says that it converges.
    pub converges: bool,
    /// Whether a gap bounds the error too.
    pub strongly_convex: bool,
    /// Whether some shapes cost so little that the image may drift along them.
    pub may_drift: bool,
    /// Whether TGV's `w` converges more slowly than `u`.
    pub w_is_slow: bool,
    /// A safety factor on the error that is estimated from the movement.
    pub safety_factor: f64,
    /// The share of the dual residual that shows in the user's image.
    pub dual_share: f64,
}

/// How far the image has moved between two iterations, as a root mean square.
#[derive(Clone, Copy)]
pub(super) struct Movement {
    pub from: f64,
    pub to: f64,
    pub distance: f64,
    /// The same if only the fastest value had moved, or 0 if that is not measured.
    pub fastest: f64,
}

impl Movement {
    pub fn is_long_enough(&self) -> bool {
        self.from > 0.0 && self.to >= MIN_WINDOW * self.from
    }

    /// The error at `to`, if it falls at this rate.
    fn remaining(&self, rate: f64) -> f64 {
        self.distance / ((self.to / self.from).powf(rate) - 1.0)
    }

    /// The highest rate that fits this movement and an `earlier` one, if there is any.
    fn rate_since(&self, earlier: &Self) -> Option<f64> {
        let is_consistent = |&rate: &f64| {
            self.remaining(rate) < earlier.remaining(rate) * (earlier.to / self.to).powf(rate)
        };
        (1..=RATE_STEPS).map(|step| f64::from(step) * RATE_STEP).take_while(is_consistent).last()
    }
}

/// Among checks at these iterations, the indices of those that the estimate at the last one reads.
pub(crate) fn checks_in_use(checks: &[(usize, Check)]) -> Vec<usize> {
    let mark_before =
        |index: usize| checks[..index].iter().rposition(|check| check.1 == Check::Mark);
    let spans = |from: usize, to: usize| MIN_WINDOW * checks[from].0 as f64 <= checks[to].0 as f64;
    let is_long_enough = |index: usize| mark_before(index).is_some_and(|mark| spans(mark, index));
    let Some(last) = checks.len().checked_sub(1) else { return Vec::new() };
    let latest = (0..=last).rfind(|&index| is_long_enough(index));
    let earlier =
        latest.and_then(|now| (0..now).rfind(|&index| is_long_enough(index) && spans(index, now)));
    let read = latest.into_iter().chain(earlier);
    read.flat_map(|index| mark_before(index).into_iter().chain([index])).chain([last]).collect()
}

pub(super) struct Estimator {
    assumptions: Assumptions,
    /// Whether holes were filled first, so that what remains is denoising.
    pub holes_converged: bool,
    observed: Vec<Movement>,
}

impl Estimator {
    pub fn new(mut assumptions: Assumptions, values: f64) -> Self {
        assumptions.safety_factor *=
            (1.0 + ErrorEstimate::get().small / values).min(MAX_SMALL_FACTOR);
        Self { assumptions, holes_converged: false, observed: Vec::new() }
    }

    /// The error, unless the movement took too few iterations.
    pub fn observe(&mut self, now: Movement, residual: f64) -> Option<f64> {
        if !now.is_long_enough() {
            return None;
        }
        let (fit, Assumptions { w_is_slow, strongly_convex, .. }) =
            (ErrorEstimate::get(), self.assumptions);
        let earlier = self.observed.iter().rfind(|then| MIN_WINDOW * then.to <= now.to).copied();
        self.observed.push(now);
        if w_is_slow && !strongly_convex && now.to < fit.slow_start {
            return Some(f64::INFINITY);
        }
        let mut rate = earlier.and_then(|earlier| now.rate_since(&earlier));
        if earlier.is_some() && (self.holes_converged || strongly_convex) {
            rate = Some(rate.unwrap_or(0.0).max(fit.min_denoising_rate));
        }
        let by_rate = rate.map_or(f64::INFINITY, |rate| self.at_rate(&now, rate));
        let by_residual = residual * if w_is_slow { fit.slow_residuals } else { fit.min_residuals };
        let by_drift = fit.drift_iterations * now.fastest / (now.to - now.from);
        let ceiling = fit.max_multiple * (residual + now.distance);
        Some(by_rate.min(ceiling).max(by_residual).max(by_drift))
    }

    /// The error after a movement at a rate, with the safety factors.
    fn at_rate(&self, now: &Movement, rate: f64) -> f64 {
        let (fit, Assumptions { may_drift, safety_factor, .. }) =
            (ErrorEstimate::get(), self.assumptions);
        let trust = if may_drift { (rate / fit.trusted_rate).max(fit.min_trust) } else { 1.0 };
        let floor = fit.min_share * now.remaining(fit.typical_rate);
        safety_factor * (fit.margin * now.remaining(rate * trust.min(1.0))).max(floor)
    }
}

#[cfg(test)]
mod tests {
    use super::Movement;

    #[test]
    fn the_rate_of_a_power_law_is_found_and_a_steady_drift_has_none() {
        let windows = |error: &dyn Fn(f64) -> f64| {
            let window =
                |(from, to)| Movement { from, to, distance: error(from) - error(to), fastest: 0.0 };
            [(16.0, 32.0), (32.0, 88.0)].map(window)
        };
        for rate in [0.3, 1.0, 2.2] {
            let ([earlier, now], error) = (windows(&|k| k.powf(-rate)), 88_f64.powf(-rate));
            approx::assert_abs_diff_eq!(now.rate_since(&earlier).unwrap(), rate, epsilon = 0.02);
            approx::assert_relative_eq!(now.remaining(rate), error, max_relative = 1e-12);
        }
        let [earlier, now] = windows(&|k| 1.0 - 1e-9 * k);
        assert_eq!(now.rate_since(&earlier), None);
    }
}
