//! Measures the noise.
//!
//! All of it works on samples of the data, in `f32` on the CPU and in units of the data's range. So
//! it is cheap, and depends neither on the solver's settings nor on the data's scale.

pub(crate) mod curve;
pub(crate) mod differences;
mod measurement;
pub(crate) mod patches;
pub(crate) mod picture;
mod sample;
pub(crate) mod spectrum;
pub(crate) mod survey;

pub(crate) use measurement::measure;
