//! The default weight of deblurring.

use ndarray::Array3;

use super::spread::{flat, rms_radius};
use crate::base::fitted::fitted;
use crate::imaging::modality::identity::denoising_alpha;
use crate::imaging::noise::survey::{LEAST_NOISE, Survey};

fitted! {
    struct BlurWeight {
        /// For the PSF `h`, `gain·σ·‖h‖^psf_power·(σ/c)^noise_power`, up to `a(σ)·‖h‖^cap_power`.
        gain = 2.3,
        psf_power = 0.8,
        noise_power = 0.65,
        cap_power = 0.4,
        /// The weight is the geometric mean of that and this share of what the blur leaves unexplained.
        misfit_gain = 0.08,
        /// An estimated PSF was fitted to the picture, which hides its error. That counts as so much noise.
        estimate_error = 0.008,
        /// The factor for the light of sRGB, whose errors show most in the dark, where the noise is least.
        light_gain = 0.55,
        /// But with less than this share of what its noise alone needs, the bright parts turn grainy.
        light_floor = 0.75,
        /// Beyond this RMS radius of a flat PSF, `β/α` grows in proportion, by this factor at the most.
        stiff_radius = 2.7,
        stiffest = 3.5,
        /// Under impulse noise it takes less than denoising, down to the share
        /// `clean + per_outlier·outliers + per_sigma·σ`.
        clean = 0.05,
        per_outlier = 3.0,
        per_sigma = 15.0,
    }
}

/// `passed` is `‖h‖`, the share of white noise that the blur lets through.
pub(super) fn gaussian(survey: &Survey, passed: f64) -> f64 {
    let (fit, sigma) = (BlurWeight::get(), survey.effective_sigma());
    let sharpening =
        fit.gain * passed.powf(fit.psf_power) * (sigma / survey.contrast).powf(fit.noise_power);
    let for_noise =
        (sigma * sharpening).min(denoising_alpha(survey, sigma) * passed.powf(fit.cap_power));
    let with_misfit =
        |unexplained: f64| (for_noise * fit.misfit_gain * unexplained.max(LEAST_NOISE)).sqrt();
    let usual = survey.unexplained.map_or(for_noise, with_misfit);
    let in_light = (fit.light_gain * usual).max(fit.light_floor * for_noise);
    survey.caution * if survey.is_decoded { in_light } else { usual }
}

pub(super) fn error_of_estimate() -> f64 {
    BlurWeight::get().estimate_error
}

/// A long blur cannot see waves of its own length, which a soft second order would hardly hold back.
pub(super) fn stiffness(psf: &Array3<f64>) -> f64 {
    let fit = BlurWeight::get();
    let radius = if psf.dim().0 == 1 { rms_radius(&flat(psf)).into() } else { 0.0 };
    (radius / fit.stiff_radius).max(1.0).min(fit.stiffest)
}

pub(super) fn impulse(survey: &Survey, passed: f64, of_denoising: f64) -> f64 {
    let (fit, passed) = (BlurWeight::get(), passed.min(1.0));
    let noise = fit.clean + fit.per_outlier * survey.outliers + fit.per_sigma * survey.sigma();
    of_denoising * passed * noise.min(1.0).powf(1.0 - passed)
}
