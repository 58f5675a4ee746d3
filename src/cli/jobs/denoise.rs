//! `denoise`.

use ndarray::Axis;

use super::command::{Form, JobCommand, Subcommand, Unrestored, picture_job};
use crate::cli::failure::Result;
use crate::cli::flags::Flags;
use crate::cli::input::{Float, InputFile};
use crate::imaging::frame_letter;
use crate::options::Task;
use crate::{Job, Report, Solver};

pub const COMMAND: Subcommand = Subcommand {
    task: Task::Denoise,
    about: "Remove noise",
    examples: "\
Examples:
  saddlepoint denoise photo.jpg -o clean.png
  saddlepoint denoise photo.jpg --strength 1.5 -o smoother.png
  saddlepoint denoise photo.png --model tv --alpha 0.08 -o clean.png --compare sheet.png
  saddlepoint denoise volume.npy --axes zyx --spacing 3,1,1 --max-memory 2G -o clean.npy
  saddlepoint denoise film.tif --axes tyx -o clean.tif
  saddlepoint denoise burst/*.jpg --merge -o one.png
  saddlepoint denoise shots/*.tif -o cleaned/",
    common: "output strength steer model alpha noise sigma axes backend compare",
    own_flags: |command| command,
    steps: &Denoise,
};

struct Denoise;

/// The axis that the result lacks.
fn merged_axis<T>(flags: &Flags, input: &InputFile<T>) -> Option<usize> {
    input
        .axes
        .find(frame_letter(&input.axes))
        .filter(|_| flags.options.merge && input.axes.len() > 1)
}

impl<T: Float> JobCommand<T> for Denoise {
    fn is_complex(&self) -> Option<bool> {
        None
    }

    fn takes_integers(&self) -> bool {
        true
    }

    fn job<'a>(&self, flags: &Flags, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        Ok(picture_job(flags, input).complex(input.is_complex()))
    }

    fn finding(&self, _: &Flags, report: &Report) -> Option<String> {
        let lengths = report.shifts.as_ref()?.iter().map(|[down, across]| down.hypot(*across));
        Some(format!(
            "the frames lie up to {:.1} pixels from the first",
            lengths.fold(0.0, f64::max)
        ))
    }

    fn form(&self, flags: &Flags, input: &InputFile<T>) -> Result<Form> {
        let mut form = Form::like(input);
        if let Some(axis) = merged_axis(flags, input) {
            form.shape.remove(axis);
            form.metadata.keep_first_along(&form.axes, axis);
            form.axes.remove(axis);
        }
        Ok(form)
    }

    fn unrestored(
        &self,
        flags: &Flags,
        input: &InputFile<T>,
        _: &Solver,
    ) -> Result<Option<Unrestored<T>>> {
        let first = |axis| ("first frame", input.values().index_axis(Axis(axis), 0).to_owned());
        Ok(merged_axis(flags, input).map(first))
    }
}
