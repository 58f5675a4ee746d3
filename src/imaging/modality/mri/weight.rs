//! The default weight of MRI.

use crate::base::fitted::fitted;
use crate::imaging::modality::identity::denoising_alpha;
use crate::imaging::noise::survey::{LEAST_NOISE, Survey};

fitted! {
    struct MriWeight {
        /// `a(σ)` times this power of the share that is measured.
        known_power = 0.3,
    }
}

/// For an operator with the norm `gain`.
pub(super) fn gaussian(survey: &Survey, gain: f64) -> f64 {
    let sigma = (survey.noise.spectrum.effective() / gain).max(LEAST_NOISE);
    gain * gain * denoising_alpha(survey, sigma) * survey.known.powf(MriWeight::get().known_power)
}
