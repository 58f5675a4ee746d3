//! `deblur`.

use std::path::PathBuf;

use clap::{ArgGroup, Args};

use super::command::{JobCommand, model_flags};
use crate::cli::failure::Result;
use crate::cli::input::{Float, InputFile, read_grey};
use crate::cli::measured::PictureOptions;
use crate::cli::options::{ModelOptions, forward};
use crate::cli::parse;
use crate::io::SampleLimit;
use crate::{Boundary, Job, Weights};

pub const EXAMPLES: &str = "\
Examples:
  saddlepoint deblur soft.png --gaussian 1.5 -o sharp.png
  saddlepoint deblur stack.tif --psf bead.tif --mend-psf --noise poisson -o sharp.tif";

#[derive(Args)]
#[command(group = ArgGroup::new("blur").args(["psf", "gaussian"]).required(true))]
pub struct Deblur {
    #[command(flatten)]
    blur: BlurOptions,
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    picture: PictureOptions,
}

#[derive(Args)]
#[command(next_help_heading = "Blur")]
pub struct BlurOptions {
    /// The point spread function, with its origin at index ⌊n/2⌋ of each axis
    #[arg(long, value_name = "FILE", conflicts_with = "gaussian")]
    pub psf: Option<PathBuf>,
    /// A Gaussian blur of this standard deviation, in pixels
    #[arg(long, value_name = "SIGMA", value_parser = parse::positive)]
    gaussian: Option<f64>,
    /// What lies beyond the border [default: unknown, which does not ring]
    #[arg(long, value_parser = parse::choice(Boundary::ALL))]
    boundary: Option<Boundary>,
    /// Take the background off a measured PSF, and move its peak to the centre
    #[arg(long, requires = "psf", conflicts_with = "gaussian")]
    mend_psf: bool,
}

impl BlurOptions {
    pub fn apply<'a, T: Float>(&self, job: Job<'a, T>, limit: SampleLimit) -> Result<Job<'a, T>> {
        let job = forward!(job, self => gaussian, boundary).mend_psf(self.mend_psf);
        Ok(match &self.psf {
            Some(path) => job.psf(read_grey::<T>("a PSF", path, limit)?.view()),
            None => job,
        })
    }
}

impl<T: Float> JobCommand<T> for Deblur {
    fn job<'a>(&self, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        self.blur.apply(
            self.model.apply(Job::deblur(input.values.view()).axes(&input.axes)),
            input.limit,
        )
    }

    fn picture(&self) -> Option<&PictureOptions> {
        Some(&self.picture)
    }

    fn chosen_weights(&self, weights: &Weights) -> Option<String> {
        model_flags(&self.model, weights)
    }

    fn side_files(&self) -> Vec<&PathBuf> {
        self.blur.psf.iter().collect()
    }
}
