//! How far the iterate is from the solution, by how it has moved and by its residual.
//!
//! If the error falls like `k^−r`, what the image has moved between `k₀` and `k` is `(k/k₀)^r − 1`
//! times what remains. `r` is observed, so an iterate that creeps on at the same pace is never near.
//! One that stands still short of the solution is given away by its residual.

use super::run::Check;
use crate::base::fitted::fitted;

fitted! {
    struct ErrorEstimate {
        /// The factor on what the observed rate leaves. Errors mostly fall faster and faster.
        margin = 0.58,
        /// Where the data leaves something free, a rate below this is a sign that a drift is coming to
        /// light. It is cut in proportion, down to the share `least_trust`.
        trusted_rate = 1.7,
        least_trust = 0.75,
        /// Whatever that rate is, the error is at least this share of what the `usual_rate` leaves.
        share = 0.54,
        usual_rate = 1.4,
        /// The error is at least so many residuals. Without a rate it is taken to be `unrated`.
        residuals = 2.5,
        unrated = 100.0,
        /// While the slopes lag, the residual tells more than the movement. That is even, though it
        /// soon ends, so it is given at least this rate, down to an error of the certified bound over this.
        lagging_residuals = 5.0,
        lagging_rate = 0.75,
        lagging_bound = 30.0,
        /// The bound alone shows slopes that have far to go. It falls more slowly than the error,
        /// which is at least `factor·bound^power`.
        bound_factor = 0.085,
        bound_power = 1.5,
        /// Few values move erratically, and cost little: with so many, the estimate is doubled.
        few = 1000.0,
    }
}

/// The largest factor for few values.
const MAX_SMALL_FACTOR: f64 = 3.0;
/// Movement tells nothing until the count has grown by this factor.
pub(super) const MIN_WINDOW: f64 = 1.5;
/// Rates are told apart in these steps, up to so many of them.
const RATE_STEP: f64 = 1.0 / 64.0;
const RATE_STEPS: u32 = 256;

/// How far the image has moved between two iterations, as a root mean square.
#[derive(Clone, Copy)]
pub(super) struct Movement {
    pub from: f64,
    pub to: f64,
    pub distance: f64,
}

impl Movement {
    pub fn is_long_enough(&self) -> bool {
        self.from > 0.0 && self.to >= MIN_WINDOW * self.from
    }

    /// The error at `to`, if it falls at this rate.
    fn remaining(&self, rate: f64) -> f64 {
        self.distance / ((self.to / self.from).powf(rate) - 1.0)
    }

    /// The least that was moved since a `shorter` movement from the same start.
    fn beyond(&self, shorter: &Self) -> Self {
        Self { from: shorter.to, to: self.to, distance: self.distance - shorter.distance }
    }

    /// The highest rate that this movement and an `earlier` one bear out, if there is any.
    fn rate_since(&self, earlier: &Self) -> Option<f64> {
        let is_consistent = |&rate: &f64| {
            self.remaining(rate) < earlier.remaining(rate) * (earlier.to / self.to).powf(rate)
        };
        (1..=RATE_STEPS).map(|step| f64::from(step) * RATE_STEP).take_while(is_consistent).last()
    }
}

/// Among checks at these iterations, the indices of those that the estimate at the last one reads.
pub(crate) fn deciding(checks: &[(usize, Check)]) -> Vec<usize> {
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
    /// The factor on what the movement tells.
    caution: f64,
    may_drift: bool,
    slopes_lag: bool,
    /// Whether what might drift has been seen to settle. Even movement is then that of the slopes.
    pub holes_converged: bool,
    observed: Vec<Movement>,
}

impl Estimator {
    pub fn new(caution: f64, may_drift: bool, slopes_lag: bool, values: f64) -> Self {
        let for_few = (1.0 + ErrorEstimate::get().few / values).min(MAX_SMALL_FACTOR);
        Self {
            caution: caution * for_few,
            may_drift,
            slopes_lag,
            holes_converged: false,
            observed: Vec::new(),
        }
    }

    /// The error, unless the movement took too short a time to tell.
    pub fn observe(&mut self, now: Movement, residual: f64, bound: Option<f64>) -> Option<f64> {
        if !now.is_long_enough() {
            return None;
        }
        let fit = ErrorEstimate::get();
        let earlier = self.observed.iter().rfind(|then| MIN_WINDOW * then.to <= now.to);
        let rate = earlier.and_then(|earlier| now.rate_since(earlier));
        let mut by_rate = rate.map_or(f64::INFINITY, |rate| self.at_rate(&now, rate));
        let mut residuals = fit.residuals;
        if self.slopes_lag && earlier.is_some() {
            let share_of_bound = bound.unwrap_or(f64::INFINITY) / fit.lagging_bound;
            by_rate = by_rate.min(self.at_rate(&now, fit.lagging_rate).max(share_of_bound));
            residuals = fit.lagging_residuals;
        }
        if self.holes_converged && earlier.is_some() {
            by_rate = by_rate.min(self.at_rate(&now, fit.lagging_rate));
        }
        let least = (residuals * residual).max(self.by_bound(bound)).max(self.by_pace(&now));
        self.observed.push(now);
        Some(by_rate.min(fit.unrated * (residual + now.distance)).max(least))
    }

    /// What a movement leaves at a rate, as far as that is trusted.
    fn at_rate(&self, now: &Movement, rate: f64) -> f64 {
        let fit = ErrorEstimate::get();
        let least_trust = if self.may_drift { fit.least_trust } else { 1.0 };
        let trusted = rate * (rate / fit.trusted_rate).max(least_trust).min(1.0);
        self.caution
            * (fit.margin * now.remaining(trusted)).max(fit.share * now.remaining(fit.usual_rate))
    }

    /// The least error that the certified bound suggests while the slopes lag.
    fn by_bound(&self, bound: Option<f64>) -> f64 {
        let (fit, bound) = (ErrorEstimate::get(), bound.filter(|_| self.slopes_lag));
        bound.map_or(0.0, |bound| fit.bound_factor * bound.powf(fit.bound_power))
    }

    /// A fast start fills most of a long window, and only its end shows a drift.
    fn by_pace(&self, now: &Movement) -> f64 {
        match self.observed.last() {
            Some(then) if self.may_drift && then.from == now.from && then.to < now.to => {
                now.beyond(then).remaining(ErrorEstimate::get().usual_rate)
            }
            _ => 0.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Estimator, Movement};

    #[test]
    fn a_volume_that_stands_still_is_not_near_while_its_bound_is_large() {
        let still = Movement { from: 64.0, to: 128.0, distance: 1e-9 };
        let error = |bound| Estimator::new(1.0, false, true, 1e6).observe(still, 1e-9, Some(bound));
        assert!(error(0.07).unwrap() > 1e-3 && error(0.02).unwrap() < 1e-3);
    }

    #[test]
    fn a_drift_shows_behind_a_fast_start() {
        let error = |k: f64| 2.0 * k.powi(-2) + 1e-5 * (1000.0 - k);
        let mut estimator = Estimator::new(1.0, true, false, 1e6);
        for (from, to) in [(16.0, 32.0), (32.0, 48.0), (32.0, 64.0), (32.0, 88.0)] {
            let now = Movement { from, to, distance: error(from) - error(to) };
            let estimate = estimator.observe(now, 1e-5, None).unwrap();
            assert!(estimate > 0.9e-5 * to, "{estimate} at {to}");
        }
    }

    #[test]
    fn the_rate_of_a_power_law_is_found_and_a_steady_drift_has_none() {
        let windows = |error: &dyn Fn(f64) -> f64| {
            [(16.0, 32.0), (32.0, 88.0)].map(|(from, to)| Movement {
                from,
                to,
                distance: error(from) - error(to),
            })
        };
        for rate in [0.3, 1.0, 2.2] {
            let [earlier, now] = windows(&|k| k.powf(-rate));
            approx::assert_abs_diff_eq!(now.rate_since(&earlier).unwrap(), rate, epsilon = 0.02);
            approx::assert_relative_eq!(
                now.remaining(rate),
                88_f64.powf(-rate),
                max_relative = 1e-12
            );
        }
        let [earlier, now] = windows(&|k| 1.0 - 1e-9 * k);
        assert_eq!(now.rate_since(&earlier), None);
    }
}
