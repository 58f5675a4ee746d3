//! The noise of a sinogram, and the default weight of CT.

use crate::base::choices::Noise;
use crate::base::fitted::fitted;
use crate::imaging::modality::identity::denoising_alpha;
use crate::imaging::noise::differences::{least_roughness, triples};
use crate::imaging::noise::survey::{Source, Survey};

fitted! {
    struct CtWeight {
        /// For `n` angles, `gain·n·a(σ/√n)`, where `σ` includes what square pixels get wrong about
        /// a ray, in the image's range.
        gain = 1.1,
        projection_error = 0.1,
        /// Under impulse noise, `impulse_gain·√n` times the weight of denoising.
        impulse_gain = 0.6,
    }
}

/// A sinogram's noise is that behind its object, if that is so many times what its calm parts show.
const NOISIER: f64 = 1.3;

/// Behind the object fewer photons arrive, while the calmest parts are those of the air.
pub(super) fn survey(source: &Source<'_>) -> Survey {
    let (survey, sample) = Survey::of_values(source, None);
    let is_in_object = |triple: &[f32; 3]| f64::from(triple[0].min(triple[2])) > survey.mean;
    let in_object = least_roughness(triples(sample.values.view()).filter(is_in_object));
    let is_noisier = source.sigma.is_none()
        && source.noise == Noise::Gaussian
        && in_object > NOISIER * survey.sigma();
    if is_noisier { Survey { noise: Survey::white(in_object, 1).noise, ..survey } } else { survey }
}

/// What square pixels get wrong about a ray, in the image's range.
pub(super) fn projection_error() -> f64 {
    CtWeight::get().projection_error
}

/// The backprojector multiplies a constant by `gain`, which for the exact one is the number of `angles`.
pub(super) fn gaussian(survey: &Survey, angles: f64, gain: f64) -> f64 {
    let fit = CtWeight::get();
    let sigma = survey.effective_sigma().hypot(fit.projection_error);
    fit.gain * gain * denoising_alpha(survey, sigma / angles.sqrt())
}

pub(super) fn impulse(of_denoising: f64, angles: f64, gain: f64) -> f64 {
    CtWeight::get().impulse_gain * of_denoising * gain / angles.sqrt()
}
