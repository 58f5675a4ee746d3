//! What the shared steps of a restoring command ask of each one.

use std::path::PathBuf;

use ndarray::ArrayD;

use crate::cli::failure::Result;
use crate::cli::input::{Float, InputFile};
use crate::cli::measured::{PictureOptions, ValidOptions};
use crate::cli::options::ModelOptions;
use crate::cli::units::Given;
use crate::io::{Levels, Metadata, Scan, Source};
use crate::{Job, Report, Solver, Weights};

/// What a result will be like, known before the solve.
pub struct Form {
    pub shape: Vec<usize>,
    pub axes: String,
    pub metadata: Metadata,
    pub units: Levels,
}

/// A picture to set beside the result, and its caption.
pub type Unrestored<T> = (&'static str, ArrayD<T>);

/// It is used as a trait object, so that the shared steps are compiled once for each precision.
pub trait JobCommand<T: Float>: Sync {
    /// Whether input and result are complex.
    fn is_complex(&self) -> bool {
        false
    }

    fn job<'a>(&self, input: &'a InputFile<T>) -> Result<Job<'a, T>>;

    /// The flags that repeat the run, if the weights were left to the library.
    fn chosen_weights(&self, weights: &Weights) -> Option<String>;

    /// The options that are in the input's units; none if those do not matter.
    fn given(&self) -> Option<Given> {
        None
    }

    /// What a file's layout gives this job beside the input.
    fn scan_in(&self, _: &Source) -> Scan {
        Scan::default()
    }

    /// What else was left to the library, and is worth saying.
    fn finding(&self, _: &Report) -> Option<String> {
        None
    }

    fn mask(&self) -> Option<&PathBuf> {
        None
    }

    fn picture(&self) -> Option<&PictureOptions> {
        None
    }

    fn valid(&self) -> Option<&ValidOptions> {
        self.picture().map(|picture| &picture.valid)
    }

    /// Tells the job which samples were measured.
    fn with_valid<'a>(&self, job: Job<'a, T>, input: &'a InputFile<T>) -> Result<Job<'a, T>> {
        let job = self.valid().into_iter().fold(job, |job, options| options.apply(job, input));
        Ok(input.valid.iter().fold(job, |job, valid| job.valid(valid.view())))
    }

    /// Further files that the job reads, and that no output may replace.
    fn side_files(&self) -> Vec<&PathBuf> {
        Vec::new()
    }

    /// Reads what the job borrows from further files, for [`InputFile::companions`].
    fn companions(&self, _: &InputFile<T>) -> Result<Vec<ArrayD<T>>> {
        Ok(Vec::new())
    }

    /// The voxel size when the user gives none.
    fn spacing(&self, input: &InputFile<T>) -> Option<Vec<f64>> {
        input.spacing()
    }

    fn form(&self, input: &InputFile<T>) -> Result<Form> {
        let InputFile { axes, metadata, .. } = input;
        Ok(Form {
            shape: input.shape().to_vec(),
            axes: axes.clone(),
            metadata: metadata.clone(),
            units: Levels::OfInput,
        })
    }

    /// None if the input itself is that.
    fn unrestored(&self, _: &InputFile<T>, _: &Solver) -> Result<Option<Unrestored<T>>> {
        Ok(None)
    }
}

/// Rust prints the shortest digits that read back as the same number, so the flags are exact.
pub fn flags(weights: &[(&str, Option<f64>)]) -> Option<String> {
    let flags: Vec<_> =
        weights.iter().filter_map(|&(name, value)| Some(format!("--{name} {}", value?))).collect();
    (!flags.is_empty()).then(|| flags.join(" "))
}

pub fn model_flags(options: &ModelOptions, chosen: &Weights) -> Option<String> {
    let Weights { alpha, beta, huber, chroma, .. } = *chosen;
    flags(&[("alpha", alpha), ("beta", beta), ("huber", huber), ("chroma", chroma)])
        .filter(|_| options.alpha.is_none())
}

/// The flags for what goes with the weights, each after a space.
pub fn further_flags(chosen: &Weights) -> String {
    let list = |values: &Vec<f64>| Vec::from_iter(values.iter().map(f64::to_string)).join(",");
    let curve = |points: &Vec<[f64; 2]>| {
        Vec::from_iter(points.iter().map(|[brightness, factor]| format!("{brightness}:{factor}")))
            .join(",")
    };
    // Unlike `to_string`, this writes a huge number with an exponent.
    let number = |value: f64| format!("{value:?}").trim_end_matches(".0").to_owned();
    let flags = [
        ("weight-curve", chosen.weight_curve.as_ref().map(curve)),
        ("channel-scales", chosen.channel_scales.as_ref().map(list)),
        ("channel-weights", chosen.channel_weights.as_ref().map(list)),
        ("offset", chosen.offset.map(number)),
        ("nodata", chosen.nodata.map(number)),
        ("saturation", chosen.saturation.map(number)),
    ];
    let valued =
        flags.into_iter().filter_map(|(name, value)| Some(format!(" --{name} {}", value?)));
    valued.chain((chosen.keep_counts == Some(true)).then(|| " --keep-counts".into())).collect()
}
