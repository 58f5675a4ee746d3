//! The stopping rule: whether a solve has converged, stalled or diverged.
//!
//! By the time the gap proves the tolerance, the error is several times smaller. So a solve also
//! ends on an [estimate](super::estimate).

use super::check_schedule::{CheckSchedule, ScheduledCheck};
use super::estimate::{Assumptions, Estimator, Movement};
use super::normalisation::Normalisation;
use super::run::Measurement;
use super::settings::Stopping;
use crate::base::choices::{Status, StopReason};
use crate::base::real::Precision;
use crate::base::report::{Report, Sample};
use crate::method::Residual;

/// The last iteration is guessed as if the error fell like `k` to the minus this. A check that comes
/// too early costs little, and one that comes too late wastes iterations.
const OPTIMISTIC_RATE: f64 = 2.6;
/// While the error is above so many tolerances, the next check will not be the last.
const FAR_FROM_END: f64 = 3.0;
/// Steps smaller than a unit in the last place are lost, so no estimate is below this many units.
const MIN_ULPS: f64 = 32.0;
/// Stalling and slow divergence are not reported before this many iterations.
const MIN_TO_GIVE_UP: usize = 400;
/// A solve stagnates if the second half of its iterations leaves more than this share of the error.
const STAGNATION: f64 = 0.7;
/// A lower cap is treated as a fixed count: no iterations come before the counted ones.
const MIN_CAP_FOR_HOLES_FIRST: usize = 100;
/// An iterate has diverged at this multiple of its first size.
const MAX_GROWTH: f64 = 1e6;
/// Or if it grows linearly, by these factors: in the last doubling of the count,
/// in the one before, and in the last three.
const LINEAR_GROWTH: [f64; 3] = [1.7, 1.3, 5.0];

#[derive(Clone, Copy)]
struct Record {
    iteration: usize,
    /// The error over the tolerance, or the gap over the one asked for. At most 1 means converged.
    error_ratio: f64,
    /// The same for the guess of the end. A violation falls abruptly, and counts by its root.
    way_left: f64,
    size: f64,
}

pub(crate) struct StoppingRule {
    stopping: Stopping,
    normalisation: Normalisation,
    assumptions: Assumptions,
    epsilon: f64,
    schedule: CheckSchedule,
    estimator: Estimator,
    /// The iteration of the latest estimate, and that as a share of what the tolerance refers to.
    estimate: Option<(usize, f64)>,
    checks: Vec<Record>,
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
            schedule: CheckSchedule::new(stopping),
            estimator: Estimator::new(assumptions, normalisation.values),
            estimate: None,
            checks: Vec::new(),
        }
    }

    /// The tolerance, unless a count was given, which must mean the same on every backend.
    pub(super) fn holes_first_tolerance(&self) -> Option<f64> {
        let Stopping { iterations, max_iterations, .. } = self.stopping;
        (iterations.is_none() && max_iterations.is_none_or(|most| most >= MIN_CAP_FOR_HOLES_FIRST))
            .then(|| self.stopping.wanted())
    }

    /// The iterations on the holes alone have converged.
    pub(super) fn note_converged_holes(&mut self) {
        self.estimator.holes_converged = true;
    }

    /// A guess at the count that the solve needs.
    fn expected_end(&self) -> f64 {
        let records = match self.stopping.gap {
            Some(_) => &self.checks,
            None => self.up_to(self.estimate.map_or(0, |(iteration, _)| iteration)),
        };
        // Once the error is small enough, only the user's next check is awaited.
        let is_unfinished =
            |check: &&Record| self.stopping.iterations.is_none() && check.error_ratio > 1.0;
        let Some(latest) = records.last().filter(is_unfinished) else { return f64::INFINITY };
        latest.iteration as f64 * latest.way_left.powf(OPTIMISTIC_RATE.recip())
    }

    /// The next check, at `done` or later, of a run whose steps may adapt.
    pub(super) fn next(&self, done: usize, adapts: bool) -> ScheduledCheck {
        self.schedule.next(done, self.expected_end(), adapts)
    }

    /// Whether so many iterations may be queued behind the check at `done`: not if it may be the last.
    pub(super) fn may_queue(&self, done: usize, lead: usize) -> bool {
        let is_far = |check: &Record| check.error_ratio > FAR_FROM_END && check.iteration < done;
        self.checks.len() >= 2
            && self.checks.last().is_some_and(is_far)
            && self.stopping.check_every.is_none()
            && self.schedule.is_unchecked(done, lead)
            && done < MIN_TO_GIVE_UP
    }

    /// A guess at the share of the solve that is done.
    pub(super) fn fraction(&self, done: usize) -> f64 {
        (done as f64 / self.expected_end().min(self.schedule.limit() as f64).max(1.0)).min(1.0)
    }

    /// Also puts what it finds into the `report`, in the user's units.
    pub(super) fn check(
        &mut self,
        due: ScheduledCheck,
        measured: &Measurement,
        report: &mut Report,
    ) -> (Sample, Option<Status>) {
        let Normalisation { values, unit, gain, shift, rounding, relative } = self.normalisation;
        let (iteration, marked, rms) =
            (due.iteration, self.schedule.marked, |length: f64| length / values.sqrt());
        self.schedule.record(due);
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
        (report.residuals, report.objective_unit) = ([primal, dual].map(rms), gain * values);
        let (from, to) = (marked as f64, iteration as f64);
        let movement = Movement { from, to, distance: moved, fastest: rms(measured.fastest) };
        let fresh = due.estimates.then(|| self.estimator.observe(movement, residual));
        if let Some(fresh) = fresh.flatten() {
            // Rounding noise must not take back what was reached, while the user's check is awaited.
            let reached = self.estimate.map(|(_, error)| error).filter(|&error| error <= wanted);
            let error = (fresh / scale).max(MIN_ULPS * self.epsilon);
            self.estimate = Some((iteration, reached.map_or(error, |reached| reached.min(error))));
        }
        // A method's own estimate is too erratic to stop by, but is reported after a fixed count.
        let own = measured.own_estimate.filter(|_| self.stopping.iterations.is_some()).map(rms);
        let estimate = self.estimate.map(|(_, error)| scale * error);
        let error_ratio = match self.stopping.gap {
            Some(most) => gain * gap.unwrap_or(f64::INFINITY) / most,
            None => {
                let error = estimate.unwrap_or(f64::INFINITY).max(own.unwrap_or(0.0));
                error.min(bound.unwrap_or(error)) / (scale * wanted)
            }
        };
        let violation = measured.violation.filter(|_| self.stopping.gap.is_none());
        let excess = violation.unwrap_or(0.0) / (scale * wanted);
        let (way_left, error_ratio) = (error_ratio.max(excess.sqrt()), error_ratio.max(excess));

        let check = Record { iteration, error_ratio, way_left, size };
        let has_stopped = movement.is_long_enough()
            && moved <= 2.0 * self.epsilon * scale * ((iteration - marked) as f64).sqrt().max(4.0);
        let finite = measured.objective.is_finite() && measured.movement.is_finite();
        let (is_last, is_counted) =
            (iteration >= self.schedule.limit(), self.stopping.iterations.is_some());
        let status = match () {
            () if !finite || (due.estimates && self.diverges(check)) => Some(Status::Diverged),
            () if !due.is_reported || (is_counted && !is_last) => None,
            () if error_ratio <= 1.0 => Some(Status::Converged),
            () if is_last => Some(Status::MaxIterations),
            () if has_stopped && self.stagnates(check) => Some(Status::Stalled),
            () => None,
        };
        self.checks.extend(due.estimates.then_some(check));
        report.stop_reason = (status == Some(Status::Converged)).then_some(match bound {
            _ if self.stopping.gap.is_some() => StopReason::Gap,
            Some(bound) if bound <= scale * wanted => StopReason::Bound,
            _ => StopReason::Estimate,
        });
        report.error_bound = bound.map(|bound| unit * bound);
        report.max_violation = measured.violation.map(|violation| violation * unit);
        let sample = Sample {
            iteration,
            seconds: 0.0,
            objective: gain * measured.objective + shift,
            gap: gap.map(|gap| gain * gap),
            error_estimate: own.or(estimate).map(|error| unit * error.min(bound.unwrap_or(scale))),
            distance: None,
        };
        (sample, status)
    }

    fn up_to(&self, iteration: usize) -> &[Record] {
        &self.checks[..self.checks.partition_point(|check| check.iteration <= iteration)]
    }

    /// Whether the second half of all iterations has hardly improved on the first.
    fn stagnates(&self, now: Record) -> bool {
        let best = |checks: &[Record]| {
            checks.iter().fold(f64::INFINITY, |best, check| best.min(check.error_ratio))
        };
        now.iteration >= MIN_TO_GIVE_UP
            && best(&self.checks).min(now.error_ratio)
                > STAGNATION * best(self.up_to(now.iteration / 2))
    }

    /// Whether the iterate has become huge, or has grown linearly for three doublings.
    fn diverges(&self, now: Record) -> bool {
        let size_at = |share: usize| {
            self.up_to(now.iteration / share).last().map_or(f64::INFINITY, |check| check.size)
        };
        let [last, before, all_three] = LINEAR_GROWTH;
        let is_linear = now.size > last * size_at(2)
            && size_at(2) > before * size_at(4)
            && now.size > all_three * size_at(8);
        let is_huge = self
            .checks
            .first()
            .is_some_and(|first| now.size > MAX_GROWTH * first.size && first.size > 0.0);
        !self.assumptions.converges
            && (is_huge || (is_linear && now.iteration >= 2 * MIN_TO_GIVE_UP))
    }
}
