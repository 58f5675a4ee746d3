//! What a check means.
//!
//! A certified gap is cautious: by the time it proves the tolerance, the error is several times
//! smaller. So a solve also ends on an [estimate](super::estimate).

use super::calendar::{Appointment, Calendar};
use super::estimate::{Estimator, Movement};
use super::normalisation::Normalisation;
use super::run::Measurement;
use super::settings::Stopping;
use crate::base::choices::{Status, StopReason};
use crate::base::real::Precision;
use crate::base::report::Sample;
use crate::method::Residual;

/// The end is guessed as if the error fell like `k` to the minus this. A check that comes too
/// early costs little, and one that comes too late wastes iterations.
const HOPEFUL_RATE: f64 = 2.6;
/// While the excess is above this, the next check will not be the last.
const FAR: f64 = 3.0;
/// Steps smaller than a unit in the last place are lost, so no estimate is below this many units.
const ROUNDING: f64 = 32.0;
/// Stalling and slow divergence are not called before this many iterations.
const PATIENCE: usize = 400;
/// A solve stagnates if the second half of its iterations leaves more than this of the excess.
const STAGNATION: f64 = 0.7;
/// A lower cap on the count is as good as a count.
const UNHURRIED: usize = 100;
/// An iterate has exploded at this multiple of its first size.
const EXPLOSION: f64 = 1e6;
/// It grows in step with the count if it does so by these factors: in the last doubling of the
/// count, in the one before, and in the last three.
const STEADY_GROWTH: [f64; 3] = [1.7, 1.3, 5.0];

/// What is taken for granted about a method on its problem.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Assumptions {
    /// Whether a proof says that it converges.
    pub converges: bool,
    /// Whether a gap bounds the error too.
    pub strongly_convex: bool,
    /// Whether the data leaves some shapes nearly free, so that the iterate may drift along them.
    pub may_drift: bool,
    /// Whether the image waits for TGV's slopes, as in a volume, where they travel far at an even pace.
    pub slopes_lag: bool,
    /// A factor on the estimate of the error.
    pub caution: f64,
    /// The share of the dual residual that shows in the user's image.
    pub dual_share: f64,
}

#[derive(Clone, Copy)]
struct Judgement {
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
    calendar: Calendar,
    estimator: Estimator,
    /// The iteration of the latest estimate, and that as a share of what the tolerance refers to.
    estimate: Option<(usize, f64)>,
    checks: Vec<Judgement>,
    /// At the latest check, in the user's units.
    pub(super) error_bound: Option<f64>,
    pub(super) stop_reason: Option<StopReason>,
    pub(super) max_violation: Option<f64>,
    /// As [`Report::residuals`](crate::Report::residuals).
    pub(super) residuals: [f64; 2],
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
            calendar: Calendar::new(stopping),
            estimator: Estimator::new(
                assumptions.caution,
                assumptions.may_drift,
                assumptions.slopes_lag,
                normalisation.values,
            ),
            estimate: None,
            checks: Vec::new(),
            error_bound: None,
            stop_reason: None,
            max_violation: None,
            residuals: [0.0; 2],
        }
    }

    /// The tolerance, unless a count was given, which must mean the same on every backend.
    pub(super) fn free_tolerance(&self) -> Option<f64> {
        let Stopping { iterations, max_iterations, .. } = self.stopping;
        (iterations.is_none() && max_iterations.is_none_or(|most| most >= UNHURRIED))
            .then(|| self.stopping.wanted())
    }

    pub(super) fn objective_unit(&self) -> f64 {
        self.normalisation.gain * self.normalisation.values
    }

    /// The holes have settled in a prelude.
    pub(super) fn trust_holes(&mut self) {
        self.estimator.has_settled = true;
    }

    /// A guess at the count that the solve needs.
    fn end(&self) -> f64 {
        let told = match self.stopping.gap {
            Some(_) => &self.checks,
            None => self.up_to(self.estimate.map_or(0, |(iteration, _)| iteration)),
        };
        // Once the error is small enough, only the user's next check is awaited.
        let is_sought =
            |check: &&Judgement| self.stopping.iterations.is_none() && check.excess > 1.0;
        let Some(latest) = told.last().filter(is_sought) else { return f64::INFINITY };
        let count = latest.iteration as f64;
        match told {
            // A gap or a violation is told at every check, and may fall at a linear rate.
            [.., before, _]
                if self.stopping.gap.or(self.max_violation).is_some()
                    && before.excess > latest.excess =>
            {
                let pace = (before.excess / latest.excess).ln() / (count - before.iteration as f64);
                count + latest.excess.ln() / pace
            }
            _ => count * latest.excess.powf(HOPEFUL_RATE.recip()),
        }
    }

    /// The next check, at `done` or later, of a run whose steps may adapt.
    pub(super) fn next(&self, done: usize, adapts: bool) -> Appointment {
        self.calendar.next(done, self.end(), adapts)
    }

    /// Whether so many iterations may be queued behind the check at `done`: not if it may be the last.
    pub(super) fn allows_lead(&self, done: usize, lead: usize) -> bool {
        let is_far = |check: &Judgement| check.excess > FAR && check.iteration < done;
        self.checks.len() >= 2
            && self.checks.last().is_some_and(is_far)
            && self.stopping.check_every.is_none()
            && self.calendar.is_free(done, lead)
            && done < PATIENCE
    }

    /// A guess at the share of the solve that is done.
    pub(super) fn fraction(&self, done: usize) -> f64 {
        (done as f64 / self.end().min(self.calendar.limit() as f64).max(1.0)).min(1.0)
    }

    pub(super) fn check(
        &mut self,
        due: Appointment,
        measured: &Measurement,
    ) -> (Sample, Option<Status>) {
        let Normalisation { values, unit, gain, shift, rounding, relative } = self.normalisation;
        let (iteration, marked, rms) =
            (due.iteration, self.calendar.marked, |length: f64| length / values.sqrt());
        self.calendar.keep(due);
        let gap = measured.gap.filter(|gap| gap.is_finite());
        let gap =
            gap.map(|gap| gap.max(0.0) + rounding + 2.0 * self.epsilon * measured.objective.abs());
        let bound =
            gap.filter(|_| self.assumptions.strongly_convex).map(|gap| rms((2.0 * gap).sqrt()));
        let size = rms(measured.size);
        let largest = self.checks.iter().fold(size, |largest, check| largest.max(check.size));
        let scale = if relative { largest.max(f64::MIN_POSITIVE) } else { 1.0 };
        let wanted = self.stopping.wanted();

        let moved = rms(measured.movement).max(scale * measured.dual_movement);
        let Residual { primal, dual } = measured.residual;
        let residual = rms(primal.hypot(self.assumptions.dual_share * dual));
        self.residuals = [primal, dual].map(rms);
        let movement = Movement { from: marked as f64, to: iteration as f64, distance: moved };
        let fresh = due.judges.then(|| self.estimator.observe(movement, residual, bound));
        if let Some(fresh) = fresh.flatten() {
            // Rounding noise must not take back what was reached, while the user's check is awaited.
            let reached = self.estimate.map(|(_, error)| error).filter(|&error| error <= wanted);
            let error = (fresh / scale).max(ROUNDING * self.epsilon);
            self.estimate = Some((iteration, reached.map_or(error, |reached| reached.min(error))));
        }
        // A method's own estimate is too erratic to stop by, but is told after a fixed count.
        let own = measured.own_estimate.filter(|_| self.stopping.iterations.is_some()).map(rms);
        let estimate = self.estimate.map(|(_, error)| scale * error);
        let excess = match self.stopping.gap {
            Some(most) => gain * gap.unwrap_or(f64::INFINITY) / most,
            None => {
                let others = own.unwrap_or(0.0).max(measured.violation.unwrap_or(0.0));
                let error = estimate.unwrap_or(f64::INFINITY).max(others);
                error.min(bound.unwrap_or(error)) / (scale * wanted)
            }
        };

        let check = Judgement { iteration, excess, size };
        let frozen = movement.is_telling()
            && moved <= 2.0 * self.epsilon * scale * ((iteration - marked) as f64).sqrt().max(4.0);
        let finite = measured.objective.is_finite() && measured.movement.is_finite();
        let (is_last, is_counted) =
            (iteration >= self.calendar.limit(), self.stopping.iterations.is_some());
        let verdict = match () {
            () if !finite || (due.judges && self.runs_away(check)) => Some(Status::Diverged),
            () if !due.is_public || (is_counted && !is_last) => None,
            () if excess <= 1.0 => Some(Status::Converged),
            () if is_last => Some(Status::MaxIterations),
            () if frozen && self.stagnates(check) => Some(Status::Stalled),
            () => None,
        };
        self.checks.extend(due.judges.then_some(check));
        self.stop_reason = (verdict == Some(Status::Converged)).then_some(match bound {
            _ if self.stopping.gap.is_some() => StopReason::Gap,
            Some(bound) if bound <= scale * wanted => StopReason::Bound,
            _ => StopReason::Estimate,
        });
        self.error_bound = bound.map(|bound| unit * bound);
        self.max_violation = measured.violation.map(|violation| violation * unit);
        let sample = Sample {
            iteration,
            seconds: 0.0,
            objective: gain * measured.objective + shift,
            gap: gap.map(|gap| gain * gap),
            error_estimate: own.or(estimate).map(|error| unit * error.min(bound.unwrap_or(scale))),
            distance: None,
        };
        (sample, verdict)
    }

    fn up_to(&self, iteration: usize) -> &[Judgement] {
        &self.checks[..self.checks.partition_point(|check| check.iteration <= iteration)]
    }

    /// Whether the second half of all iterations has gained next to nothing on the first.
    fn stagnates(&self, now: Judgement) -> bool {
        let best = |checks: &[Judgement]| {
            checks.iter().fold(f64::INFINITY, |best, check| best.min(check.excess))
        };
        now.iteration >= PATIENCE
            && best(&self.checks).min(now.excess) > STAGNATION * best(self.up_to(now.iteration / 2))
    }

    /// Whether the iterate has exploded, or has grown in step with the count for three doublings.
    fn runs_away(&self, now: Judgement) -> bool {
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
