//! What each restoring command has to say about itself.

use std::path::Path;

use clap::Command;
use ndarray::ArrayD;

use crate::cli::console::number;
use crate::cli::failure::Result;
use crate::cli::flags::Flags;
use crate::cli::input::{Float, InputFile};
use crate::cli::units::Given;
use crate::io::{Levels, Metadata, Scan, Source};
use crate::options::Task;
use crate::{Job, Report, Solver, Steer, Weights};

pub struct Subcommand {
    pub task: Task,
    pub about: &'static str,
    pub examples: &'static str,
    /// The flags that `-h` shows, with spaces between.
    pub common: &'static str,
    /// Adds what the table of options does not give.
    pub own_flags: fn(Command) -> Command,
    pub steps: &'static dyn InEitherPrecision,
}

pub trait InEitherPrecision: JobCommand<f32> + JobCommand<f64> {}

impl<C: JobCommand<f32> + JobCommand<f64>> InEitherPrecision for C {}

/// What a result will be like, known before the solve.
pub struct Form {
    pub shape: Vec<usize>,
    pub axes: String,
    pub metadata: Metadata,
    pub units: Levels,
}

impl Form {
    pub fn like<T: Float>(input: &InputFile<T>) -> Self {
        let InputFile { axes, metadata, .. } = input;
        Self {
            shape: input.shape(),
            axes: axes.clone(),
            metadata: metadata.clone(),
            units: Levels::OfInput,
        }
    }
}

/// A picture to set beside the result, and its caption.
pub type Unrestored<T> = (&'static str, ArrayD<T>);

/// The steps in which commands differ; the defaults are those of a picture that keeps its shape.
/// It is used as a trait object, so that the shared steps are compiled once for each precision.
pub trait JobCommand<T: Float>: Sync {
    /// Whether input and result are complex, unless they may be either.
    fn is_complex(&self) -> Option<bool> {
        Some(false)
    }

    /// Whether a picture may stay in the integers of its file, on its way in and out.
    fn takes_integers(&self) -> bool {
        false
    }

    fn job<'a>(&self, flags: &Flags, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        Ok(picture_job(flags, input))
    }

    /// The flags that repeat the run, if the weights were left to the library.
    fn chosen_weights(&self, flags: &Flags, chosen: &Weights) -> Option<String> {
        let Weights { alpha, beta, huber, chroma, steer, strength, .. } = *chosen;
        if steer == Some(Steer::Auto) {
            let given = as_flags(&[("strength", strength), ("sigma", flags.options.weights.sigma)]);
            return Some(
                given
                    .into_iter()
                    .fold("--steer auto".to_owned(), |all, given| format!("{all} {given}")),
            );
        }
        as_flags(&[("alpha", alpha), ("beta", beta), ("huber", huber), ("chroma", chroma)])
            .filter(|_| flags.options.weights.alpha.is_none())
    }

    /// The options that are in the input's units; none if those do not matter.
    fn given(&self, flags: &Flags) -> Option<Given> {
        Some(Given::of(&flags.options))
    }

    /// The axes that the flags call for, where neither the user nor a scan's layout has named them.
    fn usual_axes(&self, _: &Flags, _: &InputFile<T>) -> Result<Option<String>> {
        Ok(None)
    }

    /// What a file's layout gives this job beside the input.
    fn scan_in(&self, _: &Source) -> Scan {
        Scan::default()
    }

    /// What else was left to the library, and is worth saying.
    fn finding(&self, _: &Flags, _: &Report) -> Option<String> {
        None
    }

    fn read_mask(&self, input: &InputFile<T>, path: &Path) -> Result<ArrayD<bool>> {
        input.read_mask(path)
    }

    /// The holes, if the user has given no mask.
    fn own_mask(&self, _: &Flags, _: &mut InputFile<T>) -> Option<ArrayD<bool>> {
        None
    }

    /// Tells the job which samples were measured.
    fn with_valid<'a>(&self, job: Job<'a, T>, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        Ok(input.valid.iter().fold(job, |job, valid| job.valid(valid.view())))
    }

    /// Reads what the job borrows from further files, for [`InputFile::companions`].
    fn companions(&self, _: &Flags, _: &InputFile<T>) -> Result<Vec<ArrayD<T>>> {
        Ok(Vec::new())
    }

    /// The voxel size when the user gives none.
    fn spacing(&self, _: &Flags, input: &InputFile<T>) -> Option<Vec<f64>> {
        input.spacing()
    }

    fn form(&self, _: &Flags, input: &InputFile<T>) -> Result<Form> {
        Ok(Form::like(input))
    }

    /// None if the input itself is that.
    fn unrestored(&self, _: &Flags, _: &InputFile<T>, _: &Solver) -> Result<Option<Unrestored<T>>> {
        Ok(None)
    }
}

pub fn picture_job<'a, T: Float>(flags: &Flags, input: &'a InputFile<T>) -> Job<'a, T> {
    flags.job(input.samples(), input).axes(&input.axes)
}

pub fn as_flags(weights: &[(&str, Option<f64>)]) -> Option<String> {
    let flags: Vec<_> = weights
        .iter()
        .filter_map(|&(name, value)| Some(format!("--{name} {}", number(value?))))
        .collect();
    (!flags.is_empty()).then(|| flags.join(" "))
}

/// The flags for what goes with the weights, each after a space.
pub fn further_flags(chosen: &Weights) -> String {
    let list = |values: &Vec<f64>| Vec::from_iter(values.iter().map(f64::to_string)).join(",");
    let curve = |points: &Vec<[f64; 2]>| {
        Vec::from_iter(points.iter().map(|[brightness, factor]| format!("{brightness}:{factor}")))
            .join(",")
    };
    let flags = [
        ("weight-curve", chosen.weight_curve.as_ref().map(curve)),
        ("channel-scales", chosen.channel_scales.as_ref().map(list)),
        ("channel-weights", chosen.channel_weights.as_ref().map(list)),
        ("offset", chosen.offset.map(number)),
        ("nodata", chosen.nodata.map(number)),
        ("saturation", chosen.saturation.map(number)),
        ("psf-width", chosen.psf_width.map(number)),
        ("light", chosen.light.map(|light| light.to_string())),
        ("time-weight", chosen.time_weight.map(number)),
        ("stripes", chosen.stripes.map(|stripes| stripes.to_string())),
        ("floor", chosen.floor.map(number)),
    ];
    let valued =
        flags.into_iter().filter_map(|(name, value)| Some(format!(" --{name} {}", value?)));
    let switches = [
        ("keep-counts", chosen.keep_counts),
        ("average-frames", chosen.average_frames),
        ("mosaic", chosen.mosaic),
        ("mend-scan", chosen.mend_scan),
    ];
    let on = switches.into_iter().filter(|own| own.1 == Some(true));
    valued.chain(on.map(|(name, _)| format!(" --{name}"))).collect()
}
