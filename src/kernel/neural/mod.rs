//! The kernels of the networks that steer TGV. They work in `f32`, whatever a job's precision.

pub(crate) mod binomial;
pub(crate) mod features;
pub(crate) mod fields;
pub(crate) mod layer;
pub(crate) mod levels;
mod products;
pub(crate) mod records;
pub(crate) mod single;
pub(crate) mod statistics;
#[cfg(test)]
mod tests;
mod winograd;
