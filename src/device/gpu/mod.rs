//! The wgpu backend.

mod adapter;
pub(super) mod buffer;
mod context;
mod ledger;
mod recorder;
mod sabotage;
mod session;
#[cfg(test)]
mod tests;
mod timer;
mod verdicts;

pub use context::Gpu;
pub(crate) use session::{Receipt, Session};
