//! How a job is run: whole, in stacks of frames, or in tiles that fit its memory.

mod cut;
mod footprint;
mod memory;
mod overlap;
mod replay;
mod stacking;
mod streaming;
mod tiling;
mod timing;

pub(crate) use cut::Cut;
pub(crate) use memory::Demand;
pub(crate) use overlap::overlap;
pub(crate) use replay::{PATCHES, Replay};
pub(crate) use stacking::stacks;
pub(crate) use tiling::Tiling;
pub(crate) use timing::timed_window;
