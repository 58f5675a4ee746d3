//! A convolution of 3×3 cells on the CPU, with 16 products for each 2×2 outputs where its definition has 36
//! (Lavin and Gray, "Fast algorithms for convolutional neural networks").
//!
//! An output's rounding depends on whether its row and its column are even, and on no cell that it does not read.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::products::{BLOCK, add_products, with_cells};
use crate::device::parallel::for_each_run;
use crate::device::simd::with_simd;

type Block = [f32; BLOCK];

/// The transform of 4×4 cells has so many places. This one goes into all four outputs, and so takes the bias.
const PLACES: usize = 16;
const BIASED: usize = 5;

pub(super) struct Winograd<'a> {
    pub shape: [usize; 2],
    /// Blocks of channels in a cell of the input, and in one of the output.
    pub inputs: usize,
    pub outputs: usize,
    /// No input counts as less.
    pub floor: f32,
    pub adds_input: bool,
    pub input: &'a [Block],
}

impl Winograd<'_> {
    /// The `parameters` are those of a layer. A thread gets at least `least` pairs of rows.
    pub fn run(&self, parameters: &[Block], least: usize, out: &mut [Block]) {
        let weights = transformed(parameters, self.inputs * BLOCK);
        for_each_run(out, 2 * self.shape[1] * self.outputs, least, |first, out| {
            with_simd!(simd => rows(simd, self, &weights, 2 * first, out));
        });
    }

    /// The rows from `first` on, `SQUARES` squares of 2×2 cells at a time.
    #[inline(always)]
    fn rows<S: Simd, const SQUARES: usize>(
        &self,
        simd: S,
        weights: &[Block],
        first: usize,
        out: &mut [Block],
    ) {
        let (width, channels) = (self.shape[1], self.inputs * BLOCK);
        let zeros = vec![[0.0; BLOCK]; self.inputs];
        let mut columns = vec![[[0.0; BLOCK]; 4]; (2 * SQUARES + 2) * self.inputs];
        let mut places = vec![[0.0; BLOCK]; PLACES * SQUARES * self.inputs];
        let mut sums = [[f32x16::splat(simd, 0.0); SQUARES]; PLACES];
        for (out, y) in out.chunks_mut(2 * width * self.outputs).zip((first..).step_by(2)) {
            for x in (0..width).step_by(2 * SQUARES) {
                self.transform_down(simd, [y, x], &zeros, &mut columns);
                self.transform_across(simd, &columns, &mut places);
                for (block, weights) in weights.chunks_exact(1 + PLACES * channels).enumerate() {
                    let values = places.as_flattened().chunks_exact(SQUARES * channels);
                    for (place, values) in values.enumerate() {
                        let start = if place == BIASED { &weights[0] } else { &[0.0; BLOCK] };
                        let mut own = [f32x16::from_slice(simd, start); SQUARES];
                        let weights = &weights[1 + place * channels..][..channels];
                        add_products(simd, &mut own, weights, values, channels);
                        sums[place] = own;
                    }
                    self.transform_back(simd, &sums, [y, x, block], out);
                }
            }
        }
    }

    /// For the squares from `[y, x]` on, each column of four cells that they read.
    #[inline(always)]
    fn transform_down<S: Simd>(
        &self,
        simd: S,
        [y, x]: [usize; 2],
        zeros: &[Block],
        columns: &mut [[Block; 4]],
    ) {
        let ([height, width], floor) = (self.shape, f32x16::splat(simd, self.floor));
        for (column, x) in columns.chunks_exact_mut(self.inputs).zip(x..) {
            let mut cells = [zeros; 4];
            for (cell, y) in cells.iter_mut().zip(y..) {
                if (1..=height).contains(&y) && (1..=width).contains(&x) {
                    *cell = &self.input[((y - 1) * width + x - 1) * self.inputs..][..self.inputs];
                }
            }
            for (block, out) in column.iter_mut().enumerate() {
                let mut values = [floor; 4];
                for (value, cell) in values.iter_mut().zip(cells) {
                    *value = f32x16::from_slice(simd, &cell[block]).max(floor);
                }
                for (value, out) in forth(values).into_iter().zip(out) {
                    value.store_slice(out);
                }
            }
        }
    }

    /// The result is by place, then by square.
    #[inline(always)]
    fn transform_across<S: Simd>(&self, simd: S, columns: &[[Block; 4]], places: &mut [Block]) {
        let (inputs, pitch) = (self.inputs, places.len() / PLACES);
        for square in 0..pitch / inputs {
            for block in 0..inputs {
                let first = 2 * square * inputs + block;
                let own = &columns[first..=first + 3 * inputs];
                let cells =
                    own[0].iter().zip(&own[inputs]).zip(&own[2 * inputs]).zip(&own[3 * inputs]);
                for (row, (((a, b), c), d)) in cells.enumerate() {
                    let mut values = [f32x16::splat(simd, 0.0); 4];
                    for (value, cell) in values.iter_mut().zip([a, b, c, d]) {
                        *value = f32x16::from_slice(simd, cell);
                    }
                    for (value, place) in forth(values).into_iter().zip(4 * row..) {
                        value.store_slice(&mut places[place * pitch + square * inputs + block]);
                    }
                }
            }
        }
    }

    /// Writes a `block` of the squares from `[y, x]` on, as far as the two rows of `out` have them.
    #[inline(always)]
    fn transform_back<S: Simd, const SQUARES: usize>(
        &self,
        simd: S,
        sums: &[[f32x16<S>; SQUARES]; PLACES],
        [y, x, block]: [usize; 3],
        out: &mut [Block],
    ) {
        let width = self.shape[1];
        for (square, x) in (x..width).step_by(2).take(SQUARES).enumerate() {
            let mut columns = [[sums[0][square]; 4]; 2];
            for (row, sums) in sums.as_chunks().0.iter().enumerate() {
                let [a, b, c, d] = sums;
                [columns[0][row], columns[1][row]] =
                    back([a[square], b[square], c[square], d[square]]);
            }
            for (column, x) in columns.into_iter().zip(x..width) {
                for (row, mut value) in back(column).into_iter().enumerate() {
                    let at = (row * width + x) * self.outputs + block;
                    let Some(out) = out.get_mut(at) else { break };
                    if self.adds_input {
                        value +=
                            f32x16::from_slice(simd, &self.input[y * width * self.inputs + at]);
                    }
                    value.store_slice(out);
                }
            }
        }
    }
}

#[inline(always)]
fn rows<S: Simd>(
    simd: S,
    layer: &Winograd<'_>,
    weights: &[Block],
    first: usize,
    out: &mut [Block],
) {
    with_cells!(S, CELLS => layer.rows::<S, CELLS>(simd, weights, first, out));
}

#[inline(always)]
fn forth<S: Simd>([a, b, c, d]: [f32x16<S>; 4]) -> [f32x16<S>; 4] {
    [a - c, b + c, c - b, b - d]
}

#[inline(always)]
fn back<S: Simd>([a, b, c, d]: [f32x16<S>; 4]) -> [f32x16<S>; 2] {
    [a + b + c, b - c - d]
}

/// For each block of outputs its biases, and then its weights for each place and each of so many inputs.
fn transformed(parameters: &[Block], inputs: usize) -> Vec<Block> {
    let widened = |[a, b, c]: [f32; 3]| [a, 0.5 * (a + b + c), 0.5 * (a - b + c), c];
    let blocks = parameters.chunks_exact(1 + 9 * inputs);
    let mut all = vec![[0.0; BLOCK]; blocks.len() * (1 + PLACES * inputs)];
    for (given, out) in blocks.zip(all.chunks_exact_mut(1 + PLACES * inputs)) {
        out[0] = given[0];
        for (input, output) in ndarray::indices((inputs, BLOCK)) {
            let weight = |tap: usize| given[1 + tap * inputs + input][output];
            let rows = [0, 3, 6].map(|tap| widened([tap, tap + 1, tap + 2].map(weight)));
            for column in 0..4 {
                for (row, value) in widened(rows.map(|row| row[column])).into_iter().enumerate() {
                    out[1 + (4 * row + column) * inputs + input][output] = value;
                }
            }
        }
    }
    all
}
