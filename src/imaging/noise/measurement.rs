//! The noise of a sample: its curve, and between its two spectra.

use ndarray::{Array5, Axis, Slice};

use super::curve::{CLIPPED, curve, interpolate};
use super::energies::Energies;
use super::levels::{BLOCK_SIDE, flattest, is_busy, telling_blocks};
use super::patches::Patches;
use super::spectrum::Spectrum;
use super::typical::{Typical, raise_low_bands, typical};
use crate::base::fault::Result;
use crate::base::grid::{Shape, position, volume};

/// Blocks overlap by half if there would be fewer than this without.
const PLENTY_OF_BLOCKS: usize = 2048;
/// With fewer, nothing can be said of typical ones.
const FEWEST_BLOCKS: usize = 192;
const FEWEST_LARGE_BLOCKS: usize = 64;

/// Noise that may be this many times what it is taken for is worth a warning.
const DOUBTFUL: f64 = 2.0;
/// Below this factor the curve is steep and rough, and the noise matters little.
const FAINT: f64 = 0.5;

#[derive(Debug, Clone)]
pub(crate) struct Measured {
    /// Where the factor of the curve is 1.
    pub spectrum: Spectrum,
    /// The factor on the deviation, by brightness.
    pub curve: Option<Vec<[f64; 2]>>,
    /// Whether there may well be much more noise than this.
    pub is_doubtful: bool,
}

impl Measured {
    pub fn white(sigma: f64, channels: usize) -> Self {
        Self { spectrum: Spectrum::white(sigma, channels), curve: None, is_doubtful: false }
    }
}

/// Both samples are whole. The patches of the second are cut into blocks, if they are large enough.
pub(crate) fn measure(blocks: &Patches, patches: &Patches, with_curve: bool) -> Result<Measured> {
    let (small, clipped) = cut(patches);
    let mut calm = Energies::new(telling_blocks(blocks))?;
    if clipped.len() < FEWEST_BLOCKS {
        return Ok(Measured { spectrum: flattest(&calm), curve: None, is_doubtful: false });
    }
    let mut all = Energies::new(small)?;
    let curve = curve(&all, &clipped).filter(|_| with_curve);
    match &curve {
        Some(curve) => {
            for blocks in [&mut all, &mut calm] {
                blocks.prefer(|_, at| interpolate(curve, at) >= FAINT);
                blocks.level_out(|at| interpolate(curve, at));
            }
        }
        None => all.prefer(|block, _| clipped[block] < CLIPPED),
    }
    let (mut spectrum, Typical { spectrum: mut usual, belief, is_possible }) =
        (flattest(&calm), typical(&all));
    if volume(calm.block) > volume(all.block) && calm.len() >= FEWEST_LARGE_BLOCKS {
        raise_low_bands(&mut usual, &calm);
    }
    // Even white noise is best read where the picture is flattest.
    if curve.is_some() || !usual.is_white() {
        for (level, usual) in
            spectrum.levels.iter_mut().flatten().zip(usual.levels.iter().flatten())
        {
            *level += belief * (usual - *level);
        }
    }
    let is_doubtful = is_possible && usual.effective() > DOUBTFUL * spectrum.effective();
    Ok(Measured { spectrum, curve, is_doubtful })
}

/// The square blocks of the patches that have noise all over, and the share of each that is clipped.
fn cut(patches: &Patches) -> (Array5<f32>, Vec<f64>) {
    let (shape, (count, channels, ..)) = (patches.shape(), patches.values.dim());
    let block = shape.map(|len| if len >= BLOCK_SIDE { BLOCK_SIDE } else { 1 });
    let (mut values, mut clipped) = (Vec::new(), Vec::new());
    let step = if count * volume(shape) / volume(block) >= PLENTY_OF_BLOCKS {
        BLOCK_SIDE
    } else {
        BLOCK_SIDE / 2
    };
    let places: Shape = std::array::from_fn(|axis| (shape[axis] - block[axis]) / step + 1);
    let is_square = volume(block) == BLOCK_SIDE * BLOCK_SIDE;
    for patch in patches
        .values
        .outer_iter()
        .filter(|patch| is_square && is_busy(patch.view(), &patches.limits))
    {
        for index in 0..volume(places) {
            let (mut part, start) = (patch.view(), values.len());
            for (axis, at) in position(places, index).into_iter().enumerate() {
                part.slice_axis_inplace(
                    Axis(axis + 1),
                    Slice::from(at * step..at * step + block[axis]),
                );
            }
            part.rows().into_iter().for_each(|row| values.extend(row));
            let own = &values[start..];
            if own.windows(2).all(|pair| pair[0] == pair[1]) {
                values.truncate(start);
                continue;
            }
            clipped.push(
                own.iter().filter(|&&value| patches.is_clipped(value)).count() as f64
                    / own.len() as f64,
            );
        }
    }
    let shape = (clipped.len(), channels, block[0], block[1], block[2]);
    (Array5::from_shape_vec(shape, values).expect("whole blocks"), clipped)
}
