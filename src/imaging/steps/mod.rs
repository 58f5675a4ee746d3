//! The default steps of a problem, and what its stopping rule may assume.

pub(crate) mod assumptions;
pub(crate) mod default_method;
pub(crate) mod holes;
pub(crate) mod metric;
pub(crate) mod tuning;
