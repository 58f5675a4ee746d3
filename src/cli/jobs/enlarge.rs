//! `enlarge`.

use super::command::{Form, JobCommand, Subcommand, Unrestored};
use crate::Solver;
use crate::cli::failure::{Failure, Result};
use crate::cli::flags::Flags;
use crate::cli::input::{Float, InputFile};
use crate::io::Levels;
use crate::options::Task;

pub const COMMAND: Subcommand = Subcommand {
    task: Task::Enlarge,
    about: "Make a picture larger, with sharp edges",
    examples: "\
Examples:
  saddlepoint enlarge small.png -o large.png
  saddlepoint enlarge small.png --factor 4 -o large.png --compare sheet.png",
    common: "output factor model alpha sigma axes float tol backend compare",
    own_flags: |command| command,
    steps: &Enlarge,
};

struct Enlarge;

impl<T: Float> JobCommand<T> for Enlarge {
    fn form(&self, flags: &Flags, input: &InputFile<T>) -> Result<Form> {
        let (axes, factor) = (input.axes.clone(), flags.options.factor()?);
        let side =
            |(axis, len): (char, usize)| if "yx".contains(axis) { factor * len } else { len };
        let shape = axes.chars().zip(input.shape()).map(side).collect();
        let metadata = input
            .metadata
            .clone()
            .enlarged(factor)
            .map_err(|error| Failure::reading(&input.path, error))?;
        Ok(Form { shape, axes, metadata, units: Levels::OfInput })
    }

    fn unrestored(
        &self,
        flags: &Flags,
        input: &InputFile<T>,
        solver: &Solver,
    ) -> Result<Option<Unrestored<T>>> {
        // The iteration starts from squares of one value.
        let squares = solver.clone().iterations(0).run(&self.job(flags, input)?)?.image;
        Ok(Some(("input", squares)))
    }
}
