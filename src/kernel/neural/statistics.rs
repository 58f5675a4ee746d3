//! How much detail of each kind a block of 8×8 pixels has; the twin of `statistics` in `training/noise.py`.

use std::ops::{Add, Mul, Sub};

use fearless_simd::f32x8;
use fearless_simd::prelude::*;

use super::single::SingleKernel;
use crate::base::grid::Shape;
use crate::device::parallel::for_each_row;
use crate::device::simd::with_simd;
use crate::device::{Launch, Program, shader_args, shaders};

pub(crate) const PROGRAM: Program = Program::new("statistics", shaders!("statistics"));

/// The side of a block.
pub(crate) const SIDE: usize = 8;
/// The mean size of each 3×3 filter but the mean, and the RMS of all that the mean takes away.
const SIZES: usize = 9;
/// For three octaves, the `SIZES` of brightness and of colour in turn. Then the detail of the blocks'
/// brightness, and that brightness.
pub(crate) const STATISTICS: usize = 3 * 2 * SIZES + 2;
/// The columns that the CPU takes at once.
const LANES: usize = 8;
/// Detail below this share of the contrast counts as none.
const LEAST_DETAIL: f32 = 5e-4;

pub(crate) type Block = [f32; STATISTICS];

shader_args! {
    pub(in crate::kernel) struct StatisticsArgs {
        shape: [u32; 3],
        middle: f32,
        contrast: f32,
    }
}

/// Its inputs are the picture, and the same [halved](super::binomial::Resize::HalveLast) up to three times.
pub(crate) struct Statistics {
    /// One plane or three opponent ones, and their rows and columns.
    pub shape: Shape,
    /// The picture's middle brightness and its contrast, if they are known and to be taken out.
    pub unit: Option<[f32; 2]>,
}

/// Takes the picture's offset and scale out of a block.
pub(crate) fn normalise([sizes @ .., brightness]: &mut Block, [middle, contrast]: [f32; 2]) {
    sizes.iter_mut().for_each(|size| *size = (*size / contrast + LEAST_DETAIL).ln() / 2.0 + 1.5);
    *brightness = ((*brightness - middle) / contrast).asinh();
}

/// The mean, the slope and the curvature.
#[inline(always)]
fn filters<V>(before: V, here: V, after: V) -> [V; 3]
where
    V: Copy + Add<Output = V> + Sub<Output = V> + Mul<f32, Output = V>,
{
    [
        (before + after) * 0.25 + here * 0.5,
        (after - before) * 0.5,
        (before + after) * 0.25 - here * 0.5,
    ]
}

/// For each column of some rows: the sums of the sizes, and last that of the squares.
#[inline(always)]
fn column_sums<S: Simd>(
    simd: S,
    plane: &[f32],
    width: usize,
    first: usize,
    rows: usize,
) -> [Vec<f32>; SIZES] {
    // With the rows above and below, and each continued by a column on both sides.
    let (len, last) = (width.next_multiple_of(LANES), plane.len() / width - 1);
    let mut padded = vec![0.0; (rows + 2) * (len + 2)];
    for (out, y) in padded.chunks_exact_mut(len + 2).zip(first..) {
        out[1..=width].copy_from_slice(&plane[y.saturating_sub(1).min(last) * width..][..width]);
        (out[0], out[width + 1]) = (out[1], out[width]);
    }
    let across = |row: usize, x: usize| &padded[row * (len + 2) + x..][..LANES + 2];
    let mut all = [(); SIZES].map(|()| vec![0.0; len]);
    for x in (0..len).step_by(LANES) {
        let mut sums = [f32x8::splat(simd, 0.0); SIZES];
        for row in 0..rows {
            let [above, here, below] = [across(row, x), across(row + 1, x), across(row + 2, x)];
            let mut down = [[sums[0]; 3]; 3];
            for (column, down) in down.iter_mut().enumerate() {
                let own = column..column + LANES;
                *down = filters(
                    f32x8::from_slice(simd, &above[own.clone()]),
                    f32x8::from_slice(simd, &here[own.clone()]),
                    f32x8::from_slice(simd, &below[own]),
                );
            }
            for order in 0..3 {
                let [mean, slope, curvature] =
                    filters(down[0][order], down[1][order], down[2][order]);
                // The mean of both gives no size; its place among the sums goes to the squares.
                let detail = f32x8::from_slice(simd, &here[1..=LANES]) - mean;
                sums[(3 * order + SIZES - 1) % SIZES] +=
                    if order == 0 { detail * detail } else { mean.abs() };
                sums[3 * order] += slope.abs();
                sums[3 * order + 1] += curvature.abs();
            }
        }
        for (sum, all) in sums.into_iter().zip(&mut all) {
            sum.store_slice(&mut all[x..][..LANES]);
        }
    }
    all
}

impl Statistics {
    fn row(&self, y: usize, blocks: &mut [Block], inputs: &[&[f32]]) {
        let [channels, height, width] = self.shape;
        blocks.fill([0.0; STATISTICS]);
        for (octave, channel) in ndarray::indices((3, channels)) {
            let (side, len, kind) =
                (SIDE >> octave, (height * width) >> (2 * octave), channel.min(1));
            let plane = &inputs[octave][channel * len..][..len];
            let sums =
                with_simd!(simd => column_sums(simd, plane, width >> octave, y * side, side));
            let share = [1.0, 0.5][kind] / (side * side) as f32;
            for (size, sums) in sums.iter().enumerate() {
                for (block, own) in blocks.iter_mut().zip(sums.chunks_exact(side)) {
                    block[2 * (octave * SIZES + size) + kind] += share * own.iter().sum::<f32>();
                }
            }
        }
        let (count, last) = (blocks.len(), height / SIDE - 1);
        let [above, here, below] =
            [y.saturating_sub(1), y, (y + 1).min(last)].map(|y| &inputs[3][y * count..][..count]);
        for (x, block) in blocks.iter_mut().enumerate() {
            for octave in block.chunks_exact_mut(2 * SIZES) {
                octave[2 * SIZES - 2..].iter_mut().for_each(|square| *square = square.sqrt());
            }
            let [left, middle, right] = [x.saturating_sub(1), x, (x + 1).min(count - 1)]
                .map(|x| filters(above[x], here[x], below[x])[0]);
            let detail = (here[x] - filters(left, middle, right)[0]).abs();
            block[STATISTICS - 2..].copy_from_slice(&[detail, here[x]]);
            self.unit.into_iter().for_each(|unit| normalise(block, unit));
        }
    }
}

impl SingleKernel for Statistics {
    fn cpu(&self, out: &mut [f32], inputs: &[&[f32]]) {
        for_each_row(out, self.shape[2] / SIDE * STATISTICS, |y, out| {
            self.row(y, out.as_chunks_mut().0, inputs);
        });
    }

    fn launch(&self) -> Launch {
        let ([channels, height, width], [middle, contrast]) =
            (self.shape, self.unit.unwrap_or_default());
        let args = StatisticsArgs { shape: self.shape.map(|len| len as u32), middle, contrast };
        let reads = channels * SIDE * SIDE * 21 / 16;
        Launch::over(PROGRAM, args, height * width / (SIDE * SIDE), STATISTICS + reads).slower(9)
    }
}
