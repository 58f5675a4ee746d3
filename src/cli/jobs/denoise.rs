//! `denoise`.

use super::command::{JobCommand, Subcommand};
use crate::cli::input::Float;
use crate::options::Task;

pub const COMMAND: Subcommand = Subcommand {
    task: Task::Denoise,
    about: "Remove noise",
    examples: "\
Examples:
  saddlepoint denoise photo.jpg -o clean.png
  saddlepoint denoise photo.jpg --strength 1.5 -o smoother.png
  saddlepoint denoise photo.png --model tv --alpha 0.08 -o clean.png --compare sheet.png
  saddlepoint denoise volume.npy --axes zyx --spacing 3,1,1 --max-memory 2G -o clean.npy
  saddlepoint denoise shots/*.tif -o cleaned/",
    common: "output strength steer model alpha noise sigma axes backend compare",
    own_flags: |command| command,
    steps: &Denoise,
};

struct Denoise;

impl<T: Float> JobCommand<T> for Denoise {
    fn takes_integers(&self) -> bool {
        true
    }
}
