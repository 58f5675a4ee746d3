//! How the unit tests play a driver that drops work, and a GPU of any speed. Outside them it is nothing.

#[cfg(test)]
use std::sync::{
    Mutex,
    atomic::{AtomicUsize, Ordering},
};
use std::time::Duration;

#[derive(Default)]
pub(super) struct Sabotage {
    /// The parts of submissions so far, and the number of the one to drop, from 1.
    #[cfg(test)]
    pub parts: AtomicUsize,
    #[cfg(test)]
    pub victim: AtomicUsize,
    /// An entry point that is never run.
    #[cfg(test)]
    pub skipped: Mutex<Option<String>>,
    /// What the next timings are to give, the last first.
    #[cfg(test)]
    pub timings: Mutex<Vec<Duration>>,
}

impl Sabotage {
    /// Whether the next of a submission's pass, readback and uploads is to be done.
    pub fn spares_part(&self) -> bool {
        #[cfg(test)]
        if self.parts.fetch_add(1, Ordering::Relaxed) + 1 == self.victim.load(Ordering::Relaxed) {
            return false;
        }
        true
    }

    pub fn skips(&self, _entry: &str) -> bool {
        #[cfg(test)]
        if self.skipped.lock().unwrap().as_deref() == Some(_entry) {
            return true;
        }
        false
    }

    pub fn timing(&self, taken: Duration) -> Duration {
        #[cfg(test)]
        if let Some(given) = self.timings.lock().unwrap().pop() {
            return given;
        }
        taken
    }
}
