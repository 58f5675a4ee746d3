//! The end of an iteration: `y + ρ(y⁺ − y)`, where `y⁺` is a candidate within its balls.
//!
//! A projection is one long chain of dependent operations. So with several channels a few cells
//! first put their candidates aside, and then go through each stage together.

use fearless_simd::prelude::*;

use super::cell::{Calculus, Dual, Radius, Site};
use super::spec::{FusedStep, Layout};
use super::steering::Steering;
use crate::base::real::Scalar;
use crate::device::simd::Lanes;
use crate::kernel::pointwise::TINY;

/// Cells that wait together.
pub(super) const BATCH: usize = 8;

/// Registers in the record of a waiting cell. For the first channel and for the others, the squared
/// lengths by [`Calculus::ball_of`], which the factors then replace. For `p` and `q`, the pulls, which
/// the multipliers replace. Last the candidates.
const FIRST: usize = 0;
const OTHERS: usize = 4;
const PULLS: usize = 8;
const CANDIDATES: usize = 10;

/// Lengths count up to so many radii, which keeps their powers finite.
const FAR_OUTSIDE: f64 = 1e5;

/// Registers in a record.
pub(super) const fn record_len(layout: Layout, channels: usize) -> usize {
    CANDIDATES + channels * (layout.data - layout.p)
}

/// The sums over a cell's channels that its projection needs.
pub(super) struct Tally<V> {
    /// Of the first channel, and of the others.
    pub squares: [[V; 4]; 2],
    /// For `p` and `q`, `Σ ⟨candidate − y, y⟩` with each channel over its share of the dual step.
    pub pulls: [V; 2],
}

pub(super) struct Projection<T: Scalar, S: Simd, const N: usize, const ORDER: usize> {
    calculus: Calculus<T, S, N, ORDER>,
    rho: Lanes<T, S>,
    /// The dual step of the colours over that of the first channel, if they differ.
    ratio: Option<Lanes<T, S>>,
}

impl<T: Scalar, S: Simd, const N: usize, const ORDER: usize> Projection<T, S, N, ORDER> {
    const LAYOUT: Layout = Layout::new(N, ORDER);
    const LEN: usize = Calculus::<T, S, N, ORDER>::LEN;
    const DUALS: usize = Calculus::<T, S, N, ORDER>::DUALS;
    /// The indices by [`Calculus::ball_of`] that the model has.
    const BALLS: &[usize] = match (ORDER, N) {
        (2, _) => &[0, 3],
        (_, 2) => &[0, 1],
        _ => &[0, 1, 2],
    };

    #[inline(always)]
    pub fn new(calculus: Calculus<T, S, N, ORDER>, step: &FusedStep) -> Self {
        let ratio = calculus.splat(step.stretch(1).recip());
        Self { rho: calculus.splat(step.rho), ratio: step.chroma.and(Some(ratio)), calculus }
    }

    /// Ends the cell with this `index`, which has one channel.
    #[inline(always)]
    pub fn end(
        &self,
        cell: &mut [T],
        candidate: &Dual<Lanes<T, S>>,
        site: &Site<'_, T>,
        index: usize,
    ) {
        let k = &self.calculus;
        if let Some(steering) = Steering::at(k, site, index) {
            return self.relax(cell, &steering.project(k, candidate), &[self.rho; 4]);
        }
        let (mut squares, factor) = ([k.splat(0.0); 4], k.factor(site.factors, index));
        k.add_squares(&mut squares, candidate);
        self.relax(cell, candidate, &k.ball_factors(&squares, self.rho, factor));
    }

    #[inline(always)]
    pub fn put_candidate(&self, record: &mut [T], channel: usize, candidate: &Dual<Lanes<T, S>>) {
        for (dual, &value) in candidate[..Self::DUALS].iter().enumerate() {
            self.calculus.store(record, CANDIDATES + channel * Self::DUALS + dual, value);
        }
    }

    #[inline(always)]
    pub fn put_tally(&self, record: &mut [T], Tally { squares, pulls }: &Tally<Lanes<T, S>>) {
        self.put(record, FIRST, &squares[0]);
        self.put(record, OTHERS, &squares[1]);
        for (order, &pull) in pulls[..ORDER].iter().enumerate() {
            self.calculus.store(record, PULLS + order, pull);
        }
    }

    /// Ends the `cells` that have these `records`. `factors` start at the first of them.
    #[inline(always)]
    pub fn end_batch(
        &self,
        cells: &mut [T],
        records: &mut [T],
        channels: usize,
        factors: Option<&[T]>,
    ) {
        let k = &self.calculus;
        let len = record_len(Self::LAYOUT, channels) * Lanes::<T, S>::LEN;
        if let Some(ratio) = self.ratio {
            for (index, record) in records.chunks_exact_mut(len).enumerate() {
                let radii = k.radii(k.factor(factors, index));
                for (order, radius) in radii[..ORDER].iter().enumerate() {
                    let (squares, pull) =
                        (self.lengths(record, order), k.load(record, PULLS + order));
                    k.store(record, PULLS + order, self.multiplier(radius.0, squares, pull, ratio));
                }
            }
        }
        for (index, record) in records.chunks_exact_mut(len).enumerate() {
            let factor = k.factor(factors, index);
            let [first, others] = match self.ratio {
                Some(ratio) => self.skew_factors(record, k.radii(factor), ratio),
                None => {
                    let (mut squares, others) = (self.get(record, FIRST), self.get(record, OTHERS));
                    for &ball in Self::BALLS {
                        squares[ball] += others[ball];
                    }
                    [k.ball_factors(&squares, self.rho, factor); 2]
                }
            };
            self.put(record, FIRST, &first);
            self.put(record, OTHERS, &others);
        }
        let cells = cells.chunks_exact_mut(channels * Self::LEN);
        for (cell, record) in cells.zip(records.chunks_exact(len)) {
            for (channel, here) in cell.chunks_exact_mut(Self::LEN).enumerate() {
                let mut candidate = [k.splat(0.0); 9];
                for (dual, value) in candidate[..Self::DUALS].iter_mut().enumerate() {
                    *value = k.load(record, CANDIDATES + channel * Self::DUALS + dual);
                }
                let factors = self.get(record, if channel == 0 { FIRST } else { OTHERS });
                self.relax(here, &candidate, &factors);
            }
        }
    }

    /// Where the dual step of the colours is `ratio` times that of the first channel, the projection
    /// divides the two by `1 + μ` and `1 + ratio·μ`, for the `μ` that ends on the ball. This is `μ`.
    ///
    /// The `pull` is `μ` times the squared radius where `y` stays as it is. One step of Newton's method
    /// from there is thus exact at a solution.
    #[inline(always)]
    fn multiplier(
        &self,
        radius: Lanes<T, S>,
        [first, colours]: [Lanes<T, S>; 2],
        pull: Lanes<T, S>,
        ratio: Lanes<T, S>,
    ) -> Lanes<T, S> {
        let k = &self.calculus;
        let (zero, one, most) = (k.splat(0.0), k.splat(1.0), k.splat(FAR_OUTSIDE));
        let unit = one / (radius * radius).max(k.splat(TINY));
        let a = (first * unit).min(most * most).max(k.splat(FAR_OUTSIDE.recip()));
        let b = (colours * unit).min(most * most);
        let guess = (pull * unit).max(zero).min(most);
        let (p, q) = (one + guess, ratio.mul_add(guess, one));
        let (a, b) = (a * q * q, b * p * p);
        let (sum, slope) = (a + b, (ratio * b).mul_add(p, a * q));
        (sum.sqrt() - p * q).mul_add(sum / slope, guess).max(zero).min(most)
    }

    /// For the first channel and the others, what divides by the multipliers and then scales onto
    /// the balls, times `ρ`.
    #[inline(always)]
    fn skew_factors(
        &self,
        record: &[T],
        radii: [Radius<Lanes<T, S>>; 2],
        ratio: Lanes<T, S>,
    ) -> [[Lanes<T, S>; 4]; 2] {
        let (k, one) = (&self.calculus, self.calculus.splat(1.0));
        let mut factors = [[one; 4]; 2];
        for (order, &radius) in radii[..ORDER].iter().enumerate() {
            let ([first, colours], mu) =
                (self.lengths(record, order), k.load(record, PULLS + order));
            let (p, q) = (one + mu, ratio.mul_add(mu, one));
            let onto = k.ball_factor(radius, (first * q).mul_add(q, colours * p * p), self.rho);
            let balls = if order == 0 { 0..3 } else { 3..4 };
            factors[0][balls.clone()].fill(onto * q);
            factors[1][balls].fill(onto * p);
        }
        factors
    }

    /// The squared lengths of `p` or of `q`, in the first channel and in the others.
    #[inline(always)]
    fn lengths(&self, record: &[T], order: usize) -> [Lanes<T, S>; 2] {
        let (k, first, others) =
            (&self.calculus, self.get(record, FIRST), self.get(record, OTHERS));
        if order == 0 {
            [k.first_order(&first), k.first_order(&others)]
        } else {
            [first[3], others[3]]
        }
    }

    #[inline(always)]
    fn relax(&self, here: &mut [T], candidate: &Dual<Lanes<T, S>>, factors: &[Lanes<T, S>; 4]) {
        let (k, keep) = (&self.calculus, self.calculus.splat(1.0) - self.rho);
        for (dual, &value) in candidate[..Self::DUALS].iter().enumerate() {
            let (field, factor) =
                (Self::LAYOUT.p + dual, factors[Calculus::<T, S, N, ORDER>::ball_of(dual)]);
            k.store(here, field, factor.mul_add(value, keep * k.load(here, field)));
        }
    }

    #[inline(always)]
    fn get(&self, record: &[T], start: usize) -> [Lanes<T, S>; 4] {
        let mut by_ball = [self.calculus.splat(0.0); 4];
        for &ball in Self::BALLS {
            by_ball[ball] = self.calculus.load(record, start + ball);
        }
        by_ball
    }

    #[inline(always)]
    fn put(&self, record: &mut [T], start: usize, by_ball: &[Lanes<T, S>; 4]) {
        for &ball in Self::BALLS {
            self.calculus.store(record, start + ball, by_ball[ball]);
        }
    }
}
