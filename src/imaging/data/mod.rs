//! What the arrays of all jobs have in common: their axes, what is missing, their range and units.

pub(crate) mod artefacts;
pub(crate) mod axes;
pub(crate) mod bulk;
pub(crate) mod colour;
pub(crate) mod conversion;
pub(crate) mod extremes;
pub(crate) mod fill;
pub(crate) mod islands;
pub(crate) mod missing;
pub(crate) mod quantile;
pub(crate) mod rounding;
pub(crate) mod samples;
pub(crate) mod screening;
pub(crate) mod smoothing;
pub(crate) mod srgb;
pub(crate) mod units;
pub(crate) mod window;
