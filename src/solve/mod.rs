//! The one loop: advance, measure, tell the callback, stop.

mod judge;

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use judge::Judge;

use crate::backend::Device;
use crate::error::Result;
use crate::options::Status;
use crate::report::{Progress, Report, Sample};
use crate::run::Run;

pub(crate) type Callback = dyn Fn(&Progress) -> ControlFlow<()> + Send + Sync;

/// The callback is called about this often, so that cancelling feels immediate.
const SLICE: Duration = Duration::from_millis(200);
/// Iterations that are queued behind a check, to keep a GPU busy while its result is on the way.
const LEAD: usize = 8;

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Stopping {
    pub tolerance: Option<f64>,
    pub gap: Option<f64>,
    pub max_iterations: Option<usize>,
    pub iterations: Option<usize>,
    pub check_every: Option<usize>,
}

/// How to read a run's measurements, which are sums in the solver's own units.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Gauge {
    /// The number of values that an RMS is taken over, and the user's size of a value of 1.
    pub values: f64,
    pub unit: f64,
    /// The user's objective is `gain · sum + shift`.
    pub gain: f64,
    pub shift: f64,
    /// What rounding the data and the result may add to a gap, as a sum.
    pub rounding: f64,
    /// Whether the tolerance refers to the size of the iterate, as the data has no known range.
    pub relative: bool,
    /// Whether nothing guarantees convergence.
    pub unguarded: bool,
    /// The error is taken to fall at least like `k` to the minus this.
    pub rate: f64,
}

/// Passes progress on as a part of a larger job.
#[derive(Clone, Copy)]
pub(crate) struct Observer<'a> {
    callback: Option<&'a Callback>,
    start: f64,
    share: f64,
}

impl<'a> Observer<'a> {
    pub fn new(callback: Option<&'a Callback>) -> Self {
        Self { callback, start: 0.0, share: 1.0 }
    }

    /// Cancels at once.
    pub fn cancelled() -> Self {
        Self::new(Some(&|_| ControlFlow::Break(())))
    }

    pub fn part(self, index: usize, count: usize) -> Self {
        let share = self.share / count as f64;
        Self { start: self.start + share * index as f64, share, ..self }
    }

    fn cancels(&self, iteration: usize, fraction: f64, latest: Option<Sample>) -> bool {
        let progress = Progress { iteration, fraction: self.start + self.share * fraction, latest };
        self.callback.is_some_and(|callback| callback(&progress).is_break())
    }
}

pub(crate) struct Solve<'a> {
    pub stopping: Stopping,
    pub gauge: Gauge,
    pub observer: Observer<'a>,
    pub device: &'a Device,
    pub began: Instant,
}

/// The RMS distance of a run's image to a reference, if there is one.
pub(crate) type Distance<'a> = dyn FnMut(&mut dyn Run) -> Result<Option<f64>> + 'a;

impl Solve<'_> {
    pub fn run(self, run: &mut dyn Run, distance: &mut Distance<'_>) -> Result<Report> {
        let mut judge = Judge::new(self.stopping, self.gauge, self.device.precision().epsilon());
        let mut report = Report::blank();
        let (mut done, mut slice, mut excluded) = (0, 8, Duration::ZERO);
        let mut cancelled = false;
        report.status = loop {
            let mut due = judge.next_check(done);
            loop {
                cancelled = cancelled
                    || self.observer.cancels(
                        done,
                        judge.fraction(done),
                        report.history.last().copied(),
                    );
                due = if cancelled { done } else { due };
                let (count, started) = (slice.min(due - done), Instant::now());
                run.advance(count, done + count == due)?;
                done += count;
                if count == slice {
                    slice = if started.elapsed() < SLICE / 2 {
                        (2 * slice).min(1024)
                    } else if started.elapsed() > 2 * SLICE {
                        slice.div_ceil(2)
                    } else {
                        slice
                    };
                }
                if done == due {
                    break;
                }
            }
            let lead = if run.is_queued() && !cancelled { judge.lead(done, LEAD) } else { 0 };
            if lead > 0 {
                run.advance(lead, false)?;
            }
            let measurement = run.measurement()?;
            self.device.check()?;
            let (mut sample, verdict) = judge.check(done, &measurement);
            let paused = Instant::now();
            sample.seconds = (paused - self.began - excluded).as_secs_f64();
            sample.distance = distance(run)?;
            excluded += paused.elapsed();
            report.history.push(sample);
            report.max_violation =
                measurement.violation.map(|violation| violation * self.gauge.unit);
            done += lead;
            match verdict {
                // The iterate has moved on since, so it takes another check.
                Some(_) if lead > 0 => {}
                Some(status) => break status,
                None if cancelled => break Status::Cancelled,
                None => {}
            }
        };
        if let Some(&last) = report.history.last() {
            (report.objective, report.gap, report.error_estimate) =
                (last.objective, last.gap, last.error_estimate);
        }
        (report.iterations, report.error_bound) = (done, judge.error_bound());
        self.observer.cancels(done, 1.0, report.history.last().copied());
        Ok(report)
    }
}
