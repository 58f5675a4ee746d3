//! How much detail of each kind a block of 8×8 pixels has; the twin of `statistics` in `training/noise.py`.

use ndarray::{ArrayView2, ArrayViewMut3, s};

use super::tiles::Picture;
use crate::base::fault::Result;
use crate::base::real::Precision;
use crate::device::simd::with_simd;
use crate::device::{Vector, parallel};
use crate::kernel::neural::binomial::{Binomial, Resize};
use crate::kernel::neural::levels::PLACE;
use crate::kernel::neural::single::SingleKernel;

pub(super) const BLOCK: usize = 8;
/// For three octaves, the `SIZES` of brightness and of colour in turn. Then the detail of the blocks'
/// brightness, and that brightness.
pub(super) const STATISTICS: usize = 3 * 2 * SIZES + 2;
/// The mean size of each 3×3 filter but the mean, and the RMS of all that the mean takes away.
const SIZES: usize = 9;

/// Block by block.
pub(super) fn statistics(picture: &Picture<'_>, tile_side: usize) -> Result<Vector> {
    let [height, width] = picture.shape();
    let mut all = Vector::host(Precision::F32, height * width / (BLOCK * BLOCK) * STATISTICS)?;
    let mut blocks =
        ArrayViewMut3::from_shape((height / BLOCK, width / BLOCK, STATISTICS), all.values_mut())
            .expect("all blocks");
    for tile in picture.tiles([&(0..height), &(0..width)], tile_side, PLACE) {
        let shape = tile.each_ref().map(|piece| piece.held.len());
        let own = of_tile(picture.read(&tile)?.values(), shape);
        let [rows, columns] =
            tile.each_ref().map(|piece| piece.owned.start / BLOCK..piece.owned.end / BLOCK);
        let [top, left] = tile.each_ref().map(|piece| piece.held.start / BLOCK);
        let own =
            ArrayView2::from_shape(shape.map(|len| len / BLOCK), &own).expect("the tile's blocks");
        for (y, x) in rows.flat_map(|y| columns.clone().map(move |x| (y, x))) {
            blocks.slice_mut(s![y, x, ..]).assign(&ndarray::aview1(&own[(y - top, x - left)]));
        }
    }
    Ok(all)
}

fn of_tile(planes: &[f32], [height, width]: [usize; 2]) -> Vec<[f32; STATISTICS]> {
    let mut blocks = vec![[0.0; STATISTICS]; height * width / (BLOCK * BLOCK)];
    for (channel, plane) in planes.chunks_exact(height * width).enumerate() {
        let (kind, mut halved) = (channel.min(1), Vec::new());
        for octave in 0..3 {
            let (plane, side) = (if octave == 0 { plane } else { &halved }, BLOCK >> octave);
            let strips = parallel::map(
                0..height / BLOCK,
                |strip| with_simd!(_simd => of_strip(plane, width >> octave, side, strip)),
            );
            let share = [1.0, 0.5][kind] / (side * side) as f32;
            for (block, sums) in blocks.iter_mut().zip(strips.iter().flat_map(|strip| &strip.sums))
            {
                for (size, sum) in sums.iter().enumerate() {
                    block[2 * (octave * SIZES + size) + kind] += share * sum;
                }
            }
            halved = strips.into_iter().map(|strip| strip.halved).collect::<Vec<_>>().concat();
        }
        if channel == 0 {
            let mut smooth = vec![0.0; halved.len()];
            Binomial { shape: [1, height / BLOCK, width / BLOCK], resize: Resize::Keep }
                .cpu(&mut smooth, &[&halved]);
            for ((block, &brightness), smooth) in blocks.iter_mut().zip(&halved).zip(smooth) {
                block[STATISTICS - 2..].copy_from_slice(&[(brightness - smooth).abs(), brightness]);
            }
        }
    }
    for octave in blocks.iter_mut().flat_map(|block| block.chunks_exact_mut(2 * SIZES)) {
        octave[2 * SIZES - 2..].iter_mut().for_each(|square| *square = square.sqrt());
    }
    blocks
}

/// A row of blocks in one octave.
struct Strip {
    /// For each block: the sums of the sizes, and last that of the squares.
    sums: Vec<[f32; SIZES]>,
    /// Its rows of the next octave.
    halved: Vec<f32>,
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

#[inline(always)]
fn of_strip(plane: &[f32], width: usize, side: usize, strip: usize) -> Strip {
    let (mut down, mut sums) =
        ([(); 3].map(|()| vec![0.0; width + 2]), [(); SIZES].map(|()| vec![0.0_f32; width]));
    let (mut smooth, mut halved) = (vec![0.0; width], vec![0.0; side * width / 4]);
    for (row, y) in (strip * side..).take(side).enumerate() {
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
            let smooth = &mut smooth[..width];
            for x in 0..width {
                let [mean, slope, curvature] = filters(before[x], at[x], after[x]);
                of_mean[x] += if order == 0 { (here[x] - mean).powi(2) } else { mean.abs() };
                of_slope[x] += slope.abs();
                of_curvature[x] += curvature.abs();
                smooth[x] = if order == 0 { mean } else { smooth[x] };
            }
        }
        for (out, [left, right]) in
            halved[row / 2 * width / 2..].iter_mut().zip(smooth.as_chunks().0)
        {
            *out += 0.25 * (left + right);
        }
    }
    let of_block = |x: usize| sums.each_ref().map(|sums| sums[x..][..side].iter().sum());
    Strip { sums: (0..width).step_by(side).map(of_block).collect(), halved }
}
