//! The one loop: advance, measure, tell the callback, stop.

use std::time::{Duration, Instant};

use super::calendar::Appointment;
use super::progress::Observer;
use super::run::{Check, Measurement, Run, Start};
use super::stopping::StoppingRule;
use crate::base::fault::Result;
use crate::base::report::{Report, Sample};

/// The callback is called about this often, so that cancelling feels immediate.
const SLICE: Duration = Duration::from_millis(200);
/// Iterations between two calls, at first and at the most.
const FIRST_SLICE: usize = 8;
const LONGEST_SLICE: usize = 1024;
/// Iterations that are queued behind a check, to keep a GPU busy while its result is on the way.
pub(crate) const LEAD: usize = 8;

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
    let (mut done, mut slice, mut excluded) = (0, FIRST_SLICE, Duration::ZERO);
    let (mut cut_short, mut has_overrun) = (None, false);
    while let Some(tolerance) = rule.free_tolerance().filter(|_| cut_short.is_none()) {
        match run.improve_start(tolerance) {
            Start::Improving => cut_short = observer.ends(0, 0.0, None),
            Start::Settled => rule.trust_holes(),
            Start::Ready => break,
        }
    }
    report.status = loop {
        let mut due = rule.next(done, run.adapts());
        if std::mem::take(&mut has_overrun) && due.iteration > done {
            due = Appointment::at_once(done);
        }
        loop {
            let latest = report.history.last().copied();
            cut_short = cut_short.or_else(|| observer.ends(done, rule.fraction(done), latest));
            due = if cut_short.is_some() { Appointment::at_once(done) } else { due };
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
        let leads = run.is_queued() && cut_short.is_none() && rule.allows_lead(done, LEAD);
        if leads {
            run.advance(LEAD, None)?;
        }
        let measured = run.measurement(due.check)?;
        if due.retunes {
            // From the same iteration on, whether or not those before it are queued already.
            run.retune(measured.residual, done + LEAD);
        }
        let (mut sample, verdict) = rule.check(due, &measured);
        if due.is_public || verdict.is_some() {
            let paused = Instant::now();
            sample.seconds = (paused - began - excluded).as_secs_f64();
            sample.distance = distance.map_or(Ok(None), |distance| distance(run))?;
            excluded += paused.elapsed();
            report.history.push(sample);
        }
        match verdict.or(cut_short) {
            // The iterate has moved on since, so it takes another check.
            ended if leads => (done, has_overrun) = (done + LEAD, ended.is_some()),
            Some(status) => break status,
            None => {}
        }
    };
    conclude(&mut report, &rule, done, observer);
    Ok(report)
}

/// The report of a solve that has been through these checks already, if the last one ends it.
pub(crate) fn review(
    checks: &[(usize, Check, Measurement)],
    mut rule: StoppingRule,
    observer: Observer<'_>,
    began: Instant,
) -> Option<Report> {
    let (mut report, mut status) = (Report::blank(), None);
    for &(iteration, check, measured) in checks {
        let (sample, verdict) =
            rule.check(Appointment { check, ..Appointment::at_once(iteration) }, &measured);
        report.history.push(Sample { seconds: began.elapsed().as_secs_f64(), ..sample });
        status = verdict;
    }
    report.status = status?;
    conclude(&mut report, &rule, checks.last()?.0, observer);
    Some(report)
}

fn conclude(report: &mut Report, rule: &StoppingRule, done: usize, observer: Observer<'_>) {
    if let Some(&last) = report.history.last() {
        (report.objective, report.gap, report.error_estimate) =
            (last.objective, last.gap, last.error_estimate);
    }
    (report.iterations, report.error_bound, report.max_violation) =
        (done, rule.error_bound, rule.max_violation);
    (report.residuals, report.objective_unit) = (rule.residuals, rule.objective_unit());
    report.stop_reason = rule.stop_reason;
    observer.cancels(done, 1.0, report.history.last().copied());
}

fn next_slice(slice: usize, taken: Duration) -> usize {
    if taken < SLICE / 2 {
        (2 * slice).min(LONGEST_SLICE)
    } else if taken > 2 * SLICE {
        slice.div_ceil(2)
    } else {
        slice
    }
}
