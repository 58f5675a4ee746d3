//! Progress reports to the callback, cancellation, and the time limit.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use crate::base::cancellation::{Callback, NO_NEWS};
use crate::base::choices::Status;
use crate::base::report::{Progress, Sample};

/// Passes progress on as a part of a larger job.
#[derive(Clone, Copy)]
pub(crate) struct Observer<'a> {
    callback: Option<&'a Callback>,
    /// When the whole job began, and how long it may take.
    time_limit: Option<(Instant, Duration)>,
    start: f64,
    share: f64,
    /// Whether the callback learns of the iterations.
    is_counted: bool,
}

impl<'a> Observer<'a> {
    /// The time limit counts from now.
    pub fn new(callback: Option<&'a Callback>, time_limit: Option<Duration>) -> Self {
        let time_limit = time_limit.map(|limit| (Instant::now(), limit));
        Self { callback, time_limit, start: 0.0, share: 1.0, is_counted: true }
    }

    /// For a solve that prepares the job's own, which can end it but does not show.
    pub fn before_start(self) -> Self {
        Self { is_counted: false, ..self }
    }

    /// Cancels at once.
    pub fn cancelled() -> Self {
        Self::new(Some(&|_| ControlFlow::Break(())), None)
    }

    pub fn part(self, index: usize, count: usize) -> Self {
        self.between(index as f64 / count as f64, (index + 1) as f64 / count as f64)
    }

    /// For the work between two fractions of its own.
    pub fn between(self, from: f64, to: f64) -> Self {
        Self { start: self.start + self.share * from, share: self.share * (to - from), ..self }
    }

    /// Whether this part has used up its share of the time, and what those before it left.
    fn is_late(&self) -> bool {
        self.time_limit.is_some_and(|(began, limit)| {
            began.elapsed().as_secs_f64() >= (self.start + self.share) * limit.as_secs_f64()
        })
    }

    /// Calls the callback, and says why the solve must end, if it must.
    pub fn ends(&self, iteration: usize, fraction: f64, latest: Option<Sample>) -> Option<Status> {
        match self.cancels(iteration, fraction, latest) {
            true => Some(Status::Cancelled),
            false => self.is_late().then_some(Status::TimeLimit),
        }
    }

    pub fn cancels(&self, iteration: usize, fraction: f64, latest: Option<Sample>) -> bool {
        let progress = match self.is_counted {
            true => Progress { iteration, fraction: self.start + self.share * fraction, latest },
            false => NO_NEWS,
        };
        self.callback.is_some_and(|callback| callback(&progress).is_break())
    }
}
