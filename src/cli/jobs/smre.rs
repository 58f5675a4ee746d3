//! `smre`.

use std::path::PathBuf;

use clap::Args;

use super::command::{JobCommand, flags};
use super::deblur::BlurOptions;
use crate::cli::failure::Result;
use crate::cli::input::{Float, InputFile};
use crate::cli::measured::{NoiseOptions, ValidOptions};
use crate::cli::options::{DataOptions, forward};
use crate::cli::parse;
use crate::cli::units::Given;
use crate::{Job, Prior, Weights};

pub const EXAMPLES: &str = "\
Finds the smoothest image whose residual looks like noise in every window up to a given side.

Examples:
  saddlepoint smre signal.npy --sigma 0.05 -o smooth.npy
  saddlepoint smre cells.tif --psf psf.tif --levels 3 --prior huber -o sharp.tif";

#[derive(Args)]
#[command(next_help_heading = "Constraints")]
pub struct Smre {
    /// The side of the largest window [default: 10 for signals, else 3]
    #[arg(long, value_name = "L", value_parser = parse::count)]
    levels: Option<usize>,
    /// The bound on a window's sum of residuals over the root of its size [default: from the noise]
    #[arg(long, value_name = "Q", value_parser = parse::non_negative)]
    threshold: Option<f64>,
    /// The factor on the threshold from one level to the next [default: 1]
    #[arg(long, value_name = "D", value_parser = parse::positive)]
    decay: Option<f64>,
    /// One threshold a level, such as 0.2,0.15,0.1
    #[arg(long, value_name = "LIST", value_delimiter = ',', conflicts_with_all = ["levels", "threshold", "decay"])]
    thresholds: Option<Vec<f64>>,
    /// The chance that pure noise meets every constraint of the default threshold [default: 0.9]
    #[arg(long, value_name = "P", conflicts_with_all = ["threshold", "thresholds"], value_parser = parse::any)]
    confidence: Option<f64>,
    /// What is minimised within the constraints [default: quadratic]
    #[arg(long, value_parser = parse::choice(Prior::ALL))]
    prior: Option<Prior>,
    /// λ of the Huber prior [default: the noise level]
    #[arg(long, value_name = "LAMBDA", value_parser = parse::positive)]
    huber: Option<f64>,
    #[command(flatten)]
    data: DataOptions,
    #[command(flatten)]
    blur: BlurOptions,
    #[command(flatten)]
    noise: NoiseOptions,
    #[command(flatten)]
    valid: ValidOptions,
}

impl<T: Float> JobCommand<T> for Smre {
    fn job<'a>(&self, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        let job = Job::smre(input.values.view()).axes(&input.axes);
        let job =
            forward!(job, self => levels, threshold, decay, thresholds, confidence, prior, huber);
        self.blur.apply(self.noise.apply(self.data.apply(job)), input)
    }

    fn valid(&self) -> Option<&ValidOptions> {
        Some(&self.valid)
    }

    fn given(&self) -> Option<Given> {
        let first = self.thresholds.as_ref().and_then(|all| all.first().copied());
        let amounts = [("threshold", self.threshold), ("thresholds", first), ("huber", self.huber)];
        Some(self.noise.levels(self.data.levels(&amounts)))
    }

    fn chosen_weights(&self, weights: &Weights) -> Option<String> {
        let given = self.threshold.is_some() || self.thresholds.is_some();
        flags(&[
            ("threshold", weights.threshold.filter(|_| !given)),
            ("huber", weights.huber.filter(|_| self.huber.is_none())),
        ])
    }

    fn spacing(&self, input: &InputFile<T>) -> Option<Vec<f64>> {
        self.blur.spacing(input)
    }

    fn side_files(&self) -> Vec<&PathBuf> {
        self.blur.psf.iter().collect()
    }
}
