//! The noise of data from any operator, and the default weight.

use crate::imaging::data::quantile::{mean, rms};
use crate::imaging::modality::identity::denoising_alpha;
use crate::imaging::noise::differences::least_roughness;
use crate::imaging::noise::survey::{LEAST_NOISE, PIXELS, Survey};

/// With the RMS length `g` of the operator's columns, `GAIN·g²·a(σ/g)`. The rules of the other jobs are all
/// near this.
const GAIN: f64 = 0.8;
/// Under impulse noise, this times `g` times the weight of denoising.
const IMPULSE_GAIN: f64 = 0.75;
/// Data whose roughness is this share of its deviation may have no neighbours at all.
const ROUGH: f64 = 0.5;

pub(super) struct Roughness {
    /// The least along any of the strides, which is no less than the noise.
    pub noise: f64,
    pub is_doubtful: bool,
}

impl Roughness {
    /// `values` are NaN where they are missing.
    pub fn of(values: &[f64], strides: &[usize]) -> Self {
        let (level, step) = (mean(values), (values.len() / PIXELS) | 1);
        let deviation = rms(&Vec::from_iter(values.iter().step_by(step).map(|own| own - level)));
        let along = |&stride: &usize| {
            let starts = (0..values.len().saturating_sub(2 * stride)).step_by(step);
            let triple = |at: usize| {
                [0, 1, 2].map(|k| ((values[at + k * stride] - level) / deviation) as f32)
            };
            let known =
                Vec::from_iter(starts.map(triple).filter(|own| !own.iter().any(|v| v.is_nan())));
            (!known.is_empty()).then(|| least_roughness(known.into_iter()))
        };
        let share = strides.iter().filter_map(along).fold(1.0, f64::min);
        let noise = if deviation > 0.0 { share * deviation } else { 0.0 };
        Self { noise, is_doubtful: noise > ROUGH * deviation }
    }
}

/// For an operator with this `norm`, whose columns have the RMS `length`.
pub(super) fn gaussian(survey: &Survey, norm: f64, length: f64) -> f64 {
    let (sigma, length) = (survey.sigma().max(LEAST_NOISE * norm), length * survey.known.sqrt());
    GAIN * length * length * denoising_alpha(survey, sigma / length)
}

pub(super) fn impulse(survey: &Survey, length: f64, of_denoising: f64) -> f64 {
    IMPULSE_GAIN * length * survey.known.sqrt() * of_denoising
}
