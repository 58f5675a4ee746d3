//! The CPU's sum of taps along a row, which keeps the sum in registers.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::taps::Taps;
use crate::base::grid::{flat, intersect, volume};
use crate::base::real::Scalar;
use crate::device::simd::{Lanes, add_scaled};

/// Registers that are summed at once: enough to hide the latency of an addition.
const BLOCK: usize = 8;

/// `out[x] += weight · in[x + shift]` for `x` in `columns`, counted from the row's own place in the input.
struct Term<T> {
    shift: isize,
    weight: T,
    columns: Range<usize>,
}

/// The taps of one output field as they act on a row, kept for as long as they act alike.
pub(super) struct RowSum<'a, T> {
    taps: &'a Taps,
    /// The field, the depths and the rows that the terms hold for.
    field: usize,
    valid: [Range<usize>; 2],
    terms: Vec<Term<T>>,
    /// The columns that all terms reach, and the least and the greatest shift.
    common: Range<usize>,
    shifts: [isize; 2],
}

impl<'a, T: Scalar> RowSum<'a, T> {
    pub fn new(taps: &'a Taps) -> Self {
        let valid = Default::default();
        Self { taps, field: 0, valid, terms: Vec::new(), common: 0..0, shifts: [0; 2] }
    }

    fn prepare(&mut self, field: usize, at: [usize; 2]) {
        let (Taps { input, output, channels, .. }, [_, height, width]) =
            (self.taps, self.taps.input.shape.map(|len| len as isize));
        (self.field, self.common, self.shifts) = (field, 0..output.shape[2], [0; 2]);
        self.valid = [0..usize::MAX, 0..usize::MAX];
        self.terms.clear();
        for tap in self.taps.of(field) {
            for ((valid, region), at) in self.valid.iter_mut().zip(&tap.region).zip(at) {
                let alike = match at {
                    _ if at < region.start => 0..region.start,
                    _ if at < region.end => region.clone(),
                    _ => region.end..usize::MAX,
                };
                *valid = intersect(valid, &alike);
            }
            if tap.region.iter().zip(at).all(|(region, at)| region.contains(&at)) {
                let ([dz, dy, dx], columns) = (tap.offset, tap.region[2].clone());
                let plane = (tap.input * channels * volume(input.shape)) as isize;
                let shift = plane + (dz * height + dy) * width + dx;
                self.common = intersect(&self.common, &columns);
                self.shifts = [self.shifts[0].min(shift), self.shifts[1].max(shift)];
                self.terms.push(Term { shift, weight: T::narrow(tap.weight), columns });
            }
        }
    }

    /// The row of an output plane.
    #[inline(always)]
    pub fn run<S: Simd>(&mut self, simd: S, [plane, z, y]: [usize; 3], input: &[T], out: &mut [T]) {
        let (Taps { channels, .. }, shape) = (self.taps, self.taps.input.shape);
        let field = plane / channels;
        if field != self.field || !self.valid[0].contains(&z) || !self.valid[1].contains(&y) {
            self.prepare(field, [z, y]);
        }
        let place = plane % channels * volume(shape) + flat(shape, [z, y, 0]);
        let [first, last] = self.shifts.map(|shift| place as isize + shift);
        // Whole registers also read beside a tap's columns, which at either end of the input is outside.
        let lanes = Lanes::<T, S>::LEN;
        if first < 0 || last as usize + out.len() > input.len() || out.len() < lanes {
            out.fill(T::zero());
            for Term { shift, weight, columns } in &self.terms {
                let source = &input[(place + columns.start).wrapping_add_signed(*shift)..];
                add_scaled(&mut out[columns.clone()], *weight, source);
            }
            return;
        }
        let mut done = 0;
        while done < out.len() {
            let room =
                if done < self.common.start { 0 } else { self.common.end.saturating_sub(done) };
            done += match room / lanes {
                BLOCK.. => self.within::<S, BLOCK>(simd, input, place + done, &mut out[done..]),
                4.. => self.within::<S, 4>(simd, input, place + done, &mut out[done..]),
                2.. => self.within::<S, 2>(simd, input, place + done, &mut out[done..]),
                _ => self.masked(simd, input, place, done.min(out.len() - lanes), out),
            };
        }
    }

    /// So many registers within the common columns. Returns their length.
    #[inline(always)]
    fn within<S: Simd, const COUNT: usize>(
        &self,
        simd: S,
        input: &[T],
        place: usize,
        out: &mut [T],
    ) -> usize {
        let lanes = Lanes::<T, S>::LEN;
        let mut sums = [Lanes::<T, S>::splat(simd, T::zero()); COUNT];
        for term in &self.terms {
            let source = &input[place.wrapping_add_signed(term.shift)..][..COUNT * lanes];
            let weight = Lanes::<T, S>::splat(simd, term.weight);
            for (sum, values) in sums.iter_mut().zip(source.chunks_exact(lanes)) {
                *sum = weight.mul_add(Lanes::<T, S>::from_slice(simd, values), *sum);
            }
        }
        for (sum, out) in sums.iter().zip(out[..COUNT * lanes].chunks_exact_mut(lanes)) {
            sum.store_slice(out);
        }
        COUNT * lanes
    }

    /// One register from any column on. Returns its length.
    #[inline(always)]
    fn masked<S: Simd>(
        &self,
        simd: S,
        input: &[T],
        place: usize,
        column: usize,
        out: &mut [T],
    ) -> usize {
        let (lanes, zero) = (Lanes::<T, S>::LEN, Lanes::<T, S>::splat(simd, T::zero()));
        let (lane, mut sum) = (Lanes::<T, S>::from_fn(simd, |lane| T::narrow(lane as f64)), zero);
        for Term { shift, weight, columns } in &self.terms {
            let source = &input[(place + column).wrapping_add_signed(*shift)..][..lanes];
            let mut values = Lanes::<T, S>::from_slice(simd, source);
            if columns.start > column {
                let start = T::narrow((columns.start - column) as i32 as f64);
                values = lane.simd_lt(zero + start).select(zero, values);
            }
            if columns.end < column + lanes {
                let end = T::narrow(columns.end.saturating_sub(column) as i32 as f64);
                values = lane.simd_lt(zero + end).select(values, zero);
            }
            sum = (zero + *weight).mul_add(values, sum);
        }
        sum.store_slice(&mut out[column..][..lanes]);
        lanes
    }
}
