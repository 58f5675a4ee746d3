//! `mri`.

use std::path::Path;

use ndarray::{Array1, ArrayD};

use super::command::{Form, JobCommand, Subcommand, Unrestored};
use crate::cli::failure::{Failure, Result};
use crate::cli::flags::Flags;
use crate::cli::input::{Float, InputFile};
use crate::cli::units::Given;
use crate::io::{Levels, Scan, Source, read_lines};
use crate::options::Task;
use crate::{Job, Solver};

pub const COMMAND: Subcommand = Subcommand {
    task: Task::Mri,
    about: "Reconstruct from undersampled Cartesian k-space",
    examples: "\
The input is centred k-space in a complex .npy, .cfl or HDF5 array. An .npy or .cfl output is complex; others
hold the magnitude.
For several coils, name the axes, with c for the coils; a .cfl or a file of fastMRI names its own.

Examples:
  saddlepoint mri kspace.npy -o image.npy
  saddlepoint mri coils.npy --axes cyx -o image.npy
  saddlepoint mri kspace.cfl -o image.cfl
  saddlepoint mri kspace.npy --mask lines.txt -o magnitude.png",
    common: "output mask coil-maps model alpha sigma axes tol backend compare",
    own_flags: |command| command,
    steps: &Mri,
};

struct Mri;

impl<T: Float> JobCommand<T> for Mri {
    fn is_complex(&self) -> Option<bool> {
        Some(true)
    }

    fn job<'a>(&self, flags: &Flags, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        let job = flags.job(input.samples(), input);
        let job = if input.are_axes_given { job.axes(&input.axes) } else { job };
        Ok(input.companions.iter().fold(job, |job, maps| job.coil_maps(maps.view())))
    }

    fn given(&self, _: &Flags) -> Option<Given> {
        None
    }

    fn scan_in(&self, source: &Source) -> Scan {
        Scan { mask: Scan::of(source).mask, ..Scan::default() }
    }

    /// A list of numbers is one of lines.
    fn read_mask(&self, input: &InputFile<T>, path: &Path) -> Result<ArrayD<bool>> {
        let side = |letter: char| input.axes.find(letter).map(|axis| input.shape()[axis]);
        let Some(lines) = read_lines(&Source::of(path)) else { return input.read_mask(path) };
        let last = lines.last().copied().unwrap_or(0);
        let Some(side) = ['x', 'y'].into_iter().filter_map(side).filter(|&side| side > last).min()
        else {
            let cause = format!("it lists line {last}, which k-space does not have; count from 0");
            return Err(Failure::reading(path, cause));
        };
        Ok(Array1::from_shape_fn(side, |line| lines.contains(&line)).into_dyn())
    }

    fn companions(&self, flags: &Flags, input: &InputFile<T>) -> Result<Vec<ArrayD<T>>> {
        flags.file("coil_maps").iter().map(|path| input.read_coil_maps(path)).collect()
    }

    fn form(&self, _: &Flags, input: &InputFile<T>) -> Result<Form> {
        let kept = input.axes.chars().zip(input.shape()).filter(|(letter, _)| *letter != 'c');
        let (axes, shape): (String, Vec<usize>) = kept.unzip();
        Ok(Form { shape, axes, metadata: input.metadata.clone(), units: Levels::Arbitrary })
    }

    fn unrestored(
        &self,
        flags: &Flags,
        input: &InputFile<T>,
        solver: &Solver,
    ) -> Result<Option<Unrestored<T>>> {
        // The iteration starts from the zero-filled image.
        let job =
            input.mask.iter().fold(self.job(flags, input)?, |job, mask| job.mask(mask.view()));
        Ok(Some(("zero-filled", solver.clone().iterations(0).run(&job)?.image)))
    }
}
