//! The energy of blocks by band of frequencies, and what pure noise would give.

use ndarray::{Array5, ArrayView3, Axis};

use super::spectrum::{BANDS, Spectrum, transform};
use crate::base::fault::Result;
use crate::base::grid::{Shape, volume};

/// The sums of the squared cosine coefficients in each band, without the constant one.
pub(super) type BandSums = [f64; BANDS];

#[derive(Clone)]
pub(super) struct Energies {
    pub block: Shape,
    /// The mean of each block, over all channels.
    pub brightness: Vec<f64>,
    /// For each channel (opponent ones for RGB), and each block.
    pub channels: Vec<Vec<BandSums>>,
    /// Coefficients per band.
    pub sizes: [usize; BANDS],
}

impl Energies {
    pub fn new(mut blocks: Array5<f32>) -> Result<Self> {
        let (_, _, depth, rows, columns) = blocks.dim();
        let block = [depth, rows, columns];
        let brightness =
            blocks.outer_iter().map(|block| block.mean().map_or(0.0, f64::from)).collect();
        if !blocks.is_empty() && volume(block) > 1 {
            transform(&mut blocks, false)?;
        }
        let bands = &Spectrum::bands(block, block)[1..];
        let sums = |block: ArrayView3<'_, f32>| {
            let mut sums = [0.0; BANDS];
            for (&value, &band) in
                block.as_slice().expect("the standard layout")[1..].iter().zip(bands)
            {
                sums[band] += f64::from(value).powi(2);
            }
            sums
        };
        let channels =
            blocks.axis_iter(Axis(1)).map(|blocks| blocks.outer_iter().map(sums).collect());
        let sizes =
            std::array::from_fn(|band| bands.iter().filter(|&&other| other == band).count());
        Ok(Self { block, brightness, channels: channels.collect(), sizes })
    }

    pub fn len(&self) -> usize {
        self.brightness.len()
    }

    /// The blocks from dark to bright.
    pub fn by_brightness(&self) -> Vec<usize> {
        let mut order = Vec::from_iter(0..self.len());
        order.sort_by(|&a, &b| self.brightness[a].total_cmp(&self.brightness[b]));
        order
    }

    /// Keeps the blocks that are wanted, by index and brightness, unless that leaves less than a third.
    pub fn prefer(&mut self, is_wanted: impl Fn(usize, f64) -> bool) {
        let kept = Vec::from_iter(
            (0..self.len()).filter(|&block| is_wanted(block, self.brightness[block])),
        );
        if 3 * kept.len() >= self.len() {
            self.brightness = kept.iter().map(|&block| self.brightness[block]).collect();
            for blocks in &mut self.channels {
                *blocks = kept.iter().map(|&block| blocks[block]).collect();
            }
        }
    }

    /// Divides each block by a factor that depends on its brightness.
    pub fn level_out(&mut self, factor: impl Fn(f64) -> f64) {
        for blocks in &mut self.channels {
            for (sums, &brightness) in blocks.iter_mut().zip(&self.brightness) {
                let squared = factor(brightness).powi(2);
                *sums = sums.map(|sum| sum / squared);
            }
        }
    }
}

/// A share of a distribution, with the standard normal number below which that share lies.
#[derive(Clone, Copy)]
pub(super) struct Quantile(f64, f64);

impl Quantile {
    pub const LOWEST: Self = Self(0.02, -2.054);
    pub const LOW: Self = Self(0.05, -1.645);
    pub const THIRD: Self = Self(0.3, -0.524);
    pub const MEDIAN: Self = Self(0.5, 0.0);

    /// The variance of noise whose sums of so many squares have this quantile where `sums` have it,
    /// by the approximation of Wilson and Hilferty, "The distribution of chi-square".
    pub fn variance(self, sums: impl Iterator<Item = f64>, squares: usize) -> f64 {
        let (mut sums, spread) = (Vec::from_iter(sums), 2.0 / (9.0 * squares as f64));
        let index = (self.0 * sums.len() as f64) as usize;
        let found = *sums.select_nth_unstable_by(index, f64::total_cmp).1;
        found / (squares as f64 * (1.0 - spread + self.1 * spread.sqrt()).powi(3))
    }
}

/// The `count` of these blocks that have the least `energy`.
pub(super) fn calmest(
    blocks: impl Iterator<Item = usize>,
    count: usize,
    energy: impl Fn(usize) -> f64,
) -> Vec<usize> {
    let mut ranked = Vec::from_iter(blocks.map(|block| (energy(block), block)));
    let count = count.clamp(1, ranked.len());
    ranked.select_nth_unstable_by(count - 1, |a, b| a.0.total_cmp(&b.0));
    ranked[..count].iter().map(|&(_, block)| block).collect()
}
