//! The one controller of steps that adapt.
//!
//! At each update it is given a ratio that says how far the primal side lags behind the dual one. It
//! multiplies `τ` by a power of that ratio, and `σ` shrinks to match. Kinds of problem differ only
//! in how they measure the ratio, and in their limits.

use std::ops::RangeInclusive;

use super::residual::Residual;
use super::saddle::{Point, Saddle};
use crate::base::fitted::fitted;

fitted! {
    struct StepControl {
        /// The power of the ratio.
        power = 0.7,
        /// The largest factor on `τ` at one update. Under constraints a `τ` that shrinks faster stops
        /// the solve too early. Steps that nobody has tuned may be off by orders of magnitude.
        max_change = 2.5,
        max_constrained_change = 1.7,
        max_untuned_change = 10.0,
        /// Tuned steps stay while the residual ratio is between this and 1. Without that band, some
        /// solves to a small gap take much longer.
        min_residual_ratio = 0.5,
        /// The largest factor on tuned steps in all.
        max_factor = 100.0,
        /// Under constraints, `τ` stays where the image moves by this share of the violation.
        movement_share = 0.24,
        /// The violation counts as at least so many dual residuals.
        violation_floor = 1000.0,
        min_constrained_tau = 0.05,
        max_constrained_tau = 100.0,
    }
}

/// The iterations within which steps adapt; untuned ones begin at once. They then stay, so that the
/// convergence proof for constant steps applies.
pub(crate) const ADAPTING: RangeInclusive<usize> = 24..=4096;
/// The CPU does this many iterations in one pass over the image.
pub(crate) const MIN_INTERVAL: usize = 8;

/// The next of 8, 16, 24, 32, 48, 64, 96, …: two for each doubling. Steps change only there.
pub(crate) fn next_regular(done: usize) -> usize {
    let interval = ((1 << done.max(1).ilog2()) / 2).max(MIN_INTERVAL);
    (done / interval + 1).saturating_mul(interval)
}

#[derive(Clone, Copy)]
pub(crate) struct StepController {
    /// The ratios between which the step stays.
    target: [f64; 2],
    max_change: f64,
    limits: [f64; 2],
}

impl StepController {
    /// For a factor on tuned steps, by the [`residual_ratio`]. They are only ever made longer.
    pub fn tuned() -> Self {
        let fit = StepControl::get();
        let target = [fit.min_residual_ratio, 1.0];
        Self { target, max_change: fit.max_change, limits: [1.0, fit.max_factor] }
    }

    /// For `τ` under constraints, by the [`violation_ratio`].
    pub fn constrained() -> Self {
        let fit = StepControl::get();
        let limits = [fit.min_constrained_tau, fit.max_constrained_tau];
        Self { target: [fit.movement_share; 2], max_change: fit.max_constrained_change, limits }
    }

    /// For a `τ` that is only a guess, by the ratio of the [`best_tau`] to it.
    pub fn untuned() -> Self {
        let max_change = StepControl::get().max_untuned_change;
        Self { target: [1.0; 2], max_change, limits: [0.0, f64::INFINITY] }
    }

    /// The new value of a primal `step`. A `ratio` of NaN, as where nothing moves, leaves it.
    pub fn update(&self, step: f64, ratio: f64) -> f64 {
        let clamp = |value: f64, [min, max]: [f64; 2]| value.max(min).min(max);
        if ratio.is_nan() {
            return step;
        }
        let change = (ratio / clamp(ratio, self.target)).powf(StepControl::get().power);
        clamp(step * clamp(change, [self.max_change.recip(), self.max_change]), self.limits)
    }
}

/// Where the image converges slowly, as in a wide hole, the primal residual is much the larger one.
pub(crate) fn residual_ratio(Residual { primal, dual }: Residual) -> f64 {
    if primal > 0.0 && dual > 0.0 { primal / dual } else { f64::NAN }
}

/// Long primal steps move the image between the constraints, and short ones enforce them.
/// The `movement` and the `dual_residual` are root mean squares.
pub(crate) fn violation_ratio(movement: f64, violation: f64, dual_residual: f64) -> f64 {
    movement / violation.max(StepControl::get().violation_floor * dual_residual)
}

/// The best `τ/σ` is the square of how far `x` has to go over how far `y` has to. As in Applegate and
/// others, "Practical large-scale linear programming using primal-dual hybrid gradient", how far they
/// have lately gone stands in for that.
pub(crate) fn best_tau(problem: &Saddle, [before, now]: [&Point; 2]) -> f64 {
    let Saddle { device, constants, terms, .. } = problem;
    let primal = device.distance(now.x.all(), before.x.all());
    let dual = terms.iter().zip(&constants.balance).map(|(term, balance)| {
        let [now, before] = [now, before].map(|point| point.y.part(term.range.clone()));
        device.distance(now, before).powi(2) / balance
    });
    primal / (dual.sum::<f64>() * constants.norm_squared()).sqrt()
}
