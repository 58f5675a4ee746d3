//! Whole PDHG iterations for TV and TGV, and their gap, each fused into one sweep.

mod block;
mod cell;
mod cpu;
mod engine;
mod focus;
mod gap;
pub(super) mod gpu;
mod iterate;
mod measure;
mod pass;
mod project;
mod select;
mod slab;
mod spec;
mod sums;
#[cfg(test)]
mod tests;

pub(crate) use engine::Engine;
pub(crate) use select::{engine_bytes, new_engine};
pub(crate) use spec::{Fidelity, FusedStep, GAP_REACH, MISSING, Probe, Spec, is_missing};
pub(crate) use sums::Sums;
