//! The norms of a scan's operators. Each takes a power iteration, and holds for all slices.

use std::sync::{Mutex, PoisonError};

use super::default_steps;
use crate::base::fault::Result;
use crate::device::Device;
use crate::operator::scan::Scan;
use crate::operator::{Mismatched, Operator, difference_of, norm};

/// Of the power iterations for the norm of a projector, and for that of a mismatch.
const NORM_ACCURACY: f64 = 0.01;
const MISMATCH_ACCURACY: f64 = 0.05;
/// Keeps the steps finite for a scan whose rays all miss the image.
const LEAST_NORM: f64 = 1e-3;

#[derive(Debug, Default)]
pub(crate) struct ScanNorms {
    plain: Kept,
    filtered: Kept,
    mismatch: Kept,
}

type Kept = Mutex<Option<f64>>;

fn once(kept: &Kept, estimate: impl FnOnce() -> Result<f64>) -> Result<f64> {
    let lock = || kept.lock().unwrap_or_else(PoisonError::into_inner);
    let known = *lock();
    let norm = known.map_or_else(estimate, Ok)?;
    *lock() = Some(norm);
    Ok(norm)
}

/// The projector, if need be with filtered backprojection in place of its adjoint.
pub(super) fn projector(scan: &Scan, device: &Device, mismatched: bool) -> Result<Operator> {
    let forward = scan.projector(device)?;
    if !mismatched {
        return Ok(forward);
    }
    Ok(Box::new(Mismatched { forward, surrogate: scan.filtered_projector(device)? }))
}

impl ScanNorms {
    pub(super) fn forget(&self) {
        for kept in [&self.plain, &self.filtered, &self.mismatch] {
            *kept.lock().unwrap_or_else(PoisonError::into_inner) = None;
        }
    }

    /// A bound on `‖A‖`.
    pub(super) fn plain(&self, scan: &Scan, device: &Device, mismatched: bool) -> Result<f64> {
        once(&self.plain, || {
            let mut operator = projector(&scan.with_slices(1), device, mismatched)?;
            let norm = norm::estimate(device, &mut *operator, NORM_ACCURACY)?;
            Ok(((1.0 + NORM_ACCURACY) * norm).max(LEAST_NORM))
        })
    }

    /// The same in the metric of the ramp filter.
    pub(super) fn filtered(&self, scan: &Scan, device: &Device) -> Result<f64> {
        once(&self.filtered, || {
            let one = scan.with_slices(1);
            let mut filter = one.preconditioner(device, default_steps::ramp_cutoff())?;
            norm::filtered(device, &mut *one.projector(device)?, &mut *filter)
        })
    }

    /// `‖K − V‖` for filtered backprojection in place of the adjoint.
    pub(super) fn mismatch(&self, scan: &Scan, device: &Device) -> Result<f64> {
        once(&self.mismatch, || {
            let one = scan.with_slices(1);
            let mut difference =
                difference_of(device, one.filtered_projector(device)?, one.projector(device)?)?;
            norm::estimate(device, &mut *difference, MISMATCH_ACCURACY)
        })
    }
}
