//! The restoration problems in the solver's own units, and from one of them to a method at work.

mod assemble;
mod assumptions;
mod backprojection;
pub(crate) mod colour;
pub(crate) mod counts;
pub(crate) mod data_term;
mod default_steps;
pub(crate) mod fill;
pub(crate) mod footprint;
mod formulation;
mod forward;
mod holes;
pub(crate) mod kspace;
mod metric;
mod multiresolution;
mod norms;
pub(crate) mod programs;
mod regulariser;
pub(crate) mod smoothing;
mod tuning;
mod units;
mod warm_start;

pub(crate) use assemble::{
    Assembly, Observation, assemble, assemble_fused, fused_schedule, scales,
};
pub(crate) use assumptions::assumptions;
#[cfg(feature = "gpu")]
pub(crate) use default_steps::fits_spectrum;
pub(crate) use formulation::{Formulation, Multiresolution, Variation};
pub(crate) use forward::Forward;
pub(crate) use units::Units;
pub use warm_start::WarmStart;
