//! `smre`.

use super::command::{JobCommand, Subcommand, as_flags};
use super::deblur::Deblur;
use crate::cli::failure::Result;
use crate::cli::flags::Flags;
use crate::cli::input::{Float, InputFile};
use crate::options::Task;
use crate::{Job, Weights};

pub const COMMAND: Subcommand = Subcommand {
    task: Task::Smre,
    about: "Denoise or deconvolve under statistical multiresolution constraints",
    examples: "\
Finds the smoothest image whose residual looks like noise in every window up to a given side.

Examples:
  saddlepoint smre signal.npy --sigma 0.05 -o smooth.npy
  saddlepoint smre cells.tif --psf psf.tif --levels 3 --prior huber -o sharp.tif",
    common: "output psf gaussian levels confidence prior sigma axes backend compare",
    own_flags: |command| command,
    steps: &Smre,
};

struct Smre;

impl<T: Float> JobCommand<T> for Smre {
    fn job<'a>(&self, flags: &Flags, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        Deblur.job(flags, input)
    }

    fn chosen_weights(&self, Flags { options, .. }: &Flags, chosen: &Weights) -> Option<String> {
        as_flags(&[
            ("threshold", chosen.threshold.filter(|_| options.is_automatic())),
            ("huber", chosen.huber.filter(|_| options.weights.huber.is_none())),
        ])
    }

    fn spacing(&self, flags: &Flags, input: &InputFile<T>) -> Option<Vec<f64>> {
        Deblur.spacing(flags, input)
    }
}
