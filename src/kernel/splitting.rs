//! A whole Douglas–Rachford iteration around its red-black sweeps, for denoising a picture by TV or
//! Huber's model on the CPU. Each band of rows goes through all of it while it is in cache.
//!
//! `method/douglas_rachford.rs` has the formulas, and its composed step is the reference.

use std::ops::Range;

use super::pointwise::TINY;
use crate::base::cut::widen;
use crate::base::grid::Grid;
use crate::base::real::Scalar;
use crate::device::simd::with_simd;
use crate::device::{Vector, parallel};

/// A band has so many rows for each half-sweep: its margins, which are swept twice, are then a small part of it.
const ROWS_PER_COLOUR: usize = 10;

/// `min ½ Σ weight·|u − f|² + Σ h(|∇u|)`.
pub(crate) struct Denoising {
    pub grid: Grid,
    pub data: Vector,
    /// One for each channel; all but the first are the same.
    pub weights: Vec<f64>,
    pub alpha: f64,
    pub huber: f64,
}

/// The numbers of one iteration, with the balance of the dual step in them.
#[derive(Clone, Copy)]
pub(crate) struct SplitStep<'a> {
    pub tau: f64,
    pub sigma: f64,
    pub reflection: f64,
    pub memory: f64,
    pub primal_step: f64,
    pub dual_step: f64,
    pub coupling: f64,
    /// The parity of each half-sweep, and their over-relaxation.
    pub colours: &'a [usize],
    pub omega: f64,
}

/// Some rows of each of some planes, with a zero at both ends of a row.
#[derive(Default)]
struct Sheet<T> {
    values: Vec<T>,
    rows: Range<usize>,
    width: usize,
}

impl<T: Scalar> Sheet<T> {
    fn hold(&mut self, planes: usize, rows: &Range<usize>, width: usize) {
        (self.rows, self.width) = (rows.clone(), width);
        self.values.resize(self.values.len().max(planes * rows.len() * (width + 2)), T::zero());
    }

    #[inline(always)]
    fn start(&self, plane: usize, row: usize) -> usize {
        (plane * self.rows.len() + row - self.rows.start) * (self.width + 2) + 1
    }

    /// With a `shift`, each pixel's neighbour to the left or the right.
    #[inline(always)]
    fn row(&self, plane: usize, row: usize, shift: isize) -> &[T] {
        &self.values[self.start(plane, row).wrapping_add_signed(shift)..][..self.width]
    }

    #[inline(always)]
    fn row_mut(&mut self, plane: usize, row: usize) -> &mut [T] {
        let start = self.start(plane, row);
        &mut self.values[start..][..self.width]
    }
}

/// One iteration, at work on one band after another.
struct Band<'a, T> {
    problem: &'a Denoising,
    step: SplitStep<'a>,
    /// `x̂`, `ŷ` and `d` before it.
    old: [&'a [T]; 3],
    x: Sheet<T>,
    y: Sheet<T>,
    b: Sheet<T>,
    d: Sheet<T>,
    line: Vec<T>,
}

impl Denoising {
    /// From one `x̂`, `ŷ` and `d` to the next.
    pub fn iterate<T: Scalar>(&self, step: SplitStep<'_>, old: [&[T]; 3], new: [&mut [T]; 3]) {
        let ([_, height, width], rows) = (self.grid.shape, ROWS_PER_COLOUR * step.colours.len());
        let mut bands = Vec::from_iter((0..height.div_ceil(rows)).map(|_| Vec::new()));
        for plane in new.into_iter().flat_map(|planes| planes.chunks_mut(height * width)) {
            bands
                .iter_mut()
                .zip(plane.chunks_mut(rows * width))
                .for_each(|(band, own)| band.push(own));
        }
        let gains = self.gains(step);
        parallel::for_each_run(&mut bands, 1, 1, |first, run| {
            let ([x, y, b, d], line) = (Default::default(), vec![T::zero(); width]);
            let mut band = Band { problem: self, step, old, x, y, b, d, line };
            for (out, index) in run.iter_mut().zip(first..) {
                let owned = index * rows..height.min((index + 1) * rows);
                let solved = owned.start..height.min(owned.end + 1);
                with_simd!(_simd => {
                    band.prepare(&widen(&solved, step.colours.len(), height));
                    band.sweep(&solved, &gains);
                    band.finish(owned.clone(), out);
                });
            }
        });
    }

    /// A half-sweep is `d ← keep·d + gain·(b + neighbours)`. These are the rows of both, by how many
    /// neighbours a row has, and by the parity of the columns that it solves for.
    fn gains<T: Scalar>(&self, SplitStep { coupling, omega, .. }: SplitStep<'_>) -> Gains<T> {
        let (width, [_, down, along]) =
            (self.grid.shape[2], self.grid.scale.map(|scale| scale * scale));
        [0.0, 1.0, 2.0].map(|across| {
            [0, 1].map(|parity| {
                let of_column = |x: usize| {
                    let beside = f64::from(u8::from(x > 0) + u8::from(x + 1 < width));
                    let share = if x % 2 == parity { omega } else { 0.0 };
                    let diagonal = 1.0 + coupling * (down * across + along * beside);
                    (T::narrow(1.0 - share), T::narrow(share / diagonal))
                };
                (0..width).map(of_column).unzip()
            })
        })
    }
}

type Gains<T> = [[(Vec<T>, Vec<T>); 2]; 3];

impl<'a, T: Scalar> Band<'a, T> {
    #[inline(always)]
    fn of(&self, planes: &'a [T], plane: usize, row: usize) -> &'a [T] {
        let [_, height, width] = self.problem.grid.shape;
        &planes[(plane * height + row) * width..][..width]
    }

    /// The proxes, the right side, and the first `d`.
    #[inline(always)]
    fn prepare(&mut self, held: &Range<usize>) {
        let (Denoising { grid, data, weights, .. }, step) = (self.problem, self.step);
        let (channels, width, [hat_x, hat_y, d]) = (weights.len(), grid.shape[2], self.old);
        self.y.hold(2 * channels, held, width);
        for sheet in [&mut self.x, &mut self.b, &mut self.d] {
            sheet.hold(channels, held, width);
        }
        let [reach, memory] = [1.0 + step.reflection, step.memory].map(T::narrow);
        let [_, down, along] = grid.scale.map(|scale| T::narrow(scale * step.primal_step));
        for row in held.clone() {
            self.project(row);
            for (channel, weight) in weights.iter().enumerate() {
                let pull = T::narrow(step.tau * weight / (1.0 + step.tau * weight));
                let [hat, f, old] = [hat_x, data.values(), d].map(|all| self.of(all, channel, row));
                self.d.row_mut(channel, row).copy_from_slice(old);
                let [hat_down, hat_along] =
                    [0, 1].map(|axis| self.of(hat_y, axis * channels + channel, row));
                let hat_above = self.of(hat_y, channel, row.saturating_sub(1));
                let (x, b) = (self.x.row_mut(channel, row), self.b.row_mut(channel, row));
                let (y_down, y_along) =
                    (self.y.row(channel, row, 0), self.y.row(channels + channel, row, 0));
                for ((x, b), (&hat, &f)) in x.iter_mut().zip(&mut *b).zip(hat.iter().zip(f)) {
                    *x = hat + pull * (f - hat);
                    *b = reach * *x - memory * hat;
                }
                let has_below = row + 1 < grid.shape[1];
                add_reflected(b, if has_below { down } else { T::zero() }, reach, y_down, hat_down);
                // The first row that is held is never solved for, unless it is the picture's.
                if row > held.start {
                    add_reflected(b, -down, reach, self.y.row(channel, row - 1, 0), hat_above);
                }
                add_reflected(&mut b[..width - 1], along, reach, y_along, hat_along);
                add_reflected(&mut b[1..], -along, reach, y_along, hat_along);
            }
        }
    }

    #[inline(always)]
    fn project(&mut self, row: usize) {
        let Denoising { alpha, huber, ref weights, .. } = *self.problem;
        let [alpha, most, tiny] =
            [alpha, (1.0 + self.step.sigma * huber).recip(), TINY].map(T::narrow);
        self.line.fill(T::zero());
        for plane in 0..2 * weights.len() {
            let hat = self.of(self.old[1], plane, row);
            self.line.iter_mut().zip(hat).for_each(|(sum, &value)| *sum += value * value);
        }
        self.line.iter_mut().for_each(|sum| *sum = (alpha / (*sum + tiny).sqrt()).min(most));
        for plane in 0..2 * weights.len() {
            let pairs = self.of(self.old[1], plane, row).iter().zip(&self.line);
            self.y
                .row_mut(plane, row)
                .iter_mut()
                .zip(pairs)
                .for_each(|(y, (&hat, &factor))| *y = factor * hat);
        }
    }

    /// Each half-sweep reaches one row further, so the earlier ones take more than is to be `solved`.
    #[inline(always)]
    fn sweep(&mut self, solved: &Range<usize>, gains: &Gains<T>) {
        let Self { problem, step, b, d, line, .. } = self;
        let height = problem.grid.shape[1];
        let [_, down, along] =
            problem.grid.scale.map(|scale| T::narrow(step.coupling * scale * scale));
        for channel in 0..problem.weights.len() {
            for (remaining, parity) in (0..step.colours.len()).rev().zip(step.colours) {
                for row in widen(solved, remaining, height) {
                    let (up, low) = (usize::from(row > 0), usize::from(row + 1 < height));
                    let [of_above, of_below] =
                        [up, low].map(|exists| if exists == 1 { down } else { T::zero() });
                    let across =
                        d.row(channel, row - up, 0).iter().zip(d.row(channel, row + low, 0));
                    let beside = d.row(channel, row, -1).iter().zip(d.row(channel, row, 1));
                    for ((sum, &b), ((&above, &below), (&left, &right))) in
                        line.iter_mut().zip(b.row(channel, row, 0)).zip(across.zip(beside))
                    {
                        *sum = b + of_above * above + of_below * below + along * (left + right);
                    }
                    let (keeps, gains) = &gains[up + low][(row + parity) % 2];
                    for ((d, &sum), (&keep, &gain)) in
                        d.row_mut(channel, row).iter_mut().zip(&*line).zip(keeps.iter().zip(gains))
                    {
                        *d = keep * *d + gain * sum;
                    }
                }
            }
        }
    }

    /// Writes the band's rows of each plane of `x̂`, `ŷ` and `d`.
    #[inline(always)]
    fn finish(&self, owned: Range<usize>, out: &mut [&mut [T]]) {
        let (grid, channels, step) = (&self.problem.grid, self.problem.weights.len(), self.step);
        let ([_, height, width], [reflection, memory]) =
            (grid.shape, [step.reflection, step.memory].map(T::narrow));
        let [_, down, along] = grid.scale.map(|scale| T::narrow(scale * step.dual_step));
        for (channel, row) in
            (0..channels).flat_map(|channel| owned.clone().map(move |row| (channel, row)))
        {
            let (d, start) = (self.d.row(channel, row, 0), (row - owned.start) * width);
            let (old, new) =
                (self.of(self.old[0], channel, row), &mut out[channel][start..][..width]);
            for ((new, &old), (&x, &d)) in
                new.iter_mut().zip(old).zip(self.x.row(channel, row, 0).iter().zip(d))
            {
                *new = memory * old - reflection * x + d;
            }
            let below = self.d.row(channel, (row + 1).min(height - 1), 0);
            for (axis, ahead, gain) in [(0, below, down), (1, &d[1..], along)] {
                let plane = axis * channels + channel;
                let (new, y) =
                    (&mut out[channels + plane][start..][..width], self.y.row(plane, row, 0));
                new[width - 1] = y[width - 1];
                for ((new, &y), (&ahead, &d)) in new.iter_mut().zip(y).zip(ahead.iter().zip(d)) {
                    *new = y + gain * (ahead - d);
                }
            }
            out[3 * channels + channel][start..][..width].copy_from_slice(d);
        }
    }
}

/// `b += gain·(reach·y − ŷ)`.
#[inline(always)]
fn add_reflected<T: Scalar>(b: &mut [T], gain: T, reach: T, y: &[T], hat: &[T]) {
    for (b, (&y, &hat)) in b.iter_mut().zip(y.iter().zip(hat)) {
        *b += gain * (reach * y - hat);
    }
}
