//! The default weight of MRI.

use super::noise::Outskirts;
use crate::base::fitted::fitted;
use crate::imaging::modality::identity::denoising_alpha;
use crate::imaging::noise::survey::{LEAST_NOISE, Source, Survey};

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

pub(super) fn survey(source: &Source<'_>) -> Survey {
    let outskirts = Outskirts::new(source.data);
    let sigma = source.sigma.unwrap_or_else(|| outskirts.noise(source.data) / source.units.scale);
    Survey { known: outskirts.known, ..Survey::white(sigma, 2) }
}
