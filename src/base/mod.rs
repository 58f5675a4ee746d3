//! Plain data, which every other layer may use.

pub(crate) mod builder;
pub(crate) mod cancellation;
pub(crate) mod choices;
pub(crate) mod context;
pub(crate) mod cut;
pub(crate) mod device_info;
pub(crate) mod error;
pub(crate) mod fault;
pub(crate) mod fitted;
pub(crate) mod grid;
#[cfg(any(feature = "files", feature = "gpu"))]
pub(crate) mod quiet;
pub(crate) mod real;
pub(crate) mod report;
pub(crate) mod samples;
pub(crate) mod steps;
pub(crate) mod variant;
pub(crate) mod warning;
