//! The strength of noise by channel and by band of frequencies.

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

#[derive(Debug, Clone)]
pub(crate) struct Spectrum {
    /// For each channel (opponent ones for RGB), the deviation of the cosine coefficients by band.
    pub levels: Vec<[f64; BANDS]>,
    /// The shape of the blocks that it was measured on. Along their short axes noise is white.
    pub block: Shape,
}

impl Spectrum {
    pub fn white(sigma: f64, channels: usize) -> Self {
        Self { levels: vec![[sigma; BANDS]; channels], block: [1; 3] }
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
        transform(&mut noise, true)?;
        Ok(noise)
    }
}

/// From patches to the orthonormal cosine coefficients of their opponent colours, or back.
pub(crate) fn transform(patches: &mut Array5<f32>, back: bool) -> Result<()> {
    let (device, (count, channels, z, y, x)) = (Device::Cpu(Precision::F32), patches.dim());
    convert_colours(
        patches.view_mut(),
        if back { colour::to_rgb(1.0) } else { colour::to_opponent(1.0) },
    );
    let mut operator = cosine(&device, [z, y, x], count * channels)?;
    let (mut from, mut to) = (device.zeros(patches.len())?, device.zeros(patches.len())?);
    from.values_mut().iter_mut().zip(&*patches).for_each(|(out, &value)| *out = value);
    if back {
        operator.adjoint(from.all(), to.all_mut());
    } else {
        operator.apply(from.all(), to.all_mut());
    }
    patches.iter_mut().zip(to.values()).for_each(|(out, &value)| *out = value);
    Ok(())
}
