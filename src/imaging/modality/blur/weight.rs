//! The default weight of deblurring.

use crate::base::fitted::fitted;
use crate::imaging::modality::identity::denoising_alpha;
use crate::imaging::noise::survey::Survey;

fitted! {
    struct BlurWeight {
        /// For the PSF `h`, `gain·σ·‖h‖^psf_power·(σ/c)^noise_power`, up to `a(σ)·‖h‖^cap_power`.
        gain = 2.3,
        psf_power = 0.8,
        noise_power = 0.65,
        cap_power = 0.4,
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
    (sigma * sharpening).min(denoising_alpha(survey, sigma) * passed.powf(fit.cap_power))
}

pub(super) fn impulse(survey: &Survey, passed: f64, of_denoising: f64) -> f64 {
    let (fit, passed) = (BlurWeight::get(), passed.min(1.0));
    let noise = fit.clean + fit.per_outlier * survey.outliers + fit.per_sigma * survey.sigma();
    of_denoising * passed * noise.min(1.0).powf(1.0 - passed)
}
