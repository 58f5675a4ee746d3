//! Steps around a job: for a denoising of data that is not one picture with noise added, and for data
//! whose noise takes trials to find. Each changes the request, hands it on, and changes the result
//! back. Nothing further in knows of them.

mod blocks;
mod chain;
mod complex;
mod film;
mod holdout;
mod mosaic;
mod outcome;
mod rician;
mod speckle;
mod stripes;
mod values;

#[cfg(feature = "gpu")]
pub(crate) use chain::is_asked;
pub(crate) use chain::run;
pub(crate) use outcome::{Outcome, Runner};
