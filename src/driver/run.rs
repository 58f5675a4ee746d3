//! A method at work on a problem, as the solve loop drives it.

use crate::base::fault::Result;
use crate::device::{Device, Vector};
use crate::method::{MIN_INTERVAL, Residual};

/// Sums and Euclidean lengths at one iterate.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Measurement {
    pub objective: f64,
    pub gap: Option<f64>,
    /// How far the result is from what it was at the latest mark, and from zero.
    pub movement: f64,
    pub size: f64,
    /// The largest movement of one value. It is measured only where single values drift.
    pub fastest: f64,
    /// How far the dual iterate has moved, relative to its size, where that is measured.
    pub dual_movement: f64,
    pub residual: Residual,
    pub violation: Option<f64>,
    /// The method's own estimate of the distance to the solution.
    pub own_estimate: Option<f64>,
}

/// What a check does besides measuring.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Check {
    Plain,
    /// Keeps a copy of the image, from which later movement is measured.
    Mark,
}

/// How far the iterations on the holes alone have come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum HolesState {
    Running,
    Converged,
    /// They have reached their cap, or there are none to do.
    Done,
}

pub(crate) trait Run {
    /// Does a few iterations on the holes alone, if it has a way to.
    fn iterate_on_holes(&mut self, _tolerance: f64) -> HolesState {
        HolesState::Done
    }

    /// With a `check`, [`measurement`](Self::measurement) is asked next.
    fn advance(&mut self, iterations: usize, check: Option<Check>) -> Result<()>;

    /// An error if the device has failed, in which case the numbers would mean nothing.
    fn measurement(&mut self, check: Check) -> Result<Measurement>;

    /// The iterations before the callback is first called. Where they go together, fewer are hardly faster.
    fn first_slice(&self) -> usize {
        MIN_INTERVAL
    }

    /// Whether its steps follow the residuals that [`update_steps`](Self::update_steps) is given.
    fn adapts(&self) -> bool {
        false
    }

    /// The new steps hold after `from` iterations.
    fn update_steps(&mut self, _residual: Residual, _from: usize) {}

    /// Whether a measurement is already queued by `advance`, so that more may be queued behind it.
    fn is_queued(&self) -> bool {
        false
    }

    /// The image, of `len` values. It is on the host, unless the run is on this `device` and can leave it there.
    fn image(&mut self, len: usize, _device: &Device) -> Result<Vector> {
        self.download(len)
    }

    /// A host copy of the first `len` values of `x` followed by `y`.
    fn download(&mut self, len: usize) -> Result<Vector>;
}
