//! Holding the backends against each other, and pictures to do it on.

pub(crate) mod cases;
pub(crate) mod check;
pub(crate) mod compare;
pub mod synthetic;
