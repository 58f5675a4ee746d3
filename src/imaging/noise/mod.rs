//! Measures the noise, and chooses the weights that a job leaves out.
//!
//! All of it works on samples of the data, in `f32` on the CPU and in units of the data's range. So
//! the choice is cheap, and depends neither on the solver's settings nor on the data's scale.

mod levels;
mod patches;
mod rules;
mod search;
mod spectrum;
mod sure;
mod survey;
mod threshold;
mod weights;

pub(crate) use sure::{SearchMeans, Trial};
pub(crate) use weights::choose_weights;
