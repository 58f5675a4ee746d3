//! `denoise`.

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
  saddlepoint denoise photo.jpg -o clean.png
  saddlepoint denoise photo.png --model tv --alpha 0.08 -o clean.png --compare sheet.png
  saddlepoint denoise volume.npy --axes zyx --spacing 3,1,1 --max-memory 2G -o clean.npy
  saddlepoint denoise shots/*.tif -o cleaned/";

#[derive(Args)]
pub struct Denoise {
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    picture: PictureOptions,
}

impl<T: Float> JobCommand<T> for Denoise {
    fn job<'a>(&self, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        Ok(self.model.apply(Job::denoise(input.values.view()).axes(&input.axes)))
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
}
