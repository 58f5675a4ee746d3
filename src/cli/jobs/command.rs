//! What the shared steps of a restoring command ask of each one.

use std::path::PathBuf;

use ndarray::{CowArray, IxDyn};

use crate::cli::failure::Result;
use crate::cli::input::{Float, InputFile};
use crate::cli::options::ModelOptions;
use crate::io::{Levels, Metadata};
use crate::{Job, Solver, Weights};

/// What a result will be like, known before the solve.
pub struct Form {
    pub shape: Vec<usize>,
    pub axes: String,
    pub metadata: Metadata,
    pub units: Levels,
}

/// A picture to set beside the result, and its caption.
pub type Unrestored<'a, T> = (&'static str, CowArray<'a, T, IxDyn>);

/// It is used as a trait object, so that the shared steps are compiled once for each precision.
pub trait JobCommand<T: Float>: Sync {
    /// Whether input and result are complex.
    fn is_complex(&self) -> bool {
        false
    }

    fn job<'a>(&self, input: &'a InputFile<T>) -> Result<Job<'a, T>>;

    /// The flags that repeat the run, if the weights were left to the library.
    fn chosen_weights(&self, weights: &Weights) -> Option<String>;

    fn mask(&self) -> Option<&PathBuf> {
        None
    }

    /// A further file that the job reads, and that no output may replace.
    fn side_file(&self) -> Option<&PathBuf> {
        None
    }

    /// The voxel size when the user gives none.
    fn spacing(&self, input: &InputFile<T>) -> Option<Vec<f64>> {
        input.spacing()
    }

    fn form(&self, input: &InputFile<T>) -> Result<Form> {
        let InputFile { axes, metadata, .. } = input;
        let units = if self.is_complex() { Levels::Arbitrary } else { Levels::OfInput };
        Ok(Form {
            shape: input.shape().to_vec(),
            axes: axes.clone(),
            metadata: metadata.clone(),
            units,
        })
    }

    fn unrestored<'a>(&self, input: &'a InputFile<T>, _: &Solver) -> Result<Unrestored<'a, T>> {
        Ok(("input", input.values.view().into()))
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
