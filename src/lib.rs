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
//! Features, all on by default: `gpu` for the wgpu backend, `cli` for the command line, `files` for
//! the module of that name, and `formats` for NIfTI, MRC, HDF5, DICOM, .npz, WebP, BMP and Netpbm.

#![deny(unsafe_code)]
#![warn(missing_docs)]

// Each layer imports only from those before it.
mod base;

mod device;

mod kernel;

mod learned;

mod operator;

mod function;

mod method;

mod driver;

pub mod problem;

// For the Python package. No part of the promised interface.
pub mod options;

mod imaging;

mod solver;

mod verify;

#[cfg(feature = "files")]
mod io;

#[cfg(feature = "files")]
pub mod files;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

#[cfg(test)]
mod testing;

pub use base::choices::StopReason;
pub use base::choices::{
    Algorithm, Backend, Backprojector, Boundary, Light, Microscope, Model, Noise, Preconditioner,
    Prior, Status, Steer, Stripes, WarningKind,
};
pub use base::device_info::DeviceInfo;
pub use base::error::{Error, Result};
#[cfg(feature = "fit")]
#[doc(hidden)]
pub use base::fitted::trial;
pub use base::real::Real;
pub use base::report::{GpuWork, NoiseModel, Progress, Report, Sample, Stages, Weights};
pub use base::steps::Steps;
#[doc(hidden)]
pub use base::warning::FrontEnd;
pub use base::warning::Warning;
pub use device::{Gpu, devices};
pub use imaging::{Job, Plan, Restored, WarmStart};
/// The version of ndarray whose views jobs take.
pub use ndarray;
#[cfg(feature = "gpu")]
pub use solver::Prepared;
pub use solver::Solver;
pub use verify::check::check;
pub use verify::compare::{Comparison, Figure, compare};
pub use verify::synthetic;
/// The version of wgpu whose devices [`Gpu::from_wgpu`] takes.
#[cfg(feature = "gpu")]
pub use wgpu;
