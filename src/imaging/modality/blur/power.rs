//! Explains the power spectrum of a part as a blurred picture and noise.
//!
//! The picture's gradients have about the same power at all frequencies, but not in all directions. The
//! noise may fall towards the high ones. It takes in all that the blur cannot explain, such as a JPEG's blocks.

use std::f32::consts::PI;

use ndarray::{Zip, s};

use super::spread::rms_radius;
use crate::kernel::plane_fft::{Plane, PlaneFft, radii};

/// A tile's side is so many times the PSF's RMS radius, within these limits.
const RADII_A_TILE: f32 = 8.0;
const TILE_SIDES: [usize; 2] = [64, 256];
/// So many tiles would lie side by side in a part. They overlap, so that each pixel lies in as many.
const TILES: usize = 3;
/// The window leaks the mean into so many of the lowest frequencies.
const LEAKED: f32 = 2.5;
/// The logarithm of each power is a sum of terms. The picture's are a constant, a power of the frequency
/// and four of its direction; the noise's a constant, a fall, and one of the direction.
const PICTURE_TERMS: usize = 6;
const TERMS: usize = 9;
/// What holds each term's factor near zero, for each frequency.
const PRIORS: [f64; TERMS] = [0.0, 0.1, 1e-3, 1e-3, 1e-3, 1e-3, 0.0, 1e-3, 1e-3];
const STEPS: usize = 14;
const LONGEST_STEP: f64 = 1.5;
/// Keeps the logarithms finite.
const LEAST_POWER: f64 = 1e-12;

struct Frequency {
    at: [usize; 2],
    /// Of the gradients.
    power: f64,
    roughness: f64,
    terms: [f64; TERMS],
}

pub(super) struct Power {
    fft: PlaneFft,
    /// The window's correlation with itself, by distance.
    overlaps: Vec<f32>,
    frequencies: Vec<Frequency>,
}

pub(super) struct Explanation {
    /// The mean squared logarithm of the measured over the explained power.
    pub misfit: f64,
    /// The deviation of the noise, at the frequencies that deblurring raises most.
    pub noise: f64,
}

fn tile_side(psf: &Plane) -> usize {
    PlaneFft::fast_len(
        ((RADII_A_TILE * rms_radius(psf)) as usize).clamp(TILE_SIDES[0], 2 * TILE_SIDES[1]),
    )
}

impl Power {
    /// The best and the least side of the part that a PSF is judged on, unless it is too wide for that or for a
    /// picture of this shape.
    pub fn part_sides(psf: &Plane, shape: [usize; 2]) -> Option<[usize; 2]> {
        let side = tile_side(psf);
        let sides = [TILES * side, TILES * side / 2];
        (side <= TILE_SIDES[1] && shape.iter().all(|&len| len >= sides[1])).then_some(sides)
    }

    /// For PSFs up to the size of this one.
    pub fn new(part: &Plane, psf: &Plane) -> Self {
        let side = tile_side(psf);
        let fft = PlaneFft::holding([side; 2]);
        let along = Vec::from_iter(
            (0..side).map(|at| (PI * (at as f32 + 0.5) / side as f32).sin().powi(2)),
        );
        let window = Plane::from_shape_fn([side; 2], |(y, x)| along[y] * along[x]);
        let overlap =
            |shift: usize| along.iter().zip(&along[shift..]).map(|(a, b)| a * b).sum::<f32>();

        let (roughness, tiles) =
            (fft.roughness(), part.windows_with_stride([side + 1; 2], [side / TILES; 2]));
        let (mut sums, mut weight) = (Plane::zeros(roughness.dim()), 0.0);
        for tile in tiles {
            for next in [s![1.., ..side], s![..side, 1..]] {
                let differences = &tile.slice(next) - &tile.slice(s![..side, ..side]);
                let mean = differences.mean().unwrap_or(0.0);
                let spectrum = fft.forward(&((differences - mean) * &window));
                Zip::from(&mut sums).and(&spectrum).for_each(|sum, own| *sum += own.norm_sqr());
            }
            weight += f64::from(overlap(0)).powi(2);
        }
        let frequency = |((x, y), &sum): ((usize, usize), &f32)| {
            let (down, across) =
                (y as f32 - if 2 * y < side { 0.0 } else { side as f32 }, x as f32);
            let (angle, roughness) = (f64::from(down.atan2(across)), f64::from(roughness[[x, y]]));
            let [(sin2, cos2), (sin4, cos4)] = [2.0, 4.0].map(|times| (times * angle).sin_cos());
            let terms = [1.0, roughness.ln(), cos2, sin2, cos4, sin4, 1.0, roughness / 4.0, cos4];
            let power = (f64::from(sum) / weight).max(LEAST_POWER);
            (down.hypot(across) > LEAKED).then_some(Frequency {
                at: [x, y],
                power,
                roughness,
                terms,
            })
        };
        let overlaps = (0..side).map(|shift| overlap(shift) / overlap(0)).collect();
        Self { frequencies: sums.indexed_iter().filter_map(frequency).collect(), fft, overlaps }
    }

    /// The squared gain at each frequency, as the window smears it.
    fn gains(&self, psf: &Plane) -> Vec<f64> {
        let (side, wide) =
            (self.overlaps.len(), PlaneFft::holding(self.fft.shape.map(|len| 2 * len)));
        let reach = radii(psf).map(|radius| (2 * radius).min(side - 1));
        let mut own = wide.kernel(wide.gains(psf).mapv(|gain| gain.norm_sqr().into()), reach);
        for ((y, x), value) in own.indexed_iter_mut() {
            *value *= self.overlaps[y.abs_diff(reach[0])] * self.overlaps[x.abs_diff(reach[1])];
        }
        let gains = self.fft.gains(&own);
        self.frequencies.iter().map(|own| f64::from(gains[own.at].re).max(LEAST_POWER)).collect()
    }

    /// Fits the logarithms by Gauss and Newton's method.
    pub fn explain(&self, psf: &Plane) -> Explanation {
        let (gains, count) = (self.gains(psf), self.frequencies.len() as f64);
        let all = || self.frequencies.iter().zip(&gains);
        let sum = |of: &dyn Fn(&Frequency, f64) -> f64| {
            all().map(|(own, &gain)| of(own, gain)).sum::<f64>()
        };
        let (low, high) = (
            |own: &Frequency| f64::from(own.roughness < 0.3),
            |own: &Frequency| f64::from(own.roughness > 4.0),
        );
        let mut factors = [0.0; TERMS];
        factors[0] = (sum(&|own, _| low(own) * own.power) / sum(&|own, gain| low(own) * gain)).ln();
        factors[PICTURE_TERMS] =
            (sum(&|own, _| high(own) * own.power) / sum(&|own, _| high(own) * own.roughness)).ln();
        for _ in 0..STEPS {
            let mut system = [[0.0; TERMS + 1]; TERMS];
            for (own, &gain) in all() {
                let [picture, noise] = own.powers(gain, &factors);
                let slopes: [f64; TERMS + 1] = std::array::from_fn(|term| match term {
                    ..PICTURE_TERMS => own.terms[term] * picture / (picture + noise),
                    TERMS => (own.power / (picture + noise)).ln(),
                    _ => own.terms[term] * noise / (picture + noise),
                });
                for (row, slope) in system.iter_mut().zip(slopes) {
                    row.iter_mut().zip(slopes).for_each(|(entry, other)| *entry += slope * other);
                }
            }
            for (term, row) in system.iter_mut().enumerate() {
                row[term] += 1.0 + count * PRIORS[term];
                row[TERMS] -= count * PRIORS[term] * factors[term];
            }
            let step = solve(system);
            let excess = step.iter().fold(1.0, |most: f64, own| most.max(own.abs() / LONGEST_STEP));
            factors.iter_mut().zip(step).for_each(|(factor, step)| *factor += step / excess);
        }
        let error = sum(&|own, gain| {
            (own.power / own.powers(gain, &factors).iter().sum::<f64>()).ln().powi(2)
        });
        // What a Wiener filter makes of a frequency, for a result that is judged by its values.
        let raised = |own: &Frequency, gain: f64| {
            let [picture, noise] = own.powers(gain, &factors);
            (picture / (picture + noise)).powi(2) / (gain * own.roughness)
        };
        let noise =
            sum(&|own, gain| raised(own, gain) * own.powers(gain, &factors)[1] / own.roughness);
        Explanation {
            misfit: error / count
                + PRIORS.iter().zip(factors).map(|(prior, own)| prior * own * own).sum::<f64>(),
            noise: (noise / sum(&raised)).sqrt(),
        }
    }
}

impl Frequency {
    /// Of the blurred picture, and of the noise.
    fn powers(&self, gain: f64, factors: &[f64; TERMS]) -> [f64; 2] {
        let sum = |terms: std::ops::Range<usize>| {
            terms.map(|at| self.terms[at] * factors[at]).sum::<f64>()
        };
        [gain * sum(0..PICTURE_TERMS).exp(), self.roughness * sum(PICTURE_TERMS..TERMS).exp()]
    }
}

/// A positive definite system, with its right side in the last column.
fn solve(mut system: [[f64; TERMS + 1]; TERMS]) -> [f64; TERMS] {
    for pivot in 0..TERMS {
        let unit = system[pivot].map(|entry| entry / system[pivot][pivot]);
        system = system.map(|row| std::array::from_fn(|at| row[at] - row[pivot] * unit[at]));
        system[pivot] = unit;
    }
    system.map(|row| row[TERMS])
}
