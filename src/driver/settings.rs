//! How to solve, as plain data: the settings of a [`Solver`](crate::Solver).

use std::sync::Arc;
use std::time::Duration;

use super::progress::Observer;
use crate::base::cancellation::Callback;
use crate::base::choices::Algorithm;
use crate::base::fault::{Result, ensure, ensure_positive};
use crate::base::steps::Steps;
use crate::device::Placement;
use crate::method::{MethodChoice, Structure};

const TOLERANCE: f64 = 1e-3;
/// The iterations that jobs take to reach it, within a factor of two.
const TYPICAL_ITERATIONS: f64 = 100.0;

#[derive(Clone, Default)]
pub(crate) struct Settings {
    pub placement: Placement,
    pub algorithm: Algorithm,
    pub steps: Steps,
    pub ergodic: bool,
    pub stopping: Stopping,
    pub max_memory: Option<u64>,
    pub callback: Option<Arc<Callback>>,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Stopping {
    pub tolerance: Option<f64>,
    pub gap: Option<f64>,
    pub max_iterations: Option<usize>,
    pub iterations: Option<usize>,
    pub check_every: Option<usize>,
    pub time_limit: Option<Duration>,
}

impl Stopping {
    /// The tolerance that was given, or the default.
    pub fn wanted(&self) -> f64 {
        self.tolerance.unwrap_or(TOLERANCE)
    }

    /// A rough guess at the count, before any iteration. The error falls about like `1/k²`.
    pub fn usual_count(&self) -> f64 {
        let guess = TYPICAL_ITERATIONS * (TOLERANCE / self.wanted()).sqrt();
        let capped = self.max_iterations.map_or(guess, |most| guess.min(most as f64));
        self.iterations.map_or(capped, |count| count as f64)
    }
}

impl Settings {
    pub fn validate(&self) -> Result<()> {
        self.steps.validate()?;
        ensure_positive("the tolerance", self.stopping.tolerance)?;
        ensure_positive("the gap", self.stopping.gap)?;
        ensure!(self.stopping.check_every != Some(0), "check_every is 0; give at least 1");
        Ok(())
    }

    /// The method that was asked for, or `auto`, if a problem of this structure admits it.
    pub fn method(&self, structure: &Structure, auto: Algorithm) -> Result<MethodChoice> {
        let algorithm = if self.algorithm == Algorithm::Auto { auto } else { self.algorithm };
        structure.admit(algorithm, self.steps.clone(), self.ergodic)
    }

    pub fn observer(&self) -> Observer<'_> {
        Observer::new(self.callback.as_deref(), self.stopping.time_limit)
    }
}
