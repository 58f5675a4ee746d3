//! Weights by rule: the choice for most jobs, and where the search starts for plain denoising.
//!
//! The tables are fitted for the highest PSNR on photographs and phantoms.

use std::f64::consts::PI;

use super::survey::Survey;
use crate::base::choices::{Model, Noise};
use crate::base::fitted::fitted;
use crate::imaging::input::Input;
use crate::imaging::model::Forward;
use crate::imaging::request::Task;
use crate::operator::coils::Coils;

/// The rounding of 8-bit data, as a share of the range. No operator is known better than that.
pub(super) const LEAST_NOISE: f64 = 1e-3;
/// Keeps the weight for counts finite in a dark image.
const LEAST_MEAN: f64 = 1e-9;
/// `β/α`, unless it is given or searched for.
pub(super) const DEFAULT_RATIO: f64 = 2.0;
/// More chroma than this gains next to nothing, and slows the solve.
const MOST_CHROMA: f64 = 4.0;

fitted! {
    /// The weaker the noise `σ`, the more of a picture's detail stands above it and is worth
    /// keeping. With the picture's contrast `c`, denoising takes `a(σ) = gain·σ·(σ/c)^power`.
    struct DenoisingWeight {
        gain = 1.05,
        power = 0.42,
        most_ratio = 2.0,
        /// That is for the isotropic models on a grey plane. More axes add to the pull on a pixel,
        /// and more channels share it, by these powers of their numbers.
        axes_power = 0.8,
        anisotropic_power = 0.33,
        channels_power = 0.4,
        /// Chroma is `gain·√greyness`, up to `most`.
        chroma_gain = 1.3,
        chroma_most = 2.5,
        /// A camera's blotches are too large for the sample of the search to judge.
        camera_chroma = 2.7,
        /// Bright parts have more contrast as well as more noise, so the weight follows the noise
        /// from place to place only by this power.
        curve_power = 0.6,
        /// Colours that are smoothed away no longer share the pull of `α` with brightness.
        sharing_power = 0.4,
        /// The best `α` falls with this power of `β/α`.
        ratio_power = 0.15,
    }
}

fitted! {
    struct InverseWeights {
        /// How much of a picture's texture passes for noise between holes, as a share of the range,
        /// and the least noise that inpainting is weighed for, as a multiple of [`LEAST_NOISE`].
        texture = 0.015,
        inpainting_noise = 3.0,
        /// `a(σ)` times these powers of the share that is known.
        inpainting_power = 0.8,
        mri_power = 0.3,
        /// For the PSF `h`, `gain·σ·‖h‖^psf_power·(σ/c)^noise_power`, up to `a(σ)·‖h‖^cap_power`.
        blur_gain = 2.3,
        blur_psf_power = 0.8,
        blur_noise_power = 0.65,
        blur_cap_power = 0.4,
        /// For `n` angles, `gain·n·a(σ/√n)`, where `σ` includes what square pixels get wrong about
        /// a ray, in the image's range.
        ct_gain = 1.1,
        projection_error = 0.1,
    }
}

fitted! {
    struct ImpulseWeights {
        /// A lone outlier goes at `α = 0.3`; denser ones form clusters, which take more.
        sparse = 0.44,
        per_outlier = 1.9,
        channels_power = 0.25,
        /// A blur takes less, down to the share `clean + per_outlier·outliers + per_sigma·σ`.
        blur_clean = 0.05,
        blur_per_outlier = 3.0,
        blur_per_sigma = 15.0,
        /// Times the root of the number of angles.
        ct_gain = 0.6,
    }
}

fitted! {
    /// The term of counts alone makes the pull of `α` grow with the count, and the noise grows only
    /// with its root. So the weight is `gain·(count/mean)^−power` times that for Gaussian noise.
    struct CountWeights {
        gain = 1.4,
        power = 0.4,
    }
}

/// The counts, over their mean, at which the curve for them has its points.
const COUNT_POINTS: [f64; 5] = [0.25, 1.0, 3.0, 10.0, 40.0];

/// The curve that evens out the weight for counts, in the solver's units, where it can.
pub(super) fn count_curve(input: &Input<'_>, survey: &Survey) -> Option<Vec<[f64; 2]>> {
    let point = |times: f64| [times * survey.mean, times.powf(-CountWeights::get().power)];
    let is_free = input.options.weights.weight_curve.is_none() && input.task == Task::Denoise;
    (is_free && survey.has_one_scale && survey.mean > LEAST_MEAN)
        .then(|| COUNT_POINTS.map(point).into())
}

/// Under Gaussian noise `α` is in units of the range. Otherwise it has no units.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Choice {
    pub alpha: f64,
    pub chroma: f64,
    /// `β/α`, for TGV.
    pub ratio: f64,
}

impl Choice {
    pub fn alpha_times(self, factor: f64) -> Self {
        Self { alpha: self.alpha * factor, ..self }
    }

    /// Under a weaker second order, the first must be stronger.
    pub fn with_ratio(self, ratio: f64) -> Self {
        Self {
            alpha: self.alpha * (self.ratio / ratio).powf(DenoisingWeight::get().ratio_power),
            ratio,
            ..self
        }
    }

    /// Moves along the valley of the error.
    pub fn chroma_times(self, factor: f64) -> Self {
        self.with_chroma((self.chroma * factor).clamp(1.0, MOST_CHROMA))
    }

    fn with_chroma(self, chroma: f64) -> Self {
        let power = DenoisingWeight::get().sharing_power;
        let sharing = |chroma: f64| (1.0 + 2.0 / chroma.max(1.0).powi(2)).powf(power);
        Self { alpha: self.alpha * sharing(chroma) / sharing(self.chroma), chroma, ..self }
    }
}

/// The factor on the weight, from that on the noise.
pub(super) fn weight_curve(noise: &[[f64; 2]]) -> Vec<[f64; 2]> {
    noise
        .iter()
        .map(|&[brightness, factor]| [brightness, factor.powf(DenoisingWeight::get().curve_power)])
        .collect()
}

/// The more of a picture lies in its brightness, the harder its colours can be smoothed.
pub(super) fn chroma(survey: &Survey) -> f64 {
    let fit = DenoisingWeight::get();
    if survey.noise.spectrum.is_blotchy() {
        return fit.camera_chroma;
    }
    (fit.chroma_gain * survey.greyness.sqrt()).min(fit.chroma_most).max(1.0)
}

pub(super) fn choice(input: &Input<'_>, survey: &Survey, model: Model, chroma: f64) -> Choice {
    let alpha = match input.options.noise() {
        Noise::Gaussian => gaussian(input, survey),
        // Near its minimum the term is a square over twice the count.
        Noise::Poisson => {
            let gain = if input.task == Task::Denoise { CountWeights::get().gain } else { 1.0 };
            gain * gaussian(input, survey) / survey.mean.max(LEAST_MEAN)
        }
        Noise::Impulse => impulse(input, survey),
    };
    let (fit, axes) = (DenoisingWeight::get(), input.grid.gradient_bound() / 4.0);
    let channels = if input.task == Task::Mri { 1.0 } else { input.channels() as f64 };
    let channels_power = match input.options.noise() {
        Noise::Impulse => ImpulseWeights::get().channels_power,
        Noise::Gaussian | Noise::Poisson => fit.channels_power,
    };
    let shape = (2.0 / axes).powf(fit.axes_power) * channels.powf(channels_power);
    let shape =
        if model == Model::TvAniso { shape * axes.powf(-fit.anisotropic_power) } else { shape };
    Choice { alpha: alpha * shape, chroma: 1.0, ratio: DEFAULT_RATIO }.with_chroma(chroma)
}

fn gaussian(input: &Input<'_>, survey: &Survey) -> f64 {
    let (base, fit) = (DenoisingWeight::get(), InverseWeights::get());
    let denoising = |sigma: f64| {
        base.gain * sigma * (sigma / survey.contrast).min(base.most_ratio).powf(base.power)
    };
    let effective = survey.noise.spectrum.effective();
    let sigma = effective.max(LEAST_NOISE);
    match &input.forward {
        Forward::Identity if input.task == Task::Denoise => denoising(effective),
        Forward::Identity => {
            let texture = if survey.includes_texture { fit.texture } else { 0.0 };
            let sigma = (sigma * sigma - texture * texture).max(0.0).sqrt();
            denoising(sigma.max(fit.inpainting_noise * LEAST_NOISE))
                * survey.known.powf(fit.inpainting_power)
        }
        Forward::Fourier => denoising(sigma) * survey.known.powf(fit.mri_power),
        Forward::Coils(Coils { gain, .. }) => {
            gain * gain
                * denoising((effective / gain).max(LEAST_NOISE))
                * survey.known.powf(fit.mri_power)
        }
        Forward::Blur(blur) => {
            let passed = blur.psf.pow2().sum().sqrt();
            let sharpening = fit.blur_gain
                * passed.powf(fit.blur_psf_power)
                * (sigma / survey.contrast).powf(fit.blur_noise_power);
            (sigma * sharpening).min(denoising(sigma) * passed.powf(fit.blur_cap_power))
        }
        Forward::Radon { scan, mismatched, .. } => {
            let angles = scan.degrees.len() as f64;
            let gain = if *mismatched { PI } else { angles };
            fit.ct_gain * gain * denoising(sigma.hypot(fit.projection_error) / angles.sqrt())
        }
    }
}

fn impulse(input: &Input<'_>, survey: &Survey) -> f64 {
    let fit = ImpulseWeights::get();
    let denoising = fit.sparse + fit.per_outlier * survey.outliers;
    match &input.forward {
        Forward::Blur(blur) => {
            let passed = blur.psf.pow2().sum().sqrt().min(1.0);
            let noise = fit.blur_clean
                + fit.blur_per_outlier * survey.outliers
                + fit.blur_per_sigma * survey.sigma();
            denoising * passed * noise.min(1.0).powf(1.0 - passed)
        }
        Forward::Radon { scan, mismatched, .. } => {
            let angles = scan.degrees.len() as f64;
            fit.ct_gain * denoising * angles.sqrt() * if *mismatched { PI / angles } else { 1.0 }
        }
        Forward::Identity | Forward::Fourier | Forward::Coils(_) => denoising * survey.known.sqrt(),
    }
}
