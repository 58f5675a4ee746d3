//! The strength of noise by channel and by band of frequencies.

use std::f64::consts::FRAC_PI_2;

use ndarray::Array5;
use rand::{Rng, SeedableRng, rngs::SmallRng};

use super::patches::convert_colours;
use crate::base::fault::Result;
use crate::base::grid::{Shape, position, volume};
use crate::base::real::Precision;
use crate::device::Device;
use crate::imaging::data::colour;
use crate::operator::cosine::cosine;

/// Where the bands end, as distances from the constant: stripes of one pixel in an image are at 1.
const BAND_ENDS: [f64; 4] = [0.19, 0.36, 0.54, 0.75];
const BLOTCHY: f64 = 1.5;
pub(crate) const BANDS: usize = BAND_ENDS.len() + 1;

const OCTAVES: usize = 4;
/// The frequencies that the octaves are summed over.
const GRID: Shape = [1, 32, 32];
/// Noise is white if its finer octaves are within this factor of that.
const NEARLY_WHITE: f64 = 1.25;

/// The power at a frequency that a mean of 2×2 pixels passes, if they lie a `stride` apart.
fn passed([_, y, x]: [usize; 3], stride: usize) -> f64 {
    let angle = |at: usize| FRAC_PI_2 * (at as f64 + 0.5) / GRID[1] as f64 * stride as f64;
    (angle(y).cos() * angle(x).cos()).powi(2)
}

/// For each octave, the variance that a variance of 1 in each band gives it.
fn responses() -> [[f64; BANDS]; OCTAVES] {
    let mut all = [[0.0; BANDS]; OCTAVES];
    for (index, band) in Spectrum::bands(GRID, GRID).into_iter().enumerate() {
        let mut left = 1.0 / volume(GRID) as f64;
        for (octave, own) in all.iter_mut().enumerate() {
            // The binomial mean is two means of 2×2.
            let passed = passed(position(GRID, index), 1 << octave);
            own[band] += left * (1.0 - passed).powi(2);
            left *= passed.powi(3);
        }
    }
    all
}

/// The octaves of white noise with a deviation of 1.
pub(crate) fn white_octaves() -> [f64; OCTAVES] {
    responses().map(|bands| bands.iter().sum::<f64>().sqrt())
}

/// Bands that give these octaves. From white noise on, each band follows the octaves that it is a part of.
fn fit(octaves: [f64; OCTAVES], responses: &[[f64; BANDS]; OCTAVES]) -> [f64; BANDS] {
    let as_white = |octave: usize| octaves[octave] / responses[octave].iter().sum::<f64>().sqrt();
    let is_white = |octave: usize| (as_white(octave) / as_white(0)).ln().abs() < NEARLY_WHITE.ln();
    if octaves.contains(&0.0) || (is_white(1) && is_white(2)) {
        return [as_white(0); BANDS];
    }
    let mut variances = [as_white(0).powi(2); BANDS];
    for _ in 0..12 {
        let mut sums = [[0.0; 2]; BANDS];
        for (level, responses) in octaves.iter().zip(responses) {
            let parts: [f64; BANDS] = std::array::from_fn(|band| responses[band] * variances[band]);
            let whole: f64 = parts.iter().sum();
            for ([change, shares], part) in sums.iter_mut().zip(parts) {
                *change += part / whole * (level * level / whole).ln();
                *shares += part / whole;
            }
        }
        variances
            .iter_mut()
            .zip(sums)
            .for_each(|(own, [change, shares])| *own *= (change / shares).exp());
    }
    variances.map(f64::sqrt)
}

#[derive(Debug, Clone)]
pub(crate) struct Spectrum {
    /// For each channel (opponent ones for RGB), the deviation of the cosine coefficients by band.
    pub levels: Vec<[f64; BANDS]>,
    /// Along the short axes of this, noise is white.
    pub block: Shape,
}

impl Spectrum {
    pub fn white(sigma: f64, channels: usize) -> Self {
        Self { levels: vec![[sigma; BANDS]; channels], block: [1; 3] }
    }

    /// From the network's octaves of each channel.
    pub fn of_octaves(channels: impl Iterator<Item = [f64; OCTAVES]>) -> Self {
        let responses = responses();
        Self { levels: channels.map(|octaves| fit(octaves, &responses)).collect(), block: GRID }
    }

    /// The same shape, at the level that second differences find. They see the two highest bands.
    pub fn with_roughness(mut self, roughness: f64) -> Self {
        let squares =
            self.levels.iter().flat_map(|levels| &levels[BANDS - 2..]).map(|level| level * level);
        let own = (squares.sum::<f64>() / (2 * self.levels.len()) as f64).sqrt();
        if own == 0.0 {
            return Self::white(roughness, self.levels.len());
        }
        self.levels.iter_mut().flatten().for_each(|level| *level *= roughness / own);
        self
    }

    pub fn is_white(&self) -> bool {
        self.levels.iter().all(|levels| levels[0] == levels[BANDS - 1])
    }

    /// Whether the noise of the colours is much coarser than that of brightness, as a camera leaves it.
    pub fn is_blotchy(&self) -> bool {
        let redness = |levels: &[f64; BANDS]| levels[0] / levels[2];
        matches!(&self.levels[..], [brightness, first, second] if redness(first).min(redness(second)) > BLOTCHY * redness(brightness))
    }

    /// The band of each cosine coefficient of a patch.
    pub fn bands(block: Shape, patch: Shape) -> Vec<usize> {
        let axes = || (0..3).filter(|&axis| block[axis] > 1);
        let band = |index| {
            let at = position(patch, index);
            let squared: f64 =
                axes().map(|axis| (at[axis] as f64 / patch[axis] as f64).powi(2)).sum();
            let frequency = (2.0 * squared / axes().count().max(1) as f64).sqrt();
            BAND_ENDS.partition_point(|&end| end < frequency)
        };
        (0..volume(patch)).map(band).collect()
    }

    /// The standard deviation of one value.
    pub fn sigma(&self) -> f64 {
        let bands = Self::bands(self.block, self.block);
        let squares =
            self.levels.iter().flat_map(|levels| bands.iter().map(|&b| levels[b].powi(2)));
        (squares.sum::<f64>() / (self.levels.len() * bands.len()) as f64).sqrt()
    }

    /// The variance of a `channel` after means of 2×2 pixels that lie these `strides` apart.
    pub fn variance_of_means(&self, channel: usize, strides: &[usize]) -> f64 {
        let term = |(index, band): (usize, usize)| {
            let gains = strides.iter().map(|&stride| passed(position(GRID, index), stride));
            self.levels[channel][band].powi(2) * gains.product::<f64>()
        };
        Self::bands(GRID, GRID).into_iter().enumerate().map(term).sum::<f64>() / volume(GRID) as f64
    }

    /// The deviation of white noise that calls for the same weights. A regulariser weighs noise
    /// against the picture in the middle bands.
    pub fn effective(&self) -> f64 {
        let middle = self.levels.iter().map(|levels| levels[1] * levels[2]).sum::<f64>();
        (middle / self.levels.len() as f64).sqrt()
    }

    /// Patches of noise with this spectrum, the same on every call.
    pub fn draw(&self, like: &Array5<f32>) -> Result<Array5<f32>> {
        let (_, _, depth, rows, columns) = like.dim();
        let (bands, mut random) =
            (Self::bands(self.block, [depth, rows, columns]), SmallRng::seed_from_u64(1));
        let mut noise = Array5::zeros(like.dim());
        for mut patch in noise.outer_iter_mut() {
            for (mut plane, levels) in patch.outer_iter_mut().zip(&self.levels) {
                for (value, &band) in plane.iter_mut().zip(&bands) {
                    // Random signs estimate a trace with less variance than Gaussian numbers.
                    *value = if random.random() { levels[band] } else { -levels[band] } as f32;
                }
            }
        }
        to_pixels(&mut noise)?;
        Ok(noise)
    }
}

/// From the orthonormal cosine coefficients of the patches' opponent colours.
fn to_pixels(patches: &mut Array5<f32>) -> Result<()> {
    let (device, (count, channels, z, y, x)) = (Device::Cpu(Precision::F32), patches.dim());
    convert_colours(patches.view_mut(), colour::to_rgb(1.0));
    let (mut from, mut to) = (device.zeros(patches.len())?, device.zeros(patches.len())?);
    from.values_mut().iter_mut().zip(&*patches).for_each(|(out, &value)| *out = value);
    cosine(&device, [z, y, x], count * channels)?.adjoint(from.all(), to.all_mut());
    patches.iter_mut().zip(to.values()).for_each(|(out, &value)| *out = value);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_octaves_of_white_noise_are_those_of_the_filters() {
        // One less the binomial mean has the taps 12, −2 and −1 over 16.
        approx::assert_relative_eq!(white_octaves()[0], 164.0_f64.sqrt() / 16.0, epsilon = 1e-9);
        let spectrum = Spectrum::of_octaves([white_octaves().map(|level| 0.3 * level)].into_iter());
        assert!(spectrum.is_white());
        approx::assert_relative_eq!(spectrum.sigma(), 0.3, epsilon = 1e-9);
    }

    #[test]
    fn a_falling_spectrum_is_found_again() {
        let bands = Spectrum { levels: vec![[1.0, 0.75, 0.4, 0.15, 0.04]], block: GRID };
        let octaves = responses().map(|own| {
            own.iter()
                .zip(bands.levels[0])
                .map(|(part, level)| part * level * level)
                .sum::<f64>()
                .sqrt()
        });
        let found = Spectrum::of_octaves([octaves].into_iter());
        approx::assert_relative_eq!(found.sigma(), bands.sigma(), max_relative = 0.1);
        approx::assert_relative_eq!(found.effective(), bands.effective(), max_relative = 0.15);
    }
}
