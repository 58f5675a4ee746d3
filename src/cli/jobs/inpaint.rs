//! `inpaint`.

use std::path::PathBuf;

use clap::Args;

use super::command::{JobCommand, model_flags};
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

impl<T: Float> JobCommand<T> for Inpaint {
    fn job<'a>(&self, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        Ok(self.model.apply(Job::inpaint(input.values.view()).axes(&input.axes)))
    }

    fn picture(&self) -> Option<&PictureOptions> {
        Some(&self.picture)
    }

    fn given(&self) -> Option<Given> {
        Some(self.model.levels())
    }

    fn chosen_weights(&self, weights: &Weights) -> Option<String> {
        model_flags(&self.model, weights)
    }

    fn mask(&self) -> Option<&PathBuf> {
        self.mask.as_ref()
    }
}
