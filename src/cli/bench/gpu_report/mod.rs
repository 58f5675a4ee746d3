//! `bench --gpu-report`: all that can be learnt about a GPU in a few minutes.
//!
//! `run` starts a child process for each `part`, or for each of the `jobs`, and writes the `document`.

mod child;
#[cfg(feature = "gpu")]
mod device;
mod document;
mod jobs;
#[cfg(feature = "gpu")]
mod kernels;
mod pace;
mod part;
mod plot;
mod run;
#[cfg(feature = "gpu")]
mod sweeps;

pub use child::measure;
pub use part::Part;
pub use run::write_report;
