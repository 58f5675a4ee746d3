//! The restoration jobs.
//!
//! [`restore`](restore::restore) is the way through: a request is checked (`input`), gets its weights
//! (`noise`), becomes a problem in the solver's units (`formulate`, `model`), and is solved one time
//! point at a time (`frame`), in `tiles` if need be.

mod factors;
mod formulate;
mod frame;
mod input;
mod job;
mod model;
mod noise;
pub mod options;
mod output;
mod parts;
mod request;
#[cfg(feature = "gpu")]
mod resident;
mod restore;
#[cfg(feature = "gpu")]
mod series;
mod settle;
mod stack;
mod tiles;
mod transfer;

pub use job::{Job, Plan, Restored};
pub use model::WarmStart;
#[cfg(feature = "cli")]
pub(crate) use model::programs::COMMON as COMMON_PROGRAMS;
pub(crate) use output::Output;
pub(crate) use request::Request;
#[cfg(feature = "cli")]
pub(crate) use restore::admit;
pub(crate) use restore::{plan, restore};
#[cfg(feature = "gpu")]
pub(crate) use series::Series;
#[cfg(all(test, feature = "gpu"))]
pub(crate) use settle::foreseen;
