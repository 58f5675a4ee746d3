//! The norms of a scan's operators. Each takes a power iteration, and holds for all slices.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::base::fault::Result;

#[derive(Debug, Default)]
pub(super) struct Norms {
    pub plain: Cached,
    pub filtered: Cached,
    pub mismatch: Cached,
}

#[derive(Debug, Default)]
pub(super) struct Cached(Mutex<Option<f64>>);

impl Cached {
    fn lock(&self) -> MutexGuard<'_, Option<f64>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get_or(&self, estimate: impl FnOnce() -> Result<f64>) -> Result<f64> {
        let known = *self.lock();
        let norm = known.map_or_else(estimate, Ok)?;
        Ok(*self.lock().insert(norm))
    }
}

impl Norms {
    pub fn forget(&self) {
        for cached in [&self.plain, &self.filtered, &self.mismatch] {
            *cached.lock() = None;
        }
    }
}
