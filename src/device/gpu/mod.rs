//! The wgpu backend.

mod adapter;
pub(super) mod buffer;
mod context;
mod recorder;
mod session;
mod timer;

pub use context::Gpu;
pub(crate) use session::{Receipt, Session};
