//! `mri`.

use std::path::PathBuf;

use clap::Args;
use ndarray::ArrayD;

use super::command::{Form, JobCommand, Unrestored, model_flags};
use crate::cli::failure::Result;
use crate::cli::input::{Float, InputFile, read_coil_maps};
use crate::cli::options::ModelOptions;
use crate::io::Levels;
use crate::{Job, Solver, Weights};

pub const EXAMPLES: &str = "\
The input is centred k-space in a complex .npy, .cfl or HDF5 array. An .npy or .cfl output is complex; others
hold the magnitude.
For several coils, name the axes, with c for the coils; a .cfl names its own.

Examples:
  saddlepoint mri kspace.npy -o image.npy
  saddlepoint mri coils.npy --axes cyx -o image.npy
  saddlepoint mri kspace.cfl -o image.cfl
  saddlepoint mri kspace.npy --mask lines.png -o magnitude.png";

#[derive(Args)]
#[command(next_help_heading = "Sampling")]
pub struct Mri {
    /// Not zero where k-space was measured [default: where k-space is not zero]
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// The coils' complex sensitivities, in the shape of k-space [default: estimated from its centre]
    #[arg(long, value_name = "FILE")]
    coil_maps: Option<PathBuf>,
    #[command(flatten)]
    model: ModelOptions,
}

impl<T: Float> JobCommand<T> for Mri {
    fn is_complex(&self) -> bool {
        true
    }

    fn job<'a>(&self, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        let job = Job::mri(input.values.view());
        let job = if input.are_axes_given { job.axes(&input.axes) } else { job };
        Ok(self
            .model
            .apply(input.companions.iter().fold(job, |job, maps| job.coil_maps(maps.view()))))
    }

    fn side_files(&self) -> Vec<&PathBuf> {
        self.coil_maps.iter().collect()
    }

    fn companions(&self, input: &InputFile<T>) -> Result<Vec<ArrayD<T>>> {
        self.coil_maps.iter().map(|path| read_coil_maps(path, input)).collect()
    }

    fn form(&self, input: &InputFile<T>) -> Result<Form> {
        let kept = input.axes.chars().zip(input.shape()).filter(|(letter, _)| *letter != 'c');
        let (axes, shape): (String, Vec<usize>) = kept.unzip();
        Ok(Form { shape, axes, metadata: input.metadata.clone(), units: Levels::Arbitrary })
    }

    fn chosen_weights(&self, weights: &Weights) -> Option<String> {
        model_flags(&self.model, weights)
    }

    fn mask(&self) -> Option<&PathBuf> {
        self.mask.as_ref()
    }

    fn unrestored(&self, input: &InputFile<T>, solver: &Solver) -> Result<Option<Unrestored<T>>> {
        // The iteration starts from the zero-filled image.
        let job = input.mask.iter().fold(self.job(input)?, |job, mask| job.mask(mask.view()));
        Ok(Some(("zero-filled", solver.clone().iterations(0).run(&job)?.image)))
    }
}
