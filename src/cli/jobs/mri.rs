//! `mri`.

use std::path::Path;

use ndarray::{Array1, ArrayD, Axis};

use super::command::{Form, JobCommand, Subcommand, Unrestored};
use crate::cli::companions::read;
use crate::cli::failure::{Failure, Result};
use crate::cli::flags::Flags;
use crate::cli::input::{Float, InputFile};
use crate::cli::units::Given;
use crate::imaging::shape_along;
use crate::io::{Levels, Metadata, Raster, Scan, Source, read_lines};
use crate::options::Task;
use crate::{Error, Job, Solver};

pub const COMMAND: Subcommand = Subcommand {
    task: Task::Mri,
    about: "Reconstruct from undersampled k-space: Cartesian, radial or spiral",
    examples: "\
The input is centred k-space in a complex .npy, .cfl or HDF5 array. An .npy or .cfl output is complex; others
hold the magnitude.
For several coils, name the axes, with c for the coils; a .cfl or a file of fastMRI names its own.

Examples:
  saddlepoint mri kspace.npy -o image.npy
  saddlepoint mri coils.npy --axes cyx -o image.npy
  saddlepoint mri kspace.cfl -o image.cfl
  saddlepoint mri spokes.npy --trajectory trajectory.npy -o image.npy
  saddlepoint mri kspace.npy --mask lines.txt -o magnitude.png",
    common: "output mask trajectory coil-maps alpha sigma axes tol backend compare",
    own_flags: |command| command,
    steps: &Mri,
};

struct Mri;

/// In the order in which an input holds those that are given.
const COMPANIONS: [&str; 3] = ["trajectory", "noise_scan", "coil_maps"];

/// BART has three coordinates from x to z, of which those that the image lacks are zero.
fn read_trajectory<T: Float>(path: &Path, input: &InputFile<T>) -> Result<ArrayD<T>> {
    let Raster { values, complex, metadata, .. } = read::<T>(path, input.limit)?;
    if complex {
        let cause = "it is complex; give a trajectory whose last axis has the coordinates";
        return Err(Failure::reading(path, cause));
    }
    if !metadata.is_from_bart() {
        return Ok(values.mapv(|own| own * T::from_double(metadata.unit())));
    }
    let last = Axis(values.ndim() - 1);
    let is_used = |&at: &usize| values.index_axis(last, at).iter().any(|own| !own.is_zero());
    Ok(values.select(last, &Vec::from_iter((0..values.len_of(last)).rev().filter(is_used))))
}

impl<T: Float> JobCommand<T> for Mri {
    fn is_complex(&self) -> Option<bool> {
        Some(true)
    }

    fn job<'a>(&self, flags: &Flags, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        let job = flags.job(input.samples(), input);
        let job = if input.are_axes_given { job.axes(&input.axes) } else { job };
        let given = COMPANIONS.into_iter().filter(|name| flags.file(name).is_some());
        Ok(given.zip(&input.companions).fold(job, |job, (name, values)| match name {
            "trajectory" => job.trajectory(values.view()),
            "noise_scan" => job.noise_scan(values.view()),
            _ => job.coil_maps(values.view()),
        }))
    }

    /// Coils, if it has an axis more than the trajectory has samples.
    fn usual_axes(&self, flags: &Flags, input: &InputFile<T>) -> Result<Option<String>> {
        let Some(path) = flags.file("trajectory").filter(|_| !input.are_axes_given) else {
            return Ok(None);
        };
        let (rank, of_samples) =
            (input.axes.len(), read_trajectory(path, input)?.ndim().saturating_sub(1));
        let coils = if rank > of_samples && input.shape()[0] > 1 { "c" } else { "" };
        Ok("tzyx"
            .get((4 + coils.len()).saturating_sub(rank)..)
            .map(|rest| coils.to_owned() + rest)
            .filter(|own| own.len() == rank))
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
        let of_file = |name: &str, path: &Path| match name {
            "trajectory" => read_trajectory(path, input),
            "noise_scan" => Ok(read::<T>(path, input.limit)?.values),
            _ => input.read_coil_maps(path),
        };
        COMPANIONS.into_iter().filter_map(|name| Some(of_file(name, flags.file(name)?))).collect()
    }

    fn form(&self, flags: &Flags, input: &InputFile<T>) -> Result<Form> {
        if flags.file("trajectory").is_some() {
            let maps = flags.file("coil_maps").and(input.companions.last());
            let of_maps = maps.and_then(|maps| maps.shape().get(1..maps.ndim() - 1));
            let trajectory = input.companions[0].mapv(Into::into);
            let shape =
                shape_along(&trajectory, flags.options.size, of_maps).map_err(Error::from)?;
            let axes = "zyx"[3 - shape.len()..].to_owned();
            return Ok(Form {
                shape,
                axes,
                metadata: Metadata::new(T::SAMPLE),
                units: Levels::Arbitrary,
            });
        }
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
