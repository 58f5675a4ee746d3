//! How a job learns that it is cancelled, in work that has no progress of its own to report.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use super::report::Progress;

pub(crate) type Callback = dyn Fn(&Progress) -> ControlFlow<()> + Send + Sync;

/// A callback that [stays cancelled](stay_cancelled) passes the latest progress on in place of this.
pub(crate) const NO_NEWS: Progress = Progress { iteration: 0, fraction: 0.0, latest: None };

/// A callback that, once it has cancelled, cancels every later stage of a job too.
pub(crate) fn stay_cancelled(callback: Arc<Callback>) -> Arc<Callback> {
    let latest = Mutex::new(Some(NO_NEWS));
    Arc::new(move |&progress| {
        let mut latest = latest.lock().unwrap_or_else(PoisonError::into_inner);
        let is_news = !matches!(progress, Progress { iteration: 0, fraction: 0.0, latest: None });
        let shown = latest.map(|before| if is_news { progress } else { before });
        *latest = shown.filter(|shown| callback(shown).is_continue());
        if latest.is_some() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })
}

/// The default is never requested.
#[derive(Default)]
pub(crate) struct Cancellation {
    callback: Option<Arc<Callback>>,
    has_cut_short: AtomicBool,
}

impl Cancellation {
    /// The `callback` must stay cancelled.
    pub fn new(callback: Option<Arc<Callback>>) -> Self {
        Self { callback, ..Self::default() }
    }

    /// If so, the caller leaves its work undone.
    pub fn is_requested(&self) -> bool {
        let is_requested = self.callback.as_ref().is_some_and(|own| own(&NO_NEWS).is_break());
        self.has_cut_short.fetch_or(is_requested, Ordering::Relaxed);
        is_requested
    }

    /// Whether work was left undone, so that what the job has measured since means nothing.
    pub fn has_cut_short(&self) -> bool {
        self.has_cut_short.load(Ordering::Relaxed)
    }
}
