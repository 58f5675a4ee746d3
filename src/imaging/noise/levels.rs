//! Measures noise where the image is flat.
//!
//! After Ponomarenko, Lukin, Zriakhov, Kaarna and Astola, "An automatic approach to lossy
//! compression of AVIRIS images": blocks are ranked by some of their cosine coefficients and
//! measured on the others. Those are independent in pure noise, so taking the flattest blocks
//! leaves out the picture without favouring weak noise.

use ndarray::{Array5, ArrayView4, Axis};

use super::energies::{BandSums, Energies};
use super::patches::Patches;
use super::spectrum::{BANDS, Spectrum};
use crate::base::fitted::fitted;
use crate::base::grid::{Shape, volume};

fitted! {
    struct NoiseLevels {
        /// The share of the blocks on which the noise is measured.
        flattest = 0.03,
        /// The picture can only add to a level, so one below this share of another is nearer the truth.
        clearly_lower = 0.96,
        /// As the middle band's variance over the highest one's exceeds `flat_enough`, `texture`
        /// times the excess is taken off the variance, down to the share `least_noise`.
        flat_enough = 1.25,
        texture = 0.5,
        least_noise = 0.3,
        /// Levels of different channels that are within this factor are those of the same noise.
        alike = 1.3,
    }
}

/// A level is measured on at least this many coefficients, or on a quarter of the blocks.
const ENOUGH_COEFFICIENTS: usize = 2000;
/// With fewer blocks, none may be flat, and only the highest band is free of the picture.
const ENOUGH_BLOCKS: usize = 128;
/// The side of a block. It is doubled from so many pixels on, which still makes enough blocks.
pub(crate) const BLOCK_SIDE: usize = 8;
const LARGE_PIXELS: usize = 1 << 16;
/// A block in which a smaller share of the values repeat is no part of a drawing.
const STILL: f64 = 0.7;

/// The blocks to cut data of this shape into: flat ones, along the last two axes that are long.
pub(super) fn block_shape(data: Shape) -> Shape {
    flat_shape(data, if volume(data) >= LARGE_PIXELS { 2 * BLOCK_SIDE } else { BLOCK_SIDE })
}

pub(crate) fn flat_shape(data: Shape, side: usize) -> Shape {
    let mut axes = [2, 1, 0];
    axes.sort_by_key(|&axis| std::cmp::Reverse(data[axis].min(BLOCK_SIDE)));
    let mut block = [1; 3];
    block[axes[1]] = data[axes[1]].min(side);
    block[axes[0]] = data[axes[0]].min(if block[axes[1]] == 1 { 2 * side } else { side });
    block
}

fn is_varied(block: ArrayView4<'_, f32>) -> bool {
    block.iter().any(|value| Some(value) != block.first())
}

/// Whether a block has noise all over, and is no padding nor a part of a drawing. Few counts are
/// mostly zeros too, but those that are not seldom repeat.
pub(super) fn is_busy(block: ArrayView4<'_, f32>, limits: &[f32]) -> bool {
    let values = block.as_slice().expect("the standard layout");
    let lit = values.windows(2).filter(|pair| Some(&pair[0]) != limits.first());
    let (all, repeated) = lit.fold((0, 0), |(all, repeated), pair| {
        (all + 1, repeated + usize::from(pair[0] == pair[1]))
    });
    (repeated as f64) < STILL * f64::from(all)
}

/// The blocks that show the noise in full: not padding, and as little clipped as can be had.
pub(super) fn telling_blocks(sample: &Patches) -> Array5<f32> {
    let busy =
        sample.values.outer_iter().filter(|block| is_busy(block.view(), &sample.limits)).count();
    let varied: Vec<usize> =
        (0..sample.len()).filter(|&i| is_varied(sample.values.index_axis(Axis(0), i))).collect();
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

/// The blocks of one channel.
struct Channel<'a> {
    blocks: &'a [BandSums],
    sizes: [usize; BANDS],
}

impl Channel<'_> {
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

    /// That of white noise.
    fn white_level(&self) -> f64 {
        let fit = NoiseLevels::get();
        let highest = self.sizes.iter().rposition(|&size| size > 0).unwrap_or(0);
        let high = self.level(highest, fit.flattest, 0.0);
        if self.blocks.len() < ENOUGH_BLOCKS || self.sizes.contains(&0) {
            return self.level(highest, fit.flattest, high);
        }
        let calm = high.min(self.level(highest - 1, fit.flattest, 0.0));
        let [middle, high] =
            [highest - 1, highest].map(|band| self.level(band, fit.flattest, calm));
        if middle < fit.clearly_lower * high {
            return middle;
        }
        // What falls off towards the highest band is texture, and some of it is left there.
        let excess =
            if high > 0.0 { ((middle / high).powi(2) - fit.flat_enough).max(0.0) } else { 0.0 };
        high * (1.0 - fit.texture * excess).max(fit.least_noise).sqrt()
    }
}

/// The least noise that there can be: white, and as weak as in the flattest blocks.
pub(super) fn flattest(energies: &Energies) -> Spectrum {
    let (block, channels) = (energies.block, energies.channels.len());
    if energies.len() == 0 || volume(block) < 4 {
        return Spectrum::white(0.0, channels);
    }
    let level =
        |blocks: &Vec<BandSums>| [Channel { blocks, sizes: energies.sizes }.white_level(); BANDS];
    let mut levels: Vec<_> = energies.channels.iter().map(level).collect();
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
    Spectrum { levels, block }
}
