//! The inner loop of a layer on the CPU: a block of outputs for several cells, in registers.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

/// Parameters come in blocks of so many outputs: their biases, and then their weights for each input.
pub(crate) const BLOCK: usize = 16;

/// Runs `$body` with as many `$cells` as the instruction set has registers for.
macro_rules! with_cells {
    ($simd:ty, $cells:ident => $body:expr) => {
        if const { $crate::device::simd::Lanes::<f32, $simd>::LEN == 16 } {
            const $cells: usize = 10;
            $body
        } else if const { $crate::device::simd::Lanes::<f32, $simd>::LEN == 8 } {
            const $cells: usize = 6;
            $body
        } else {
            const $cells: usize = 3;
            $body
        }
    };
}
pub(super) use with_cells;

/// The `values` of each cell start `stride` after those of the one before.
#[inline(always)]
pub(super) fn add_products<S: Simd, const CELLS: usize>(
    simd: S,
    sums: &mut [f32x16<S>; CELLS],
    weights: &[[f32; BLOCK]],
    values: &[f32],
    stride: usize,
) {
    // Four inputs at a time, as there are too few registers for the address of every cell.
    let (weights, _) = weights.as_chunks::<4>();
    let mut cells: [&[[f32; 4]]; CELLS] = [&[]; CELLS];
    for (index, cell) in cells.iter_mut().enumerate() {
        *cell = &values[index * stride..].as_chunks().0[..weights.len()];
    }
    for (four, weights) in weights.iter().enumerate() {
        for (input, weights) in weights.iter().enumerate() {
            let weights = f32x16::from_slice(simd, weights);
            for (sum, cell) in sums.iter_mut().zip(&cells) {
                *sum = weights.mul_add(f32x16::splat(simd, cell[four][input]), *sum);
            }
        }
    }
}
