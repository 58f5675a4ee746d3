//! The noise of k-space, and how far each coil is to be trusted.

use ndarray::Array2;
use rustfft::num_complex::Complex64;

use super::mixing::Mixing;
use crate::base::grid::{position, volume};
use crate::imaging::data::samples::Data;
use crate::imaging::noise::survey::PIXELS;

/// A coil is noisy at so many times the noise of most, as told by at least so many samples.
const NOISY: f64 = 2.0;
const FEWEST: usize = 64;

/// The tenth of the measured samples that lies farthest out, where the picture is weakest.
pub(super) struct Outskirts {
    /// By sample and coil.
    values: Array2<Complex64>,
    /// Of each among all that were looked at.
    numbers: Vec<usize>,
    /// How many samples are measured.
    pub measured: usize,
}

impl Outskirts {
    pub fn of_grid(data: &Data<'_>) -> Self {
        let shape = data.shape();
        Self::new(data, |at| {
            (0..3).map(|a| (at[a].abs_diff(shape[a] / 2) as f64 / shape[a] as f64).powi(2)).sum()
        })
    }

    /// `radius` grows with the distance of a sample from the centre.
    pub fn new(data: &Data<'_>, radius: impl Fn([usize; 3]) -> f64) -> Self {
        let (shape, frame, coils) = (data.shape(), data.frames() / 2, data.dim()[1] / 2);
        // An odd stride does not fall in step with a mask that keeps every second or fourth line.
        let stride = (volume(shape) / PIXELS) | 1;
        let all =
            (0..volume(shape)).step_by(stride).map(|index| position(shape, index)).enumerate();
        let measured = all.filter(|&(_, [z, y, x])| !data.is_missing([frame, 0, z, y, x]));
        let mut places = Vec::from_iter(measured.map(|(number, at)| (radius(at), number, at)));
        places.sort_by(|a, b| b.0.total_cmp(&a.0));
        let outer = &places[..places.len() / 10];
        let values = Array2::from_shape_fn((outer.len(), coils), |(sample, coil)| {
            let [z, y, x] = outer[sample].2;
            let [re, im] = [coil, coils + coil].map(|part| data.get([frame, part, z, y, x]));
            Complex64::new(re, im)
        });
        let numbers = outer.iter().map(|own| own.1).collect();
        Self { values, numbers, measured: places.len() * stride }
    }

    pub fn coils(&self) -> usize {
        self.values.ncols()
    }

    /// Of each part of some samples.
    fn deviation(samples: impl Iterator<Item = Complex64>) -> f64 {
        let mut sizes = Vec::from_iter(samples.map(Complex64::norm));
        let middle = sizes.len() / 2;
        if sizes.is_empty() {
            return 0.0;
        }
        // The median of the Rayleigh distribution is √(2 ln 2) deviations.
        *sizes.select_nth_unstable_by(middle, f64::total_cmp).1 / 4.0_f64.ln().sqrt()
    }

    /// After any `mixing`. The coils take turns.
    pub fn noise(&self, mixing: Option<&Mixing>) -> f64 {
        Self::deviation(self.values.outer_iter().zip(&self.numbers).map(|(values, number)| {
            let coil = number % values.len();
            mixing.map_or(values[coil], |mixing| mixing.matrix.row(coil).dot(&values))
        }))
    }

    pub fn by_coil(&self) -> Vec<f64> {
        self.values.columns().into_iter().map(|own| Self::deviation(own.iter().copied())).collect()
    }

    /// The factors that bring the noise of the coils down to that of most, if any is far above it.
    pub fn coil_weights(&self) -> Option<Vec<f64>> {
        let noises = self.by_coil();
        let mut living = Vec::from_iter(noises.iter().copied().filter(|&own| own > 0.0));
        living.sort_by(f64::total_cmp);
        let usual = *living.get(living.len().checked_sub(1)? / 2)?;
        let weight = |&own: &f64| if own > NOISY * usual { usual / own } else { 1.0 };
        let weights = Vec::from_iter(noises.iter().map(weight));
        (self.numbers.len() >= FEWEST && weights.iter().any(|&own| own < 1.0)).then_some(weights)
    }
}
