//! The flags that several commands share, and that are not the library's options.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use serde::Serialize;

use super::failure::Result;
use crate::Solver;
use crate::device::parallel;

#[derive(Args)]
#[command(next_help_heading = "Reporting")]
pub struct RecordOptions {
    /// Write how the solve went as JSON
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Write every convergence check as CSV
    #[arg(long, value_name = "FILE.csv")]
    pub history: Option<PathBuf>,
    /// Draw the convergence, as .png or .svg
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    /// Write the weights and the direction of the edge at each pixel, as .npy or .tif
    #[arg(long, value_name = "FILE")]
    pub save_steering: Option<PathBuf>,
    /// Write the PSF that was used, as .npy, .tif or .png
    #[arg(long, value_name = "FILE")]
    pub save_psf: Option<PathBuf>,
    /// Draw input, result, residual, and any steering and estimated PSF side by side
    #[arg(long, value_name = "FILE.png")]
    pub compare: Option<PathBuf>,
    /// Record the RMS distance to this image in the history and the plot
    #[arg(long, value_name = "FILE")]
    pub reference: Option<PathBuf>,
    /// Print only warnings and errors
    #[arg(short, long)]
    pub quiet: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Machine")]
pub struct MachineOptions {
    /// The adapter, by its number in `saddlepoint devices` or a part of its name
    #[arg(long)]
    pub device: Option<String>,
    /// How many threads to use [default: one a core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
}

impl MachineOptions {
    /// For another command that is to run on the same.
    pub fn flags(&self) -> Vec<String> {
        let threads = self.threads.map(|threads| format!("--threads={threads}"));
        threads
            .into_iter()
            .chain(self.device.iter().map(|device| format!("--device={device}")))
            .collect()
    }

    /// Does `work` with a solver for the chosen device. Files too are converted on the chosen threads.
    pub fn install<R: Send>(&self, work: impl FnOnce(Solver) -> Result<R> + Send) -> Result<R> {
        let solver = self.device.iter().fold(Solver::new(), |solver, device| solver.device(device));
        let pool = self.threads.map(|threads| parallel::pool(threads.into()));
        parallel::install(pool.transpose()?.as_ref(), || work(solver))
    }
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum PrecisionName {
    F32,
    F64,
}
