//! What sets the restoring commands apart: their own options, and the job that those make.

pub mod ct;
pub mod deblur;
pub mod denoise;
pub mod inpaint;
pub mod mri;
pub mod smre;

use std::path::PathBuf;

use ndarray::{CowArray, IxDyn};

use super::Result;
use super::input::{Input, Scalar};
use super::options::ModelOptions;
use crate::io::{Metadata, Units};
use crate::{Job, Solver, Weights};

/// What a result will be like, known before the solve.
pub struct Form {
    pub shape: Vec<usize>,
    pub axes: String,
    pub metadata: Metadata,
    pub units: Units,
}

/// A picture to set beside the result, and its caption.
pub type Unrestored<'a, T> = (&'static str, CowArray<'a, T, IxDyn>);

pub trait Task: Sync {
    /// Whether input and result are complex.
    const COMPLEX: bool = false;

    fn job<'a, T: Scalar>(&self, input: &'a Input<T>) -> Result<Job<'a, T>>;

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
    fn spacing<T: Scalar>(&self, input: &Input<T>) -> Option<Vec<f64>> {
        input.spacing()
    }

    fn form<T: Scalar>(&self, input: &Input<T>) -> Result<Form> {
        let Input { axes, metadata, .. } = input;
        let units = if Self::COMPLEX { Units::Arbitrary } else { Units::OfInput };
        Ok(Form {
            shape: input.shape().to_vec(),
            axes: axes.clone(),
            metadata: metadata.clone(),
            units,
        })
    }

    fn unrestored<'a, T: Scalar>(
        &self,
        input: &'a Input<T>,
        _: &Solver,
    ) -> Result<Unrestored<'a, T>> {
        Ok(("input", input.values.view().into()))
    }
}

/// Rust prints the shortest digits that read back as the same number, so the flags are exact.
fn flags(weights: &[(&str, Option<f64>)]) -> Option<String> {
    let flags: Vec<_> =
        weights.iter().filter_map(|&(name, value)| Some(format!("--{name} {}", value?))).collect();
    (!flags.is_empty()).then(|| flags.join(" "))
}

fn model_flags(options: &ModelOptions, chosen: &Weights) -> Option<String> {
    let Weights { alpha, beta, huber, chroma, .. } = *chosen;
    flags(&[("alpha", alpha), ("beta", beta), ("huber", huber), ("chroma", chroma)])
        .filter(|_| options.alpha.is_none())
}
