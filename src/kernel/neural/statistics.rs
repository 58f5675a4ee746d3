//! How much detail of each kind a block of 8×8 pixels has; the twin of `statistics` in `training/noise.py`.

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
fn filters(before: f32, here: f32, after: f32) -> [f32; 3] {
    [
        0.25 * (before + after) + 0.5 * here,
        0.5 * (after - before),
        0.25 * (before + after) - 0.5 * here,
    ]
}

/// For each column of some rows: the sums of the sizes, and last that of the squares.
#[inline(always)]
fn column_sums(plane: &[f32], width: usize, first: usize, rows: usize) -> [Vec<f32>; SIZES] {
    let (mut down, mut sums) =
        ([(); 3].map(|()| vec![0.0; width + 2]), [(); SIZES].map(|()| vec![0.0_f32; width]));
    for y in first..first + rows {
        let [above, here, below] = [y.saturating_sub(1), y, (y + 1).min(plane.len() / width - 1)]
            .map(|y| &plane[y * width..][..width]);
        let [mean, slope, curvature] = down.each_mut().map(|own| &mut own[1..=width]);
        for x in 0..width {
            [mean[x], slope[x], curvature[x]] = filters(above[x], here[x], below[x]);
        }
        for (order, down) in down.iter_mut().enumerate() {
            (down[0], down[width + 1]) = (down[1], down[width]);
            let [before, at, after] = [0, 1, 2].map(|start| &down[start..][..width]);
            // The mean of both gives no size; its place among the sums goes to the squares.
            let [of_mean, of_slope, of_curvature] = sums
                .get_disjoint_mut([(3 * order + SIZES - 1) % SIZES, 3 * order, 3 * order + 1])
                .expect("three sums")
                .map(|sums| &mut sums[..width]);
            for x in 0..width {
                let [mean, slope, curvature] = filters(before[x], at[x], after[x]);
                of_mean[x] += if order == 0 { (here[x] - mean).powi(2) } else { mean.abs() };
                of_slope[x] += slope.abs();
                of_curvature[x] += curvature.abs();
            }
        }
    }
    sums
}

impl Statistics {
    fn row(&self, y: usize, blocks: &mut [Block], inputs: &[&[f32]]) {
        let [channels, height, width] = self.shape;
        blocks.fill([0.0; STATISTICS]);
        for (octave, channel) in ndarray::indices((3, channels)) {
            let (side, len, kind) =
                (SIDE >> octave, (height * width) >> (2 * octave), channel.min(1));
            let plane = &inputs[octave][channel * len..][..len];
            let sums = with_simd!(_simd => column_sums(plane, width >> octave, y * side, side));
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
