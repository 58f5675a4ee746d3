//! Telling the callback how far a job is, and hearing whether to go on.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::base::report::{Progress, Sample};

pub(crate) type Callback = dyn Fn(&Progress) -> ControlFlow<()> + Send + Sync;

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

    pub fn cancels(&self, iteration: usize, fraction: f64, latest: Option<Sample>) -> bool {
        let progress = Progress { iteration, fraction: self.start + self.share * fraction, latest };
        self.callback.is_some_and(|callback| callback(&progress).is_break())
    }
}

/// A callback that, once it has cancelled, cancels every later stage of a job too.
pub(crate) fn latched(callback: Arc<Callback>) -> Arc<Callback> {
    let cancelled = AtomicBool::new(false);
    Arc::new(move |progress| {
        if cancelled.load(Ordering::Relaxed) || callback(progress).is_break() {
            cancelled.store(true, Ordering::Relaxed);
            return ControlFlow::Break(());
        }
        ControlFlow::Continue(())
    })
}
