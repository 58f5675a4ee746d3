//! `ct`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use ndarray::{ArrayD, ArrayViewD};

use super::command::{Form, JobCommand, Unrestored, model_flags};
use crate::cli::failure::{Failure, Result};
use crate::cli::input::{Float, InputFile, ensure_copies, read};
use crate::cli::measured::ValidOptions;
use crate::cli::options::{ModelOptions, forward};
use crate::cli::units::Given;
use crate::cli::{console, parse};
use crate::io::{Levels, Metadata, Raster, Scan, Source, read_angles};
use crate::{Backend, Backprojector, Job, Report, Solver, Weights};

pub const EXAMPLES: &str = "\
A sinogram has one row (y) an angle and one column (x) a detector bin. A stack of them (zyx) gives a
volume; for a stack of projections pass --axes yzx.

Examples:
  saddlepoint ct sinogram.npy -o slice.tif
  saddlepoint ct dxchange.h5 --rings -o volume.tif
  saddlepoint ct projections.tif --axes yzx --flat flats.tif --dark darks.tif --rings -o volume.tif
  saddlepoint ct sinogram.npy --angles angles.txt --center 295.5 --bounds 0: -o slice.png
  saddlepoint ct sinogram.tif --angles 0:360 --fbp -o quick.png";

#[derive(Args)]
#[command(next_help_heading = "Scan")]
pub struct Ct {
    /// In degrees: a list in a text or .npy file, or evenly from START to below STOP [default: 0:180]
    #[arg(long, value_name = "FILE|START:STOP", allow_hyphen_values = true)]
    angles: Option<PathBuf>,
    /// The detector bin on which the axis of rotation falls [default: estimated if that is sure, else ⌊bins/2⌋]
    #[arg(long, value_name = "BIN", value_parser = parse::any)]
    center: Option<f64>,
    /// The input holds counts, and these frames show the beam without the object
    #[arg(long, value_name = "FILE")]
    flat: Option<PathBuf>,
    /// Frames without the beam
    #[arg(long, value_name = "FILE", requires = "flat")]
    dark: Option<PathBuf>,
    /// Take out the detector's stripes, which would be rings in the result
    #[arg(long)]
    rings: bool,
    /// A fan beam whose source is so many pixels from the axis; negative for the other side
    #[arg(long, value_name = "D", value_parser = parse::any)]
    fan: Option<f64>,
    /// The side of the result [default: the width that the scan sees]
    #[arg(long, value_name = "N")]
    size: Option<usize>,
    /// The side of the square that is solved for [default: that width, or twice it if the object is wider]
    #[arg(long, value_name = "N")]
    extent: Option<usize>,
    /// What stands for the adjoint; fbp starts fast and has no guarantee [default: matched]
    #[arg(long, value_parser = parse::choice(Backprojector::ALL))]
    backprojector: Option<Backprojector>,
    /// What the iteration starts from [default: fbp]
    #[arg(long, value_name = "IMAGE", conflicts_with = "start")]
    start_from: Option<Start>,
    /// Reconstruct by filtered backprojection alone
    #[arg(long, conflicts_with_all = ["backprojector", "start_from", "start", "model", "alpha"])]
    fbp: bool,
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    valid: ValidOptions,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Start {
    Fbp,
    Zero,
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

impl Ct {
    fn with_geometry<'a, T: Float>(
        &self,
        input: &'a InputFile<T>,
        kind: fn(ArrayViewD<'a, T>) -> Job<'a, T>,
    ) -> Result<Job<'a, T>> {
        let sinograms = sinograms(&input.axes, &input.values)?;
        let rows = sinograms.shape()[sinograms.ndim() - 2];
        let job = forward!(kind(sinograms), self => center, fan, size, extent).rings(self.rings);
        let fields = input.companions.iter().zip([Job::flat, Job::dark]);
        let job = fields.fold(job, |job, (frames, set)| set(job, frames.view()));
        let Some(angles) = self.angles.as_ref().or(input.scan.angles.as_ref()) else {
            return Ok(job);
        };
        Ok(job.angles(match angles.to_str().and_then(|text| parse::pair(text, None)) {
            Some((start, stop)) => {
                (0..rows).map(|row| start + (stop - start) * row as f64 / rows as f64).collect()
            }
            None => listed_angles(&Source::of(angles), rows)?,
        }))
    }
}

impl<T: Float> JobCommand<T> for Ct {
    fn job<'a>(&self, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        let job = self.with_geometry(input, if self.fbp { Job::fbp } else { Job::ct })?;
        let job =
            self.start_from.into_iter().fold(job, |job, start| job.fbp_start(start == Start::Fbp));
        Ok(self.model.apply(forward!(job, self => backprojector)))
    }

    fn with_valid<'a>(&self, job: Job<'a, T>, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        let job = self.valid.apply(job, input);
        Ok(match &input.valid {
            Some(valid) if valid.ndim() == input.axes.len() => {
                job.valid(sinograms(&input.axes, valid)?)
            }
            Some(valid) => job.valid(valid.view()),
            None => job,
        })
    }

    fn valid(&self) -> Option<&ValidOptions> {
        Some(&self.valid)
    }

    fn chosen_weights(&self, weights: &Weights) -> Option<String> {
        model_flags(&self.model, weights)
    }

    fn given(&self) -> Option<Given> {
        // Only the noise of line integrals is in the input's units.
        let amounts = self.model.levels().amounts.into_iter().filter(|&(name, _)| name == "sigma");
        Some(Given { amounts: amounts.collect(), bounds: None })
    }

    fn scan_in(&self, source: &Source) -> Scan {
        Scan::of(source)
    }

    fn side_files(&self) -> Vec<&PathBuf> {
        [&self.angles, &self.flat, &self.dark].into_iter().flatten().collect()
    }

    /// The flat field and the dark one, in the input's units and with its order of axes.
    fn companions(&self, input: &InputFile<T>) -> Result<Vec<ArrayD<T>>> {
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
        let Some(flat) = self.flat.as_ref().or(own.flat.as_ref()) else { return Ok(Vec::new()) };
        [flat].into_iter().chain(self.dark.as_ref().or(own.dark.as_ref())).map(frames).collect()
    }

    fn finding(&self, report: &Report) -> Option<String> {
        let centre = report.center.filter(|_| self.center.is_none())?;
        Some(format!("took the axis of rotation at --center {centre}"))
    }

    /// The size of a sinogram's pixel says nothing about the slice.
    fn spacing(&self, _: &InputFile<T>) -> Option<Vec<f64>> {
        None
    }

    fn form(&self, input: &InputFile<T>) -> Result<Form> {
        let mut shape = sinograms(&input.axes, &input.values)?.shape().to_vec();
        let rank = shape.len();
        let side = self.size.unwrap_or(shape[rank - 1]).max(1);
        shape[rank - 2..].fill(side);
        let axes = input.axes.replace(['y', 'x'], "") + "yx";
        Ok(Form { shape, axes, metadata: Metadata::new(T::SAMPLE), units: Levels::Arbitrary })
    }

    fn unrestored(&self, input: &InputFile<T>, _: &Solver) -> Result<Option<Unrestored<T>>> {
        let job = self.with_valid(self.with_geometry(input, Job::fbp)?, input)?;
        Ok(Some(("filtered backprojection", Solver::new().backend(Backend::Cpu).run(&job)?.image)))
    }
}
