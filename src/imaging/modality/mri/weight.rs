//! The noise of k-space, and the default weight of MRI.

use crate::base::fitted::fitted;
use crate::base::grid::{position, volume};
use crate::imaging::data::samples::Data;
use crate::imaging::modality::identity::denoising_alpha;
use crate::imaging::noise::survey::{LEAST_KNOWN, LEAST_NOISE, PIXELS, Source, Survey};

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
    let (level, known) = outer_kspace(source.data);
    Survey { known, ..Survey::white(source.sigma.unwrap_or(level / source.units.scale), 2) }
}

/// The noise in k-space, and the share of it that is measured. The noise is read from the tenth of
/// those values that lies farthest out, where the picture is weakest.
fn outer_kspace(data: &Data<'_>) -> (f64, f64) {
    let (shape, frame) = (data.shape(), data.frames() / 2);
    // An odd stride does not fall in step with a mask that keeps every second or fourth line.
    let (stride, coils) = ((volume(shape) / PIXELS) | 1, data.dim()[1] / 2);
    let measured = |index: usize| {
        let at @ [z, y, x] = position(shape, index);
        let offset = |axis: usize| at[axis].abs_diff(shape[axis] / 2) as f64 / shape[axis] as f64;
        // The coils take turns.
        let coil = index / stride % coils;
        let [real, imaginary] = [coil, coils + coil].map(|part| data.get([frame, part, z, y, x]));
        let radius: f64 = (0..3).map(|axis| offset(axis).powi(2)).sum();
        (!data.is_missing([frame, 0, z, y, x])).then(|| (radius, real.hypot(imaginary)))
    };
    let mut values: Vec<_> = (0..volume(shape)).step_by(stride).filter_map(measured).collect();
    let known = (values.len() * stride) as f64 / volume(shape) as f64;
    values.sort_by(|a, b| b.0.total_cmp(&a.0));
    values.truncate(values.len() / 10);
    values.sort_by(|a, b| a.1.total_cmp(&b.1));
    // The median of the Rayleigh distribution is √(2 ln 2) deviations.
    let median = values.get(values.len() / 2).map_or(0.0, |median| median.1);
    (median / 4.0_f64.ln().sqrt(), known.max(LEAST_KNOWN))
}
