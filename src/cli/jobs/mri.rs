//! `mri`.

use std::path::PathBuf;

use clap::Args;

use super::command::{JobCommand, Unrestored, model_flags};
use crate::cli::failure::Result;
use crate::cli::input::{Float, InputFile};
use crate::cli::options::ModelOptions;
use crate::{Job, Solver, Weights};

pub const EXAMPLES: &str = "\
The input is centred k-space in a complex .npy. An .npy output is complex; an image holds the magnitude.

Examples:
  saddlepoint mri kspace.npy -o image.npy
  saddlepoint mri kspace.npy --mask lines.png -o magnitude.png";

#[derive(Args)]
#[command(next_help_heading = "Sampling")]
pub struct Mri {
    /// Not zero where k-space was measured [default: where k-space is not zero]
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    #[command(flatten)]
    model: ModelOptions,
}

/// The real and imaginary parts are the library's channels.
fn of_kspace<T: Float>(input: &InputFile<T>) -> Job<'_, T> {
    Job::mri(input.values.view()).axes(&format!("{}c", input.axes))
}

impl<T: Float> JobCommand<T> for Mri {
    fn is_complex(&self) -> bool {
        true
    }

    fn job<'a>(&self, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        Ok(self.model.apply(of_kspace(input)))
    }

    fn chosen_weights(&self, weights: &Weights) -> Option<String> {
        model_flags(&self.model, weights)
    }

    fn mask(&self) -> Option<&PathBuf> {
        self.mask.as_ref()
    }

    fn unrestored<'a>(
        &self,
        input: &'a InputFile<T>,
        solver: &Solver,
    ) -> Result<Unrestored<'a, T>> {
        // The iteration starts from the zero-filled image.
        let job = input.mask.iter().fold(self.job(input)?, |job, mask| job.mask(mask.view()));
        Ok(("zero-filled", solver.clone().iterations(0).run(&job)?.image.into()))
    }
}
