//! The norms of an operator that has no formula for them. Each takes a power iteration, and is kept.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::base::fault::{Result, ensure};
use crate::device::Device;
use crate::operator::{Operator, norm};

/// Of the power iterations for the norm of an operator, and for that of a mismatch.
const ACCURACY: f64 = 0.01;
const MISMATCH_ACCURACY: f64 = 0.05;

#[derive(Debug, Default)]
pub(super) struct Norms {
    plain: Cached,
    filtered: Cached,
    mismatch: Cached,
}

#[derive(Debug, Default)]
struct Cached(Mutex<Option<f64>>);

impl Cached {
    fn lock(&self) -> MutexGuard<'_, Option<f64>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn get_or(&self, estimate: impl FnOnce() -> Result<f64>) -> Result<f64> {
        let known = *self.lock();
        let norm = known.map_or_else(estimate, Ok)?;
        ensure!(norm.is_finite(), "a map gives NaN or infinity; check its code, or scale it down");
        Ok(*self.lock().insert(norm))
    }
}

impl Norms {
    /// A bound on `‖A‖`.
    pub fn plain(&self, device: &Device, build: impl FnOnce() -> Result<Operator>) -> Result<f64> {
        let bound = || Ok((1.0 + ACCURACY) * norm::estimate(device, &mut *build()?, ACCURACY)?);
        self.plain.get_or(bound)
    }

    /// A bound on it in the metric of the filter that `build` gives after it.
    pub fn filtered(
        &self,
        device: &Device,
        build: impl FnOnce() -> Result<[Operator; 2]>,
    ) -> Result<f64> {
        self.filtered.get_or(|| {
            let [mut operator, mut filter] = build()?;
            norm::filtered(device, &mut *operator, &mut *filter)
        })
    }

    /// The norm of `K − V`, which `build` gives.
    pub fn mismatch(
        &self,
        device: &Device,
        build: impl FnOnce() -> Result<Operator>,
    ) -> Result<f64> {
        self.mismatch.get_or(|| norm::estimate(device, &mut *build()?, MISMATCH_ACCURACY))
    }

    pub fn forget(&self) {
        for cached in [&self.plain, &self.filtered, &self.mismatch] {
            *cached.lock() = None;
        }
    }
}
