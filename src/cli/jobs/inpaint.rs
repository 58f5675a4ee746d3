//! `inpaint`.

use ndarray::{ArrayD, Axis};

use super::command::{JobCommand, Subcommand, picture_job};
use crate::Job;
use crate::cli::console;
use crate::cli::failure::Result;
use crate::cli::flags::Flags;
use crate::cli::input::{Float, InputFile};
use crate::options::Task;

pub const COMMAND: Subcommand = Subcommand {
    task: Task::Inpaint,
    about: "Fill in missing pixels",
    examples: "\
Examples:
  saddlepoint inpaint scratched.png --mask scratches.png -o whole.png
  saddlepoint inpaint erased.png --grow 2 -o whole.png
  saddlepoint inpaint with-nans.npy -o whole.npy",
    common: "output mask grow model alpha noise float tol backend compare",
    own_flags: |command| command,
    steps: &Inpaint,
};

struct Inpaint;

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
    /// What was erased in an editor, unless the holes are marked in another way.
    fn own_mask(&self, flags: &Flags, input: &mut InputFile<T>) -> Option<ArrayD<bool>> {
        let (visible, weights) = (input.metadata.visible()?, &flags.options.weights);
        let has_marks = weights.nodata.or(weights.saturation).or(input.nodata).is_some()
            || flags.file("valid").is_some()
            || input.values().iter().any(|value| value.is_nan());
        (!has_marks).then(|| {
            input.metadata.make_opaque();
            !visible
        })
    }

    fn job<'a>(&self, flags: &Flags, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        if let Some((path, _)) =
            flags.file("mask").zip(input.mask.as_ref().filter(|mask| looks_inverted(mask)))
        {
            let remark = "it marks most of the picture and all of its border as missing; if it is meant the other way round, invert it";
            console::warn_about(path, &[remark.into()]);
        }
        Ok(picture_job(flags, input))
    }
}
