//! Ctrl-C: the first asks the work to stop cleanly, and the second ends the process.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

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

/// Runs `work` that writes no file. If it is slow to heed Ctrl-C, and `has_nothing_to_keep` still, the process
/// does what is `left` and ends without it. One step on a large scan takes seconds.
pub fn abandoning<R>(
    has_nothing_to_keep: &(dyn Fn() -> bool + Sync),
    left: &(dyn Fn(&Failure) + Sync),
    work: impl FnOnce() -> R,
) -> R {
    let (is_running, ended) = mpsc::channel::<()>();
    let goes_on = move |time| ended.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
    let watch = move || {
        while goes_on(POLL) {
            if let Err(failure) = check()
                && goes_on(GRACE)
                && has_nothing_to_keep()
                && !IS_WRITING.load(Ordering::Acquire)
            {
                left(&failure);
                std::process::exit(console::announce(&failure).into());
            }
        }
    };
    std::thread::scope(|scope| {
        // Without the thread, the work still stops at its next step.
        std::thread::Builder::new().spawn_scoped(scope, watch).ok();
        let _is_running = is_running;
        work()
    })
}
