//! Ctrl-C: the first asks the work to stop cleanly, the second ends the process.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::failure::{Failure, Result};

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

pub fn listen() {
    REQUESTED.store(false, Ordering::Relaxed);
}

pub fn requested() -> bool {
    REQUESTED.load(Ordering::Relaxed)
}

pub fn check() -> Result<()> {
    if requested() { Err(Failure::new("cancelled; no result was written")) } else { Ok(()) }
}
