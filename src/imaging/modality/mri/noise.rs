//! The noise of k-space, and how far each coil is to be trusted.

use crate::base::grid::{position, volume};
use crate::imaging::data::samples::Data;
use crate::imaging::noise::survey::{LEAST_KNOWN, PIXELS};

/// A coil is noisy at so many times the noise of most, as told by at least so many samples.
const NOISY: f64 = 2.0;
const FEWEST: usize = 64;

/// The tenth of the measured samples that lies farthest out, where the picture is weakest.
pub(super) struct Outskirts {
    /// With their number among all that were looked at.
    places: Vec<(usize, [usize; 3])>,
    frame: usize,
    /// The share of k-space that is measured.
    pub known: f64,
}

impl Outskirts {
    pub fn new(data: &Data<'_>) -> Self {
        let (shape, frame) = (data.shape(), data.frames() / 2);
        // An odd stride does not fall in step with a mask that keeps every second or fourth line.
        let stride = (volume(shape) / PIXELS) | 1;
        let all =
            (0..volume(shape)).step_by(stride).map(|index| position(shape, index)).enumerate();
        let radius = |at: [usize; 3]| -> f64 {
            (0..3).map(|a| (at[a].abs_diff(shape[a] / 2) as f64 / shape[a] as f64).powi(2)).sum()
        };
        let measured = all.filter(|&(_, [z, y, x])| !data.is_missing([frame, 0, z, y, x]));
        let mut places = Vec::from_iter(measured.map(|own| (radius(own.1), own)));
        let known = (places.len() * stride) as f64 / volume(shape) as f64;
        places.sort_by(|a, b| b.0.total_cmp(&a.0));
        let places = places[..places.len() / 10].iter().map(|own| own.1).collect();
        Self { places, frame, known: known.max(LEAST_KNOWN) }
    }

    /// The deviation of each part, where `coil` says whose the sample of each number is.
    fn deviation(&self, data: &Data<'_>, coil: impl Fn(usize) -> usize) -> f64 {
        let size = |&(number, [z, y, x]): &(usize, [usize; 3])| {
            let parts = [coil(number), data.dim()[1] / 2 + coil(number)];
            let [real, imaginary] = parts.map(|part| data.get([self.frame, part, z, y, x]));
            real.hypot(imaginary)
        };
        let (mut sizes, middle) =
            (Vec::from_iter(self.places.iter().map(size)), self.places.len() / 2);
        if sizes.is_empty() {
            return 0.0;
        }
        // The median of the Rayleigh distribution is √(2 ln 2) deviations.
        *sizes.select_nth_unstable_by(middle, f64::total_cmp).1 / 4.0_f64.ln().sqrt()
    }

    /// The coils take turns.
    pub fn noise(&self, data: &Data<'_>) -> f64 {
        self.deviation(data, |number| number % (data.dim()[1] / 2))
    }

    pub fn by_coil(&self, data: &Data<'_>) -> Vec<f64> {
        (0..data.dim()[1] / 2).map(|coil| self.deviation(data, |_| coil)).collect()
    }

    /// The factors that bring the `noises` of the coils down to that of most, if any is far above it.
    pub fn coil_weights(&self, noises: &[f64]) -> Option<Vec<f64>> {
        let mut living = Vec::from_iter(noises.iter().copied().filter(|&own| own > 0.0));
        living.sort_by(f64::total_cmp);
        let usual = *living.get(living.len().checked_sub(1)? / 2)?;
        let weight = |&own: &f64| if own > NOISY * usual { usual / own } else { 1.0 };
        let weights = Vec::from_iter(noises.iter().map(weight));
        (self.places.len() >= FEWEST && weights.iter().any(|&own| own < 1.0)).then_some(weights)
    }
}
