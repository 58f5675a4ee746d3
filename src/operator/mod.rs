//! Linear operators on a device, each with its adjoint.

pub(crate) mod blur;
pub(crate) mod coils;
mod compose;
pub(crate) mod cosine;
pub(crate) mod difference;
mod filter;
pub(crate) mod fourier;
mod kernels;
mod linear;
pub(crate) mod norm;
pub(crate) mod nufft;
mod radon;
pub(crate) mod resolvent;
pub(crate) mod scan;
#[cfg(test)]
mod tests;
mod tiled;
pub(crate) mod windows;

pub(crate) use compose::{Adjoint, Block, Blocks, Mismatched, Scaling, chain, difference_of};
pub(crate) use kernels::{matrix, stencil};
pub(crate) use linear::{Linear, Operator};
