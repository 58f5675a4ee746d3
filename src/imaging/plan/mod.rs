//! How a job is made to fit in memory: whole, or in tiles.

mod cut;
mod footprint;
mod memory;
mod overlap;
mod tiling;

pub(crate) use cut::Cut;
pub(crate) use memory::{Demand, usable};
pub(crate) use overlap::overlap;
pub(crate) use tiling::Tiling;
