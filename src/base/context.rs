//! What the steering of a part of a picture must know of the whole.

use serde::{Deserialize, Serialize};

/// What the noise network has seen all over some channels.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct NoiseContext {
    /// The median brightness.
    pub middle: f64,
    pub contrast: f64,
    /// What each round adds to the channels of every place.
    pub shifts: Vec<f32>,
}

impl NoiseContext {
    /// For a picture whose values are `factor` times as large, and whose brightness then has `offset` more.
    pub fn mapped(&self, factor: f64, offset: f64) -> Self {
        let (middle, contrast) = (factor * self.middle + offset, factor * self.contrast);
        Self { middle, contrast, shifts: self.shifts.clone() }
    }
}

/// It travels with the [`Weights`](crate::Weights) of a steered job, so that they steer a piece as they
/// do the whole.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct SteeringContext {
    /// The `α`, `β`, chroma and `σ` that it goes with. Any others ask for the plain model.
    pub(crate) weights: [Option<f64>; 4],
    /// Whether that `σ` was given, and so stands for white noise.
    pub(crate) is_white: bool,
    /// In the user's units.
    pub(crate) noise: Vec<NoiseContext>,
}

impl std::fmt::Debug for SteeringContext {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("SteeringContext").finish_non_exhaustive()
    }
}
