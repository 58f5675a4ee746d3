//! Weights by rule: the choice for most jobs, and where the search starts for plain denoising.
//!
//! The constants are fits to sweeps for the highest PSNR on photographs and phantoms.

use std::f64::consts::PI;

use super::survey::Survey;
use crate::backend::Scalar;
use crate::job::Task;
use crate::model::Forward;
use crate::options::{Model, Noise};
use crate::restore::Input;

/// The rounding of 8-bit data, as a share of the range. No operator is known better than that.
pub(super) const LEAST_NOISE: f64 = 1e-3;
/// How much of a picture's texture passes for noise between holes, as a share of the range.
const TEXTURE: f64 = 0.015;
/// What square pixels get wrong about a ray, in the image's range.
const PROJECTION_ERROR: f64 = 0.1;
/// More chroma than this gains next to nothing, and slows the solve.
const MOST_CHROMA: f64 = 4.0;

/// Under Gaussian noise `α` is in units of the range. Otherwise it has no units.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Choice {
    pub alpha: f64,
    pub chroma: f64,
}

impl Choice {
    pub fn alpha_times(self, factor: f64) -> Self {
        Self { alpha: self.alpha * factor, ..self }
    }

    /// Moves along the valley of the error.
    pub fn chroma_times(self, factor: f64) -> Self {
        self.with_chroma((self.chroma * factor).clamp(1.0, MOST_CHROMA))
    }

    /// Colours that are smoothed away no longer share the pull of `α` with brightness.
    fn with_chroma(self, chroma: f64) -> Self {
        let sharing = |chroma: f64| (1.0 + 2.0 / chroma.max(1.0).powi(2)).powf(0.4);
        Self { alpha: self.alpha * sharing(chroma) / sharing(self.chroma), chroma }
    }
}

/// The more of a picture lies in its brightness, the harder its colours can be smoothed.
pub(super) fn chroma(survey: &Survey) -> f64 {
    (1.3 * survey.greyness.sqrt()).clamp(1.0, 2.5)
}

pub(super) fn choice<T: Scalar>(
    input: &Input<'_, T>,
    survey: &Survey,
    model: Model,
    chroma: f64,
) -> Choice {
    let alpha = match input.noise() {
        Noise::Gaussian => gaussian(input, survey),
        // Near its minimum the term is a square over twice the count.
        Noise::Poisson => gaussian(input, survey) / survey.mean.max(1e-9),
        Noise::Impulse => impulse(input, survey),
    };
    // The rules are for the isotropic models on a grey plane. More axes add to the pull on a pixel,
    // and more channels share it.
    let axes = input.grid.gradient_bound() / 4.0;
    let channels = if input.task == Task::Mri { 1.0 } else { input.channels() as f64 };
    let shape = (2.0 / axes).powf(0.8)
        * channels.powf(if input.noise() == Noise::Impulse { 0.25 } else { 0.4 });
    let shape = if model == Model::TvAniso { shape * axes.powf(-0.33) } else { shape };
    Choice { alpha: alpha * shape, chroma: 1.0 }.with_chroma(chroma)
}

fn gaussian<T: Scalar>(input: &Input<'_, T>, survey: &Survey) -> f64 {
    // The weaker the noise, the more of the picture's detail stands above it and is worth keeping.
    let denoising = |sigma: f64| 1.05 * sigma * (sigma / survey.contrast).min(2.0).powf(0.42);
    let sigma = survey.sigma().max(LEAST_NOISE);
    match &input.forward {
        Forward::Identity if input.task == Task::Denoise => denoising(survey.sigma()),
        Forward::Identity => {
            let texture = if input.options.weights.sigma.is_some() { 0.0 } else { TEXTURE };
            let sigma = (sigma * sigma - texture * texture).max(0.0).sqrt();
            denoising(sigma.max(3.0 * LEAST_NOISE)) * survey.known.powf(0.8)
        }
        Forward::Fourier => denoising(sigma) * survey.known.powf(0.3),
        Forward::Blur(blur) => {
            let passed = blur.psf.pow2().sum().sqrt();
            let sharpening = 2.3 * passed.powf(0.8) * (sigma / survey.contrast).powf(0.65);
            (sigma * sharpening).min(denoising(sigma) * passed.powf(0.4))
        }
        Forward::Radon { scan, mismatched } => {
            let angles = scan.degrees.len() as f64;
            let gain = if *mismatched { PI } else { angles };
            1.1 * gain * denoising(sigma.hypot(PROJECTION_ERROR) / angles.sqrt())
        }
    }
}

fn impulse<T: Scalar>(input: &Input<'_, T>, survey: &Survey) -> f64 {
    // A lone outlier goes at α = 0.3; denser ones form clusters, which take more.
    let denoising = 0.44 + 1.9 * survey.outliers;
    match &input.forward {
        Forward::Blur(blur) => {
            let passed = blur.psf.pow2().sum().sqrt().min(1.0);
            let noise = (0.05 + 3.0 * survey.outliers + 15.0 * survey.sigma()).min(1.0);
            denoising * passed * noise.powf(1.0 - passed)
        }
        Forward::Radon { scan, mismatched } => {
            let angles = scan.degrees.len() as f64;
            0.6 * denoising * angles.sqrt() * if *mismatched { PI / angles } else { 1.0 }
        }
        _ => denoising * survey.known.sqrt(),
    }
}
