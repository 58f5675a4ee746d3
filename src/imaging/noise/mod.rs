//! Measures the noise, and chooses the weights that a job leaves out.
//!
//! All of it works on samples of the data, in `f32` on the CPU and in units of the data's range. So
//! the choice is cheap, and depends neither on the solver's settings nor on the data's scale.

mod calibration;
mod curve;
mod energies;
mod levels;
mod measurement;
mod patches;
mod rounding;
mod rules;
mod search;
mod spectrum;
mod sure;
mod survey;
mod threshold;
mod typical;
mod weights;

pub(crate) use calibration::calibrate;
pub(crate) use curve::interpolate;
pub(crate) use sure::{Denoiser, SearchMeans, Trial};
pub(crate) use weights::{Chosen, choose_weights};
