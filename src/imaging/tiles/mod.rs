//! Staying within a limit of memory.

mod choice;
mod memory;
mod overlap;
mod replay;
mod store;
mod stream;
mod tiling;

pub(crate) use choice::Cut;
pub(crate) use memory::Demand;
pub(crate) use overlap::overlap;
pub(crate) use replay::{Rehearsal, Stage, replay_bytes};
pub(crate) use stream::Streamed;
pub(crate) use tiling::Tiling;
