//! Ctrl-C: the first asks the work to stop cleanly, and the second ends the process.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::console;
use super::failure::{Failure, Result};

const POLL: Duration = Duration::from_millis(100);
/// How long work that may be abandoned has to stop by itself.
const GRACE: Duration = Duration::from_secs(1);

/// Handlers are set once for the process, however many commands it runs.
static REQUESTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let requested = Arc::new(AtomicBool::new(false));
    // Without a handler a signal still ends the process, and outputs are whole or absent even then.
    for signal in [SIGINT, SIGTERM] {
        flag::register_conditional_default(signal, Arc::clone(&requested)).ok();
        flag::register(signal, Arc::clone(&requested)).ok();
    }
    // A write beyond `ulimit -f` then fails like one to a full disk, and does not end the process.
    #[cfg(unix)]
    flag::register(signal_hook::consts::SIGXFSZ, Arc::default()).ok();
    requested
});

/// Whether the result of an earlier input has yet to reach the disk.
static IS_WRITING: AtomicBool = AtomicBool::new(false);

/// While that is so, no work is [abandoned](abandoning).
pub fn set_writing(is_writing: bool) {
    IS_WRITING.store(is_writing, Ordering::Release);
}

pub fn listen() {
    REQUESTED.store(false, Ordering::Relaxed);
}

pub fn requested() -> bool {
    REQUESTED.load(Ordering::Relaxed)
}

pub fn check() -> Result<()> {
    if requested() { Err(Failure::new("cancelled; no result was written")) } else { Ok(()) }
}

/// Runs `work` that writes no file. Within its `first` stretch of time it has nothing to keep, so if it
/// is slow to heed Ctrl-C then, the process ends without it. One step on a large scan takes seconds.
pub fn abandoning<R>(first: Duration, work: impl FnOnce() -> R) -> R {
    let (began, (is_running, ended)) = (Instant::now(), mpsc::channel::<()>());
    let goes_on = move |time| ended.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
    let watch = move || {
        while began.elapsed() < first && goes_on(POLL) {
            if let Err(failure) = check()
                && goes_on(GRACE)
                && began.elapsed() < first
                && !IS_WRITING.load(Ordering::Acquire)
            {
                std::process::exit(console::announce(&failure).into());
            }
        }
    };
    // Without the thread, the work still stops at its next step.
    std::thread::Builder::new().spawn(watch).ok();
    let outcome = work();
    drop(is_running);
    outcome
}
