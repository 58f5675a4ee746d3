//! `ct`.

use std::path::PathBuf;

use clap::{Arg, ArgAction, Command};
use ndarray::{ArrayD, ArrayViewD};

use super::command::{Form, JobCommand, Subcommand, Unrestored};
use crate::cli::companions::{ensure_copies, read};
use crate::cli::failure::{Failure, Result};
use crate::cli::flags::Flags;
use crate::cli::input::{Float, InputFile};
use crate::cli::units::Given;
use crate::cli::{console, parse};
use crate::io::{Calibration, Levels, Metadata, Raster, Scan, Source, read_angles};
use crate::options::{JobOptions, Task};
use crate::{Backend, Job, Report, Solver, Weights};

pub const COMMAND: Subcommand = Subcommand {
    task: Task::Ct,
    about: "Reconstruct from the projections of a parallel, fan or cone beam",
    examples: "\
A sinogram has one row (y) an angle and one column (x) a detector bin. A stack of them (zyx) gives a
volume; for a stack of projections pass --axes yzx, which --cone implies.
A file in DXchange's or NXtomo's layout needs no flags.

Examples:
  saddlepoint ct sinogram.npy -o slice.tif
  saddlepoint ct scan.h5 --rings -o volume.tif
  saddlepoint ct projections.tif --axes yzx --flat flats.tif --dark darks.tif --rings -o volume.tif
  saddlepoint ct projections.tif --flat flats.tif --cone 410 --detector-distance 553 --pixel-size 0.2 -o volume.tif
  saddlepoint ct sinogram.npy --angles angles.txt --center 295.5 --bounds 0: -o slice.png
  saddlepoint ct sinogram.tif --angles 0:360 --fbp -o quick.png",
    common: "output angles center flat rings fan cone fbp alpha axes",
    own_flags,
    steps: &Ct,
};

struct Ct;

fn own_flags(command: Command) -> Command {
    let start_from = Arg::new("start_from")
        .long("start-from")
        .help("What the iteration starts from [default: fbp]")
        .value_name("IMAGE")
        .value_parser(["fbp", "zero"])
        .conflicts_with("start");
    let fbp = Arg::new("fbp")
        .long("fbp")
        .help("Reconstruct by filtered backprojection alone, which for a cone is FDK")
        .action(ArgAction::SetTrue)
        .conflicts_with_all(["backprojector", "start_from", "start", "model", "alpha"]);
    command.args([start_from, fbp].map(|arg| arg.help_heading("Scan")))
}

/// An array with these axes, with angles and bins as its last ones.
fn sinograms<'a, A>(axes: &str, values: &'a ArrayD<A>) -> Result<ArrayViewD<'a, A>> {
    match (axes.find('y'), axes.find('x')) {
        (Some(angle), Some(bin)) if axes.len() <= 3 && !axes.contains('c') => {
            let order: Vec<_> = axes.find(['z', 't']).into_iter().chain([angle, bin]).collect();
            Ok(values.view().permuted_axes(order))
        }
        _ => Err(Failure::new(format!(
            "its axes are {axes}, but a sinogram is grey, with angles (y), bins (x) and perhaps slices (z); \
             save it so, or name the axes with --axes"
        ))),
    }
}

fn listed_angles(source: &Source, rows: usize) -> Result<Vec<f64>> {
    let path = &source.path;
    if !source.files()[0].exists() {
        let cause = "there is no such file; give a list of angles, or START:STOP such as 0:180";
        return Err(Failure::reading(path, cause));
    }
    let (degrees, remarks) =
        read_angles(source, rows).map_err(|error| Failure::reading(path, error))?;
    console::warn_about(path, &remarks);
    Ok(degrees)
}

impl<T: Float> JobCommand<T> for Ct {
    fn job<'a>(&self, flags: &Flags, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        let sinograms = sinograms(&input.axes, input.values())?;
        let rows = sinograms.shape()[sinograms.ndim() - 2];
        let mut job = flags.job(T::erase(sinograms).into(), input);
        if flags.matches.get_flag("fbp") {
            job.request.task = Task::Fbp;
        }
        if flags.options.cone.is_some() && input.axes.len() == 3 {
            job = job.axes("zyx");
        }
        if let Some(start) = flags.matches.get_one::<String>("start_from") {
            job = job.fbp_start(start == "fbp");
        }
        let fields = input.companions.iter().zip([Job::flat, Job::dark]);
        let job = fields.fold(job, |job, (frames, set)| set(job, frames.view()));
        let Some(angles) = flags.file("angles").or(input.scan.angles.as_ref()) else {
            return Ok(job);
        };
        Ok(job.angles(match angles.to_str().and_then(|text| parse::pair(text, None)) {
            Some((start, stop)) => {
                (0..rows).map(|row| start + (stop - start) * row as f64 / rows as f64).collect()
            }
            None => listed_angles(&Source::of(angles), rows)?,
        }))
    }

    fn with_valid<'a>(&self, job: Job<'a, T>, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        Ok(match &input.valid {
            Some(valid) if valid.ndim() == input.axes.len() => {
                job.valid(sinograms(&input.axes, valid)?)
            }
            Some(valid) => job.valid(valid.view()),
            None => job,
        })
    }

    fn given(&self, flags: &Flags) -> Option<Given> {
        // Only the noise of line integrals is in the input's units.
        let sigma = flags.options.weights.sigma.map(|sigma| ("sigma", sigma));
        Some(Given { amounts: Vec::from_iter(sigma), bounds: None })
    }

    fn usual_axes(&self, flags: &Flags, input: &InputFile<T>) -> Result<Option<String>> {
        let is_stack = input.axes.len() == 3 && !input.axes.contains('c');
        Ok(flags.options.cone.filter(|_| is_stack).map(|_| "yzx".into()))
    }

    fn scan_in(&self, source: &Source) -> Scan {
        Scan { mask: None, ..Scan::of(source) }
    }

    /// The flat field and the dark one, in the input's units and with its order of axes.
    fn companions(&self, flags: &Flags, input: &InputFile<T>) -> Result<Vec<ArrayD<T>>> {
        let frames = |path: &PathBuf| {
            let Raster { values, metadata, .. } = read::<T>(path, input.limit)?;
            // The job takes them in `f64`, and its own copy again.
            ensure_copies(path, &values, 5)?;
            let gain = metadata.unit() / input.metadata.unit();
            let values = values.mapv(|value| value * num_traits::cast(gain).unwrap_or_else(T::one));
            let has_all_axes = values.ndim() == input.axes.len();
            Ok(if has_all_axes { sinograms(&input.axes, &values)?.to_owned() } else { values })
        };
        let own = &input.scan;
        let Some(flat) = flags.file("flat").or(own.flat.as_ref()) else { return Ok(Vec::new()) };
        [flat].into_iter().chain(flags.file("dark").or(own.dark.as_ref())).map(frames).collect()
    }

    fn finding(&self, flags: &Flags, report: &Report) -> Option<String> {
        let centre = report.center.filter(|_| flags.options.centers.is_none())?;
        let bins = report.centers.map_or(centre.to_string(), |[a, b]| format!("{a},{b}"));
        Some(format!("took the axis of rotation at --center {bins}"))
    }

    /// Its voxels are cubes.
    fn spacing(&self, _: &Flags, _: &InputFile<T>) -> Option<Vec<f64>> {
        None
    }

    fn form(&self, flags: &Flags, input: &InputFile<T>) -> Result<Form> {
        let mut shape = sinograms(&input.axes, input.values())?.shape().to_vec();
        let rank = shape.len();
        let side = flags.options.size.unwrap_or(shape[rank - 1]).max(1);
        shape[rank - 2..].fill(side);
        let mut axes = input.axes.replace(['y', 'x'], "") + "yx";
        if flags.options.cone.is_some() || flags.options.volume {
            axes = axes.replace('t', "z");
        }
        let JobOptions { fan, cone, detector_distance, pixel_size, ref slab, .. } = flags.options;
        if let (Some(&[first, stop]), 3) = (slab.as_deref(), rank) {
            shape[0] = ((stop - first) as u16).max(1).into();
        }
        // The beam magnifies, by a ratio that only millimetres tell.
        let metadata = match (cone.or(fan), detector_distance.zip(pixel_size)) {
            (None, _) => input.metadata.reconstructed(T::SAMPLE),
            (Some(source), millimetres) => {
                let side = millimetres.map(|(detector, pixel)| pixel * source.abs() / detector);
                let own = if cone.is_some() { "zyx" } else { "yx" };
                let mut metadata = Metadata::new(T::SAMPLE);
                metadata.calibration =
                    side.and_then(|side| Calibration::from_spacing(&[side; 3], own, "mm"));
                metadata
            }
        };
        Ok(Form { shape, axes, metadata, units: Levels::Arbitrary })
    }

    fn unrestored(
        &self,
        flags: &Flags,
        input: &InputFile<T>,
        _: &Solver,
    ) -> Result<Option<Unrestored<T>>> {
        let mut job = self.with_valid(self.job(flags, input)?, input)?;
        // It is of the same scan, but has no part in the model.
        let given = job.request.options;
        let Weights { nodata, saturation, .. } = given.weights;
        job.request.task = Task::Fbp;
        job.request.options = JobOptions {
            weights: Weights { nodata, saturation, ..Weights::default() },
            noise: None,
            bounds: None,
            backprojector: None,
            fbp_start: None,
            volume: false,
            ..given
        };
        Ok(Some(("filtered backprojection", Solver::new().backend(Backend::Cpu).run(&job)?.image)))
    }
}
