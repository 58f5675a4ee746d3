//! `inpaint`.

use std::path::PathBuf;

use clap::Args;
use ndarray::{ArrayD, Axis};

use super::command::{JobCommand, model_flags};
use crate::cli::console;
use crate::cli::failure::Result;
use crate::cli::input::{Float, InputFile};
use crate::cli::measured::PictureOptions;
use crate::cli::options::ModelOptions;
use crate::cli::units::Given;
use crate::{Job, Weights};

pub const EXAMPLES: &str = "\
Examples:
  saddlepoint inpaint scratched.png --mask scratches.png -o whole.png
  saddlepoint inpaint with-nans.npy -o whole.npy";

#[derive(Args)]
#[command(next_help_heading = "Missing pixels")]
pub struct Inpaint {
    /// Not zero where pixels are missing; NaN in the input is missing too
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    picture: PictureOptions,
}

/// As a mask does whose holes were painted black on white.
fn looks_inverted(mask: &ArrayD<bool>) -> bool {
    let sides = (0..mask.ndim()).rev().map(Axis).filter(|&axis| mask.len_of(axis) > 4).take(2);
    let mut borders =
        sides.flat_map(|axis| [0, mask.len_of(axis) - 1].map(|end| mask.index_axis(axis, end)));
    borders.all(|border| border.iter().all(|&is_missing| is_missing))
        && 2 * mask.iter().filter(|&&is_missing| is_missing).count() > mask.len()
        && mask.iter().any(|&is_missing| !is_missing)
}

impl<T: Float> JobCommand<T> for Inpaint {
    fn job<'a>(&self, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        if let Some((path, _)) =
            self.mask.as_ref().zip(input.mask.as_ref().filter(|mask| looks_inverted(mask)))
        {
            let remark = "it marks most of the picture and all of its border as missing; if it is meant the other way round, invert it";
            console::warn_about(path, &[remark.into()]);
        }
        Ok(self.model.apply(Job::inpaint(input.values.view()).axes(&input.axes)))
    }

    fn picture(&self) -> Option<&PictureOptions> {
        Some(&self.picture)
    }

    fn given(&self) -> Option<Given> {
        Some(self.picture.noise.levels(self.model.levels()))
    }

    fn chosen_weights(&self, weights: &Weights) -> Option<String> {
        model_flags(&self.model, weights)
    }

    fn mask(&self) -> Option<&PathBuf> {
        self.mask.as_ref()
    }
}
