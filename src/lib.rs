//! Variational image restoration by primal-dual methods, on any GPU or on the CPU.
//!
//! A [`Job`] says what to restore, a [`Solver`] says how, and the [`Report`] says how close the
//! result is to the exact minimiser.
//!
//! ```
//! use saddlepoint::{Job, Solver, synthetic};
//!
//! let noisy = synthetic::add_noise(synthetic::scene::<f32>(&[96, 128], 1), 0.1, 1);
//! let restored = Solver::new().run(&Job::denoise(noisy.view()))?;
//! println!("α = {:?}, within {:?}", restored.report.weights.alpha, restored.report.error_bound);
//! # Ok::<(), saddlepoint::Error>(())
//! ```
//!
//! The same methods solve one's own [`problem`]s, and [`compare`] holds the GPU against the CPU in
//! one's own tests.
//!
//! Features, both on by default: `gpu` for the wgpu backend, `cli` for the command line.

#![deny(unsafe_code)]
#![warn(missing_docs)]

mod algorithm;
mod backend;
mod check;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod devices;
mod error;
mod function;
mod grid;
#[cfg(feature = "cli")]
mod io;
mod job;
mod kernel;
mod model;
mod operator;
mod options;
mod placement;
pub mod problem;
mod real;
mod report;
mod restore;
mod run;
mod solve;
mod solver;
pub mod synthetic;
#[cfg(test)]
mod testing;
mod weights;

pub use backend::Gpu;
pub use check::{Comparison, check, compare};
pub use devices::{DeviceInfo, devices};
pub use error::{Error, Result};
pub use job::{Job, Plan, Restored};
pub use model::WarmStart;
/// The version of ndarray whose views jobs take.
pub use ndarray;
pub use options::{
    Algorithm, Backend, Backprojector, Boundary, Model, Noise, Preconditioner, Prior, Status, Steps,
};
pub use real::Real;
pub use report::{GpuWork, Progress, Report, Sample, Weights};
pub use solver::Solver;
/// The version of wgpu whose devices [`Gpu::from_wgpu`] takes.
#[cfg(feature = "gpu")]
pub use wgpu;
