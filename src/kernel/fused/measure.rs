//! The [`Sums`] of one row, in three stages; the twin of `measure.wgsl`.

use fearless_simd::prelude::*;

use super::cell::{Calculus, Site};
use super::iterate::Iteration;
use super::spec::{Case, Fidelity, FusedStep, Layout, MISSING, Probe, Spec};
use super::steering::Steering;
use super::sums::Sums;
use crate::base::real::Scalar;
use crate::device::simd::Lanes;
use crate::kernel::pointwise::TINY;
use crate::kernel::reduce::TOTALS;

/// A row, and the rows next to it along the axes across rows.
pub(super) type Neighbourhood<'a, T> = (&'a [T], [&'a [T]; 2]);

/// What the last stage reads. All but `snapshot` and `counted` are laid out as the state is.
pub(super) struct Measured<'a, T> {
    /// With the rows ahead.
    pub state: Neighbourhood<'a, T>,
    /// `p` and `q` within their balls, with the rows behind.
    pub feasible: Neighbourhood<'a, T>,
    /// `p̃ = E*q` in the place of `p`, with the rows behind.
    pub tilde: Neighbourhood<'a, T>,
    /// `u` at the latest mark.
    pub snapshot: &'a mut [T],
    /// For each pixel of the row, 1 if it counts and else 0.
    pub counted: &'a [T],
    pub probe: &'a Probe,
}

pub(super) struct RowSums<'a, T: Scalar, S: Simd, const N: usize, const ORDER: usize> {
    simd: S,
    calculus: Calculus<T, S, N, ORDER>,
    spec: &'a Spec,
    site: &'a Site<'a, T>,
}

impl<'a, T: Scalar, S: Simd, const N: usize, const ORDER: usize> RowSums<'a, T, S, N, ORDER> {
    const LAYOUT: Layout = Layout::new(N, ORDER);
    const LEN: usize = Calculus::<T, S, N, ORDER>::LEN;
    const DUALS: usize = Calculus::<T, S, N, ORDER>::DUALS;

    #[inline(always)]
    pub fn new(simd: S, spec: &'a Spec, site: &'a Site<'a, T>) -> Self {
        Self { simd, calculus: Calculus::new(simd, spec, false), spec, site }
    }

    /// Over-relaxed dual values lie outside their balls, where the gap means nothing.
    #[inline(always)]
    pub fn project(&self, state: &[T], feasible: &mut [T]) {
        let (k, cell_len) = (&self.calculus, self.site.channels * Self::LEN);
        let cells = state[cell_len..]
            .chunks_exact(cell_len)
            .zip(feasible[cell_len..].chunks_exact_mut(cell_len));
        for (index, (cell, out)) in cells.take(self.site.cells).enumerate() {
            let (mut squares, mut y) = ([k.splat(0.0); 4], [k.splat(0.0); 9]);
            for channel in cell.chunks_exact(Self::LEN) {
                for (dual, value) in y[..Self::DUALS].iter_mut().enumerate() {
                    *value = k.load(channel, Self::LAYOUT.p + dual);
                }
                k.add_squares(&mut squares, &y);
            }
            if let Some(steering) = Steering::at(k, self.site, index) {
                for (dual, &value) in steering.project(k, &y)[..Self::DUALS].iter().enumerate() {
                    k.store(out, Self::LAYOUT.p + dual, value);
                }
                continue;
            }
            let factors =
                k.ball_factors(&squares, k.splat(1.0), k.factor(self.site.factors, index));
            for (channel, out) in cell.chunks_exact(Self::LEN).zip(out.chunks_exact_mut(Self::LEN))
            {
                for dual in 0..Self::DUALS {
                    let (field, factor) =
                        (Self::LAYOUT.p + dual, factors[Calculus::<T, S, N, ORDER>::ball_of(dual)]);
                    k.store(out, field, factor * k.load(channel, field));
                }
            }
        }
    }

    /// `p̃ = E*q`.
    #[inline(always)]
    pub fn lift(&self, (row, behind): Neighbourhood<'_, T>, tilde: &mut [T]) {
        let (k, channels) = (&self.calculus, self.site.channels);
        for index in channels..(self.site.cells + 1) * channels {
            let y =
                k.around(row, behind, index * Self::LEN, (index - channels) * Self::LEN, Self::LEN);
            let out = &mut tilde[index * Self::LEN..][..Self::LEN];
            for a in 0..N {
                k.store(out, Self::LAYOUT.p + a, -k.add_symmetric_divergence(k.splat(0.0), y, a));
            }
        }
    }

    #[inline(always)]
    pub fn sum(&self, mut rows: Measured<'_, T>) -> Sums {
        let k = &self.calculus;
        let mut totals = [k.splat(0.0); TOTALS];
        let step = FusedStep { tau_u: rows.probe.tau, ..FusedStep::default() };
        let trial = Iteration::<T, S, N, ORDER>::new(self.simd, self.spec, &step, Case::General);
        for cell in 0..self.site.cells {
            let (mut terms, mut squares) = ([k.splat(0.0); TOTALS], [k.splat(0.0); 4]);
            let mut first_order = [k.splat(0.0); 3];
            for channel in 0..self.site.channels {
                first_order =
                    self.add_channel(&mut rows, &trial, [cell, channel], &mut terms, &mut squares);
            }
            let mut factor = k.splat(1.0);
            if let Some(own) = k.factor(self.site.factors, cell) {
                let relative = terms[Sums::LARGEST] / (own * own).max(k.splat(TINY));
                (factor, terms[Sums::LARGEST]) = (own, relative.min(k.splat(TINY.recip())));
            }
            let (mut regulariser, counted) =
                (self.regulariser(&squares, factor), k.load(rows.counted, cell));
            let mut share = k.splat(1.0);
            if let Some(steering) = Steering::at(k, self.site, cell) {
                share = share.min(k.splat(self.spec.alpha) / steering.longer_side());
                let (tilde, p) = (&rows.tilde.0[(cell + 1) * Self::LEN..], Self::LAYOUT.p);
                let tilde = [k.load(tilde, p), k.load(tilde, p + 1), k.load(tilde, p + N - 1)];
                let size = k.splat(self.spec.alpha) * steering.gauge::<N>(&tilde);
                terms[Sums::LARGEST] = (size * size).min(k.splat(TINY.recip()));
                regulariser = steering.value::<N>(&first_order, squares[3]);
            }
            for sum in [Sums::OBJECTIVE, Sums::CONSTANT, Sums::SLACK] {
                terms[sum] += regulariser;
            }
            terms[Sums::SLACK_SQUARED] =
                (share * terms[Sums::SLACK]) * (share * terms[Sums::SLACK]);
            for sum in 0..=Sums::SLACK_SQUARED {
                totals[sum] = counted.mul_add(terms[sum], totals[sum]);
            }
            totals[Sums::LARGEST] = totals[Sums::LARGEST].max(counted * terms[Sums::LARGEST]);
        }
        let mut sums = Sums::ZERO;
        for (sum, total) in sums.0.iter_mut().zip(totals) {
            *sum = total.reduce_sum().widen();
        }
        sums.0[Sums::LARGEST] = totals[Sums::LARGEST].reduce_max().widen();
        sums
    }

    /// Returns `∇u − w`, in as many places as there are axes.
    #[inline(always)]
    fn add_channel(
        &self,
        rows: &mut Measured<'_, T>,
        trial: &Iteration<T, S, N, ORDER>,
        [cell, channel]: [usize; 2],
        terms: &mut [Lanes<T, S>; TOTALS],
        squares: &mut [Lanes<T, S>; 4],
    ) -> [Lanes<T, S>; 3] {
        let (k, channels, p) = (&self.calculus, self.site.channels, Self::LAYOUT.p);
        let index = (cell + 1) * channels + channel;
        let (at, cell_len) = (index * Self::LEN, channels * Self::LEN);
        let state = k.around(rows.state.0, rows.state.1, at, at + cell_len, Self::LEN);
        let mut x = k.primal(state.here);
        let mut ahead = k.ahead(&x, state.next_to);
        x[0] = k.bounded(x[0]);
        for next in &mut ahead {
            next[0] = k.bounded(next[0]);
        }
        let masks = &self.site.masks[2 * cell * Lanes::<T, S>::LEN..];
        let (u, g) = (x[0], k.gradients(&x, &ahead, &k.edges(self.site, masks)));
        k.add_squares(squares, &g);

        let weight = k.splat(self.spec.data_weight(channel));
        let moved = u - k.load(rows.snapshot, index);
        terms[Sums::MOVEMENT] += weight * moved * moved;
        if rows.probe.marks {
            k.store(rows.snapshot, index, u);
        }

        let (f, half) = (k.load(state.here, Self::LAYOUT.data), k.splat(0.5));
        let softness = k.splat(if channel == 0 { 1.0 } else { self.spec.chroma_weight.recip() });
        let y = k.around(rows.feasible.0, rows.feasible.1, at, at - cell_len, Self::LEN);
        let (mut first, mut second) = (k.splat(0.0), k.splat(0.0));
        for (dual, &g) in g[..Self::DUALS].iter().enumerate() {
            let y = k.load(y.here, p + dual);
            match (dual < N, ORDER) {
                (true, 1) => first += y * (g - k.splat(0.5 * self.spec.huber) * y),
                (true, _) => first = y.mul_add(g, first),
                (false, _) => second = y.mul_add(g, second),
            }
        }
        let force = k.divergence(y, p);
        let step = trial.change_of_image(u, f, force, &trial.strides(channel, None));
        terms[Sums::STEP_SQUARED] += weight * step * step;
        terms[Sums::SLACK] -= first + second;
        if self.spec.has_gap() {
            terms[Sums::OBJECTIVE] += half * weight * (u - f) * (u - f);
        }
        if ORDER == 1 {
            if self.spec.has_gap() {
                terms[Sums::CONSTANT] +=
                    weight * self.data_gap(u, force.mul_add(softness, f)).0 - first;
            } else if self.spec.has_box_gap() {
                terms[Sums::CONSTANT] += self.box_gap(u, f, force) - first;
            }
            return [g[0], g[1], g[2]];
        }

        let tilde = k.around(rows.tilde.0, rows.tilde.1, at, at - cell_len, Self::LEN);
        let mut pairing = second;
        for (a, g) in g[..N].iter().enumerate() {
            let tilde = k.load(tilde.here, p + a);
            let defect = tilde - k.load(y.here, p + a);
            pairing = g.mul_add(tilde, pairing);
            for (sum, value) in [(Sums::DEFECT_SQUARED, defect), (Sums::LARGEST, tilde)] {
                terms[sum] = value.mul_add(value, terms[sum]);
            }
        }
        let v = k.divergence(tilde, p);
        if self.spec.has_gap() {
            let (gap, offset) = self.data_gap(u, v.mul_add(softness, f));
            terms[Sums::CONSTANT] += weight * gap - pairing;
            terms[Sums::LINEAR] += offset.mul_add(v, pairing);
            terms[Sums::QUADRATIC] += half * softness * v * v;
        } else if self.spec.has_box_gap() {
            terms[Sums::CONSTANT] += self.box_gap(u, f, v) - pairing;
        }
        [g[0], g[1], g[2]]
    }

    /// A bound on `G(u) + G*(v) − uv`, which is the most of `v(z − u) − G(z) + G(u)` in the box.
    #[inline(always)]
    fn box_gap(&self, u: Lanes<T, S>, f: Lanes<T, S>, v: Lanes<T, S>) -> Lanes<T, S> {
        let (k, (lower, upper)) = (&self.calculus, self.spec.bounds);
        let (lower, upper, one) = (k.splat(lower), k.splat(upper), k.splat(1.0));
        let gap = match self.spec.fidelity {
            Fidelity::Gaussian => self.data_gap(u, v + f).0,
            Fidelity::Impulse => {
                let (middle, base) = (k.bounded(f), (u - f).abs());
                let at_ends =
                    (v * (lower - u) - (lower - f).abs()).max(v * (upper - u) - (upper - f).abs());
                base + at_ends.max(v * (middle - u) - (middle - f).abs())
            }
            // The tangent at `u` lies below `G`, and needs no logarithm.
            Fidelity::Poisson => {
                let best =
                    v.simd_lt(one).select(k.bounded(f / (one - v).max(k.splat(TINY))), upper);
                (v - one + f / u.max(k.splat(TINY))) * (best - u)
            }
            Fidelity::External => ((v - f) * (lower - u)).max((v - f) * (upper - u)),
        };
        f.simd_gt(k.splat(0.1 * MISSING)).select((v * (lower - u)).max(v * (upper - u)), gap)
    }

    /// With `free = f + v`: `G(u) + G*(v) − uv` as a term that is never negative, and `u` less the
    /// maximiser of `G*(v)`.
    #[inline(always)]
    fn data_gap(&self, u: Lanes<T, S>, free: Lanes<T, S>) -> (Lanes<T, S>, Lanes<T, S>) {
        let best = self.calculus.bounded(free);
        ((u - best) * self.calculus.splat(0.5).mul_add(u - best, best - free), u - best)
    }

    #[inline(always)]
    fn regulariser(&self, squares: &[Lanes<T, S>; 4], factor: Lanes<T, S>) -> Lanes<T, S> {
        let (k, Spec { alpha, beta, huber, anisotropic, .. }) = (&self.calculus, *self.spec);
        let (alpha, beta) = (k.splat(alpha) * factor, k.splat(beta) * factor);
        if ORDER == 2 {
            return alpha * squares[0].sqrt() + beta * squares[3].sqrt();
        }
        if anisotropic {
            let in_plane = squares[0].sqrt() + squares[1].sqrt();
            return alpha * if N == 3 { in_plane + squares[2].sqrt() } else { in_plane };
        }
        let length = k.first_order(squares).sqrt();
        let slope = alpha.min(length * k.splat(huber.max(TINY).recip()));
        slope * (length - k.splat(0.5 * huber) * slope)
    }
}
