//! Chooses the weights that a job leaves out, from its noise. The rule for `α` is its modality's.

mod calibration;
mod choose;
mod rules;
mod search;
mod sure;

pub(crate) use calibration::calibrate;
pub(crate) use choose::{Chosen, choose_weights, typical_weights};
pub(crate) use sure::{Denoiser, SearchMeans, Trial};
