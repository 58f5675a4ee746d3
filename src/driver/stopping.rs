//! When to check, and what a check means.
//!
//! A certified gap is cautious: by the time it proves the tolerance, the error is several times
//! smaller. So a solve also ends on an estimate. If the error falls like `k^−rate`, then what the
//! iterate moved between two checks is a known share of what remains. The gap, where there is one,
//! must be small too, so that a slow stretch is not taken for the end.

use super::normalisation::Normalisation;
use super::run::Measurement;
use super::settings::Stopping;
use crate::base::choices::Status;
use crate::base::fitted::fitted;
use crate::base::real::Precision;
use crate::base::report::Sample;

const TOLERANCE: f64 = 1e-3;
const MAX_ITERATIONS: usize = 20_000;
/// Checks fall on multiples of this: whole passes on the CPU, and an even count, which cancels the
/// alternation of over-relaxed iterates.
const GRAIN: usize = 8;
/// Steps smaller than a unit in the last place are lost, so no estimate is below this many units.
const ROUNDING: f64 = 32.0;
/// Stalling and slow divergence are not called before this many iterations.
const PATIENCE: usize = 400;
/// The end is far while the excess is above this. The next check then comes after half as many
/// iterations again, so that checks cost little; near the end, after a sixth.
const FAR: f64 = 3.0;
const FAR_STRIDE: usize = 2;
const NEAR_STRIDE: usize = 6;
/// A solve stagnates if the second half of its iterations leaves more than this of the excess.
const STAGNATION: f64 = 0.7;
/// An iterate has exploded at this multiple of its first size.
const EXPLOSION: f64 = 1e6;
/// It grows in step with the count if it does so by these factors: in the last doubling of the
/// count, in the one before, and in the last three.
const STEADY_GROWTH: [f64; 3] = [1.7, 1.3, 5.0];

fitted! {
    struct GapGuard {
        /// The pseudo-gap per value that is small enough, as a multiple of the tolerance.
        share = 0.25,
    }
}

/// What is taken for granted about a method on its problem.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Assumptions {
    /// Whether a proof says that it converges.
    pub converges: bool,
    /// The error is taken to fall at least like `k` to the minus this.
    pub rate: f64,
}

#[derive(Clone, Copy)]
struct Check {
    iteration: usize,
    /// How many times too large the thing that decides is. At most 1 means converged.
    excess: f64,
    size: f64,
}

pub(crate) struct StoppingRule {
    stopping: Stopping,
    normalisation: Normalisation,
    assumptions: Assumptions,
    epsilon: f64,
    checks: Vec<Check>,
    /// At the latest check, in the user's units.
    pub(super) error_bound: Option<f64>,
    pub(super) max_violation: Option<f64>,
}

impl StoppingRule {
    pub fn new(
        stopping: Stopping,
        normalisation: Normalisation,
        assumptions: Assumptions,
        precision: Precision,
    ) -> Self {
        Self {
            stopping,
            normalisation,
            assumptions,
            epsilon: precision.epsilon(),
            checks: Vec::new(),
            error_bound: None,
            max_violation: None,
        }
    }

    fn limit(&self) -> usize {
        self.stopping.iterations.or(self.stopping.max_iterations).unwrap_or(MAX_ITERATIONS)
    }

    fn excess(&self) -> f64 {
        self.checks.last().map_or(f64::INFINITY, |check| check.excess)
    }

    /// The iteration of the next check, which is `done` or later.
    pub(super) fn next_check(&self, done: usize) -> usize {
        let last = self.checks.last().map_or(0, |check| check.iteration);
        let interval = match self.stopping {
            Stopping { check_every: Some(interval), .. } => interval,
            Stopping { iterations: Some(all), .. } => all,
            _ => {
                (last / if self.excess() > FAR { FAR_STRIDE } else { NEAR_STRIDE }).max(GRAIN)
                    / GRAIN
                    * GRAIN
            }
        };
        last.saturating_add(interval).min(self.limit()).max(done)
    }

    /// How many iterations may be queued behind the check at `done`: none if it may be the last.
    pub(super) fn lead(&self, done: usize, most: usize) -> usize {
        let far = self.checks.len() >= 2
            && self.excess() > FAR
            && self.checks[self.checks.len() - 1].iteration < done;
        if far
            && self.stopping.check_every.is_none()
            && done + most < self.limit()
            && done < PATIENCE
        {
            most
        } else {
            0
        }
    }

    /// A guess at the share of the solve that is done.
    pub(super) fn fraction(&self, done: usize) -> f64 {
        let expected = match self.checks.last().filter(|_| self.stopping.iterations.is_none()) {
            Some(check) => check.iteration as f64 * check.excess.clamp(1.0, 1e3).sqrt(),
            None => f64::INFINITY,
        };
        (done as f64 / expected.min(self.limit() as f64).max(1.0)).min(1.0)
    }

    pub(super) fn check(
        &mut self,
        iteration: usize,
        measured: &Measurement,
    ) -> (Sample, Option<Status>) {
        let Normalisation { values, unit, gain, shift, rounding, relative } = self.normalisation;
        let rms = |length: f64| length / values.sqrt();
        let gap = measured
            .gap
            .map(|gap| gap.max(0.0) + rounding + 2.0 * self.epsilon * measured.objective.abs());
        let bound = gap.map(|gap| rms((2.0 * gap).sqrt()));
        let largest =
            self.checks.iter().fold(rms(measured.size), |largest, check| largest.max(check.size));
        let scale = if relative { largest.max(f64::MIN_POSITIVE) } else { 1.0 };

        let before = self
            .checks
            .last()
            .map(|check| check.iteration)
            .filter(|&before| 0 < before && before < iteration);
        let moved = rms(measured.movement).max(scale * measured.dual_movement);
        let extrapolated = before.map(|before| {
            let share = (iteration as f64 / before as f64).powf(self.assumptions.rate) - 1.0;
            (moved / share).max(ROUNDING * self.epsilon * scale)
        });
        let tolerance = scale * self.stopping.tolerance.unwrap_or(TOLERANCE);
        let excess = match (self.stopping.gap, gap) {
            (Some(wanted), Some(gap)) => gain * gap / wanted,
            _ => {
                let guard = measured.pseudo_gap.map_or(0.0, |gap| {
                    gap / values / (GapGuard::get().share * (tolerance / TOLERANCE).max(1.0))
                });
                let estimate = extrapolated
                    .unwrap_or(f64::INFINITY)
                    .max(guard)
                    .max(measured.violation.unwrap_or(0.0));
                estimate.min(bound.unwrap_or(f64::INFINITY)) / tolerance
            }
        };
        let check = Check { iteration, excess, size: rms(measured.size) };
        let frozen = before.is_some_and(|before| {
            moved <= 2.0 * self.epsilon * scale * ((iteration - before) as f64).sqrt().max(4.0)
        });
        let finite = measured.objective.is_finite() && measured.movement.is_finite();
        let verdict = match () {
            () if !finite || self.runs_away(check) => Some(Status::Diverged),
            () if self.stopping.iterations.is_some() && iteration < self.limit() => None,
            () if excess <= 1.0 => Some(Status::Converged),
            () if iteration >= self.limit() => Some(Status::MaxIterations),
            () if frozen && self.stagnates(check) => Some(Status::Stalled),
            () => None,
        };
        self.checks.push(check);
        self.error_bound = bound.map(|bound| unit * bound);
        self.max_violation = measured.violation.map(|violation| violation * unit);
        let estimate = measured
            .own_estimate
            .map(rms)
            .or(extrapolated)
            .map(|estimate| estimate.min(bound.unwrap_or(estimate)));
        let sample = Sample {
            iteration,
            seconds: 0.0,
            objective: gain * measured.objective + shift,
            gap: gap.map(|gap| gain * gap),
            error_estimate: estimate.map(|estimate| unit * estimate),
            distance: None,
        };
        (sample, verdict)
    }

    fn up_to(&self, iteration: usize) -> &[Check] {
        &self.checks[..self.checks.partition_point(|check| check.iteration <= iteration)]
    }

    /// Whether the second half of all iterations has gained next to nothing on the first.
    fn stagnates(&self, now: Check) -> bool {
        let best = |checks: &[Check]| {
            checks.iter().fold(f64::INFINITY, |best, check| best.min(check.excess))
        };
        now.iteration >= PATIENCE
            && best(&self.checks).min(now.excess) > STAGNATION * best(self.up_to(now.iteration / 2))
    }

    /// Whether the iterate has exploded, or has grown in step with the count for three doublings.
    fn runs_away(&self, now: Check) -> bool {
        let size_at = |share: usize| {
            self.up_to(now.iteration / share).last().map_or(f64::INFINITY, |check| check.size)
        };
        let [last, before, all_three] = STEADY_GROWTH;
        let steady = now.size > last * size_at(2)
            && size_at(2) > before * size_at(4)
            && now.size > all_three * size_at(8);
        let exploded = self
            .checks
            .first()
            .is_some_and(|first| now.size > EXPLOSION * first.size && first.size > 0.0);
        !self.assumptions.converges && (exploded || (steady && now.iteration >= 2 * PATIENCE))
    }
}
