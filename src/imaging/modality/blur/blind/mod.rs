//! A blur that nobody knows, estimated from the picture.

mod cartoon;
mod estimate;
mod fit;
mod search;

pub(super) use estimate::{Estimate, estimate};
