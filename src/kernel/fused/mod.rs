//! Whole PDHG iterations for TV and TGV, and their gap, each fused into one sweep.

mod block;
mod cell;
mod channels;
mod cpu;
mod engine;
mod focus;
mod gap;
mod gpu;
mod interleave;
mod iterate;
mod measure;
mod pass;
mod project;
mod select;
pub(super) mod shaders;
mod slab;
pub(super) mod slope_steps;
mod spec;
mod stack;
mod steering;
mod sums;
#[cfg(test)]
mod tests;
pub(super) mod transfer;
mod variant;

pub(crate) use engine::Engine;
pub(crate) use select::{engine_bytes, new_engine};
pub(crate) use shaders::programs;
pub(crate) use spec::{
    Fidelity, FusedStep, GAP_REACH, MISSING, Probe, STEERING_PLANES, Spec, is_missing,
};
pub(crate) use sums::Sums;
pub(crate) use transfer::{Coarsen, Refinement, Surrounding, TRANSFERS};
#[cfg(all(feature = "cli", feature = "gpu"))]
pub(crate) use variant::FusedKind;
