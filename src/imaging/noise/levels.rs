//! Measures noise where the image is flat.
//!
//! After Ponomarenko, Lukin, Zriakhov, Kaarna and Astola, "An automatic approach to lossy
//! compression of AVIRIS images": blocks are ranked by some of their cosine coefficients and
//! measured on the others. Those are independent in pure noise, so taking the flattest blocks
//! leaves out the picture without favouring weak noise.

use ndarray::{Array5, ArrayView4, Axis};

use super::patches::Patches;
use super::spectrum::{BANDS, Spectrum, transform};
use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::grid::{Shape, volume};

fitted! {
    struct NoiseLevels {
        /// The share of the blocks on which white noise is measured, and correlated noise.
        flattest = 0.03,
        flattest_correlated = 0.15,
        /// Noise is correlated if the second highest band is this many times as strong as the
        /// highest; in a colour difference, also if the band below that is so many times.
        correlated = 1.35,
        correlated_chroma = 2.0,
        /// The most by which the lowest band is taken to exceed the next. Subsampled chroma has
        /// most of its noise there.
        steepest = 1.15,
        steepest_chroma = 2.5,
        /// The picture can only add to a level, so one below this share of another is nearer the truth.
        clearly_lower = 0.96,
        /// Levels of different channels that are within this factor are those of the same noise.
        alike = 1.3,
    }
}

/// A level is measured on at least this many coefficients, or on a quarter of the blocks.
const ENOUGH_COEFFICIENTS: usize = 2000;
/// With fewer blocks, none may be flat, and the picture would pass for correlated noise.
const ENOUGH_BLOCKS: usize = 128;
/// The side of a block. It is doubled from so many pixels on, which still makes enough blocks.
const BLOCK_SIDE: usize = 8;
const LARGE_PIXELS: usize = 1 << 16;
/// A block in which a smaller share of the values repeat is no part of a drawing.
const STILL: f64 = 0.7;

/// The blocks to cut data of this shape into: flat ones, along the last two axes that are long.
pub(super) fn block_shape(data: Shape) -> Shape {
    let mut axes = [2, 1, 0];
    axes.sort_by_key(|&axis| std::cmp::Reverse(data[axis].min(BLOCK_SIDE)));
    let side = if volume(data) >= LARGE_PIXELS { 2 * BLOCK_SIDE } else { BLOCK_SIDE };
    let mut block = [1; 3];
    block[axes[1]] = data[axes[1]].min(side);
    block[axes[0]] = data[axes[0]].min(if block[axes[1]] == 1 { 2 * side } else { side });
    block
}

/// The share of a block's values that equal the one before.
fn stillness(block: ArrayView4<'_, f32>) -> f64 {
    let repeated = block.iter().zip(block.iter().skip(1)).filter(|(a, b)| a == b).count();
    (repeated + 1) as f64 / block.len() as f64
}

/// The blocks that show the noise in full: not padding, and as little clipped as can be had.
pub(super) fn telling_blocks(sample: &Patches) -> Array5<f32> {
    let stillness: Vec<f64> = sample.values.outer_iter().map(stillness).collect();
    let busy = stillness.iter().filter(|&&share| share < STILL).count();
    let varied: Vec<usize> = (0..stillness.len()).filter(|&i| stillness[i] < 1.0).collect();
    // In a drawing even the blocks that vary are mostly still. Its constant ones tell the truth.
    if 2 * busy <= varied.len() {
        return sample.values.clone();
    }
    let clipped = |&index: &usize| {
        let block = sample.values.index_axis(Axis(0), index);
        block.iter().filter(|&&value| sample.is_clipped(value)).count()
    };
    let counts: Vec<usize> = varied.iter().map(clipped).collect();
    let mut sorted = counts.clone();
    sorted.sort_unstable();
    let most = sorted[sorted.len() / 4].max(1);
    let kept = varied.iter().zip(counts).filter(|&(_, count)| count <= most);
    sample.values.select(Axis(0), &kept.map(|(&index, _)| index).collect::<Vec<_>>())
}

/// The sum of the squared coefficients in each band, for each block of one channel.
struct Energies {
    blocks: Vec<[f64; BANDS]>,
    /// Coefficients per band.
    sizes: [usize; BANDS],
}

impl Energies {
    fn new(coefficients: ArrayView4<'_, f32>, bands: &[usize]) -> Self {
        let energies = |block: ndarray::ArrayView3<'_, f32>| {
            let mut sums = [0.0; BANDS];
            for (&value, &band) in block.iter().zip(bands) {
                sums[band] += f64::from(value).powi(2);
            }
            sums
        };
        Self {
            blocks: coefficients.outer_iter().map(energies).collect(),
            sizes: std::array::from_fn(|band| bands.iter().filter(|&&b| b == band).count()),
        }
    }

    /// The deviation in one band, over this share of the blocks and all others that are no busier
    /// than white noise of the deviation `calm`. The lowest band has no say: shading hides no noise.
    fn level(&self, band: usize, share: f64, calm: f64) -> f64 {
        let (count, size) = (self.blocks.len(), self.sizes[band].max(1));
        let others = || (1..BANDS).filter(|&other| other != band);
        let split = |sums: &[f64; BANDS]| (others().map(|other| sums[other]).sum(), sums[band]);
        let mut ranked: Vec<(f64, f64)> = self.blocks.iter().map(split).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let expected = calm * calm * others().map(|other| self.sizes[other]).sum::<usize>() as f64;
        let taken = ((share * count as f64) as usize)
            .max((ENOUGH_COEFFICIENTS / size).clamp(1, count.div_ceil(4)))
            .max(ranked.partition_point(|block| block.0 < expected));
        (ranked[..taken].iter().map(|block| block.1).sum::<f64>() / (taken * size) as f64).sqrt()
    }

    fn levels(&self, is_chroma: bool) -> [f64; BANDS] {
        let fit = NoiseLevels::get();
        let [low, middle, high] = [1, 2, 3].map(|band| self.level(band, fit.flattest, 0.0));
        let is_telling = self.blocks.len() >= ENOUGH_BLOCKS && !self.sizes.contains(&0);
        if is_telling
            && (middle > fit.correlated * high || (is_chroma && low > fit.correlated_chroma * high))
        {
            let [low, middle, high] =
                [1, 2, 3].map(|band| self.level(band, fit.flattest_correlated, 0.0));
            // The lowest band is mostly picture, so its level is extrapolated.
            let steepest = if is_chroma { fit.steepest_chroma } else { fit.steepest };
            let rise = if middle > 0.0 { (low / middle).max(1.0).min(steepest) } else { 1.0 };
            return [rise * low, low, middle, high];
        }
        let calm = if is_telling { high.min(middle) } else { high };
        let [middle, high] = [2, 3].map(|band| self.level(band, fit.flattest, calm));
        [if is_telling && middle < fit.clearly_lower * high { middle } else { high }; BANDS]
    }
}

pub(super) fn measure(mut blocks: Array5<f32>) -> Result<Spectrum> {
    let (count, channels, depth, rows, columns) = blocks.dim();
    let block = [depth, rows, columns];
    if count == 0 || volume(block) < 4 {
        return Ok(Spectrum::white(0.0, channels));
    }
    transform(&mut blocks, false)?;
    let bands = Spectrum::bands(block, block);
    let levels = |(channel, coefficients)| {
        Energies::new(coefficients, &bands).levels(channels == 3 && channel > 0)
    };
    let mut levels: Vec<_> = blocks.axis_iter(Axis(1)).enumerate().map(levels).collect();
    // Colour differences hold less of the picture than brightness, and so show the noise better.
    if let [brightness, first, second] = &mut levels[..] {
        let chroma = f64::midpoint(first[BANDS - 1], second[BANDS - 1]);
        if brightness
            .iter()
            .all(|level| (chroma..NoiseLevels::get().alike * chroma).contains(level))
        {
            *brightness = [chroma; BANDS];
        }
    }
    Ok(Spectrum { levels, block })
}
