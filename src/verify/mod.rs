//! Holding the backends against each other, and pictures to do it on.

pub(crate) mod check;
pub mod synthetic;
