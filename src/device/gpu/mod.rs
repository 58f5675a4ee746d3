//! The wgpu backend.

mod adapter;
pub(super) mod buffer;
mod cache;
mod context;
mod driver_cache;
mod ledger;
mod pacing;
mod pipeline;
mod profile;
mod recorder;
mod sabotage;
mod session;
#[cfg(test)]
mod tests;
mod timer;
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
mod trace;
mod transfer;
mod verdicts;

#[cfg(feature = "cli")]
pub(crate) use adapter::capabilities;
pub use context::Gpu;
pub(crate) use session::Session;
#[cfg(feature = "cli")]
pub(crate) use trace::Traced;
pub(crate) use transfer::Receipt;
