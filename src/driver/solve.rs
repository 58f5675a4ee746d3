//! The one loop: advance, measure, report progress, stop.

use std::time::{Duration, Instant};

use super::check_schedule::ScheduledCheck;
use super::progress::Observer;
use super::run::{Check, HolesState, Measurement, Run};
use super::stopping::StoppingRule;
use crate::base::fault::Result;
use crate::base::report::{Report, Sample};

/// The callback is called about this often, so that cancelling feels immediate.
const SLICE: Duration = Duration::from_millis(200);
/// The largest number of iterations between two calls.
const MAX_SLICE: usize = 1024;
/// Iterations that are queued behind a check, to keep a GPU busy while its result is on the way.
pub(crate) const QUEUED_ITERATIONS: usize = 8;

/// The RMS distance of a run's image to a reference, if there is one.
type Distance<'a> = dyn Fn(&mut dyn Run) -> Result<Option<f64>> + 'a;

/// Advances `run` until `rule` or the `observer` ends it. Times count from `began`.
pub(crate) fn solve(
    run: &mut dyn Run,
    mut rule: StoppingRule,
    observer: Observer<'_>,
    began: Instant,
    distance: Option<&Distance<'_>>,
) -> Result<Report> {
    let mut report = Report::blank();
    let (mut done, mut slice, mut excluded) = (0, run.first_slice(), Duration::ZERO);
    let (mut interruption, mut must_check_again) = (None, false);
    while let Some(tolerance) = rule.holes_first_tolerance().filter(|_| interruption.is_none()) {
        match run.iterate_on_holes(tolerance) {
            HolesState::Running => interruption = observer.ends(0, 0.0, None),
            HolesState::Converged => rule.note_converged_holes(),
            HolesState::Done => break,
        }
    }
    report.status = loop {
        let mut due = rule.next(done, run.adapts());
        if std::mem::take(&mut must_check_again) && due.iteration > done {
            due = ScheduledCheck::immediate(done);
        }
        loop {
            let latest = report.history.last().copied();
            interruption =
                interruption.or_else(|| observer.ends(done, rule.fraction(done), latest));
            due = if interruption.is_some() { ScheduledCheck::immediate(done) } else { due };
            let (count, started) = (slice.min(due.iteration - done), Instant::now());
            done += count;
            run.advance(count, (done == due.iteration).then_some(due.check))?;
            if count == slice {
                slice = next_slice(slice, started.elapsed());
            }
            if done == due.iteration {
                break;
            }
        }
        let has_queued =
            run.is_queued() && interruption.is_none() && rule.may_queue(done, QUEUED_ITERATIONS);
        if has_queued {
            run.advance(QUEUED_ITERATIONS, None)?;
        }
        let measured = run.measurement(due.check)?;
        if due.updates_steps {
            // From the same iteration on, whether or not those before it are queued already.
            run.update_steps(measured.residual, done + QUEUED_ITERATIONS);
        }
        let (mut sample, status) = rule.check(due, &measured, &mut report);
        if due.is_reported || status.is_some() {
            let paused = Instant::now();
            sample.seconds = (paused - began - excluded).as_secs_f64();
            sample.distance = distance.map_or(Ok(None), |distance| distance(run))?;
            excluded += paused.elapsed();
            report.history.push(sample);
        }
        match status.or(interruption) {
            // The iterate has moved on since, so it takes another check.
            ended if has_queued => {
                (done, must_check_again) = (done + QUEUED_ITERATIONS, ended.is_some())
            }
            Some(status) => break status,
            None => {}
        }
    };
    finish_report(&mut report, done, observer);
    Ok(report)
}

/// The report of a solve that has done these checks already, if the last one ends it.
pub(crate) fn report_from_checks(
    checks: &[(usize, Check, Measurement)],
    mut rule: StoppingRule,
    observer: Observer<'_>,
    began: Instant,
) -> Option<Report> {
    let (mut report, mut status) = (Report::blank(), None);
    for &(iteration, check, measured) in checks {
        let due = ScheduledCheck { check, ..ScheduledCheck::immediate(iteration) };
        let sample;
        (sample, status) = rule.check(due, &measured, &mut report);
        report.history.push(Sample { seconds: began.elapsed().as_secs_f64(), ..sample });
    }
    report.status = status?;
    finish_report(&mut report, checks.last()?.0, observer);
    Some(report)
}

fn finish_report(report: &mut Report, done: usize, observer: Observer<'_>) {
    if let Some(&last) = report.history.last() {
        (report.objective, report.gap, report.error_estimate) =
            (last.objective, last.gap, last.error_estimate);
    }
    report.iterations = done;
    observer.cancels(done, 1.0, report.history.last().copied());
}

fn next_slice(slice: usize, taken: Duration) -> usize {
    if taken < SLICE / 2 {
        (2 * slice).min(MAX_SLICE)
    } else if taken > 2 * SLICE {
        slice.div_ceil(2)
    } else {
        slice
    }
}
