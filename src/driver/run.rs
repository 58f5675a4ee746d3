//! A method at work on a problem, as the solve loop drives it.

use crate::base::fault::Result;
use crate::device::Vector;
use crate::kernel::fused::{Spec, Sums};

/// Sums and Euclidean lengths at one iterate.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Measurement {
    pub objective: f64,
    pub gap: Option<f64>,
    pub pseudo_gap: Option<f64>,
    /// How far the result is from what it was at the previous measurement, and from zero.
    pub movement: f64,
    pub size: f64,
    /// How far the dual iterate has moved, relative to its size, where that is measured.
    pub dual_movement: f64,
    pub violation: Option<f64>,
    /// The method's own estimate of the distance to the solution.
    pub own_estimate: Option<f64>,
}

impl Measurement {
    pub fn from_sums(spec: &Spec, sums: &Sums) -> Self {
        Self {
            objective: sums.objective(),
            gap: spec.has_gap().then(|| sums.certified_gap(spec)),
            pseudo_gap: spec.has_gap().then(|| sums.pseudo_gap()),
            movement: sums.movement().sqrt(),
            ..Self::default()
        }
    }
}

pub(crate) trait Run {
    /// With `measure`, [`measurement`](Self::measurement) is asked next.
    fn advance(&mut self, iterations: usize, measure: bool) -> Result<()>;

    /// An error if the device has failed, in which case the numbers would mean nothing.
    fn measurement(&mut self) -> Result<Measurement>;

    /// Whether a measurement is already queued by `advance`, so that more may be queued behind it.
    fn is_queued(&self) -> bool {
        false
    }

    /// A host copy of the first `len` values of `x` followed by `y`.
    fn download(&mut self, len: usize) -> Result<Vector>;
}
