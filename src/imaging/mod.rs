//! The restoration jobs.
//!
//! [`restore`] is the way through. A request is read by its `modality` and gets its `weights`. With its
//! `regulariser` it becomes a `model` in the solver's units, for which a `plan` is made and `run`.

mod data;
mod job;
mod modality;
mod model;
mod noise;
mod plan;
mod preprocess;
mod regulariser;
mod request;
mod run;
mod smre;
mod steering;
mod steps;
mod validate;
mod warm_start;
mod weights;

#[cfg(feature = "cli")]
pub(crate) use data::axes::frame_letter;
pub use job::{Job, Plan, Restored};
#[cfg(feature = "cli")]
pub(crate) use modality::shape_along;
#[cfg(feature = "cli")]
pub(crate) use model::programs::COMMON as COMMON_PROGRAMS;
pub(crate) use request::Request;
#[cfg(feature = "cli")]
pub(crate) use run::output::Image;
pub(crate) use run::output::Output;
#[cfg(feature = "cli")]
pub(crate) use run::restore::admit;
pub(crate) use run::restore::{plan, restore};
#[cfg(feature = "gpu")]
pub(crate) use run::series::Series;
#[cfg(all(test, feature = "gpu"))]
pub(crate) use run::settle::foreseen;
pub use warm_start::WarmStart;
