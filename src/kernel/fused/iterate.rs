//! One PDHG iteration on one row; the twin of `iterate.wgsl`.
//!
//! The sweep runs backwards along every axis. The dual values behind a pixel are then still old,
//! and the extrapolated primal values ahead of it already new, so one visit does both steps:
//!
//! ```text
//! x⁺ = prox(x − τK*y);   y⁺ = project(y + σK(x⁺ + ω(x⁺ − x)));   z ← z + ρ(z⁺ − z)
//! ```

use std::ops::Range;

use fearless_simd::prelude::*;

use super::cell::{Around, Calculus, Dual, Edges, Primal, Site};
use super::spec::{Fidelity, FusedStep, Layout, MISSING, Spec};
use crate::base::real::Scalar;
use crate::device::simd::Lanes;
use crate::kernel::pointwise::TINY;

/// A row of the state, and what lies next to it.
pub(super) struct Rows<'a, T> {
    pub state: &'a mut [T],
    /// The rows one step back along the axes across rows.
    pub behind: [&'a [T]; 2],
    /// Extrapolated `(u, w)`: on entry of the row ahead along the first axis, on exit of this one.
    pub extrapolated: &'a mut [T],
    /// The same for the row ahead along the middle axis of a volume.
    pub extrapolated_below: &'a [T],
}

/// All channels of one cell of [`Rows`], and of its neighbours: across slabs, rows and columns.
struct Cell<'a, T> {
    here: &'a mut [T],
    behind: [&'a [T]; 3],
    extrapolated: &'a mut [T],
    ahead: [&'a [T]; 2],
}

pub(super) struct Iteration<T: Scalar, S: Simd, const N: usize, const ORDER: usize> {
    calculus: Calculus<T, S, N, ORDER>,
    fidelity: Fidelity,
    affine: bool,
    /// `τ/(1 + τW)` and `τW/(1 + τW)`, for the first channel's data weight `W` and the others'.
    gaussian: [[Lanes<T, S>; 2]; 2],
    tau_u: Lanes<T, S>,
    tau_w: Lanes<T, S>,
    sigma_p: Lanes<T, S>,
    sigma_q: Lanes<T, S>,
    /// `1/(1 + σλ)`.
    huber: Lanes<T, S>,
    /// `1 + ω`.
    reach: Lanes<T, S>,
    rho: Lanes<T, S>,
}

impl<T: Scalar, S: Simd, const N: usize, const ORDER: usize> Iteration<T, S, N, ORDER> {
    const LAYOUT: Layout = Layout::new(N, ORDER);
    const LEN: usize = Calculus::<T, S, N, ORDER>::LEN;
    const PRIMALS: usize = Calculus::<T, S, N, ORDER>::PRIMALS;
    const DUALS: usize = Calculus::<T, S, N, ORDER>::DUALS;
    const EXTRAPOLATED_LEN: usize = Self::PRIMALS * Lanes::<T, S>::LEN;

    /// `plain` promises that [`Spec::is_plain`] holds. As a constant, it folds the other cases away.
    #[inline(always)]
    pub fn new(simd: S, spec: &Spec, step: &FusedStep, plain: bool) -> Self {
        let k = Calculus::new(simd, spec, plain);
        let mut gaussian = [[k.splat(0.0); 2]; 2];
        for (channel, factors) in gaussian.iter_mut().enumerate() {
            let pull = step.tau_u * spec.data_weight(channel);
            *factors = [k.splat(step.tau_u / (1.0 + pull)), k.splat(pull / (1.0 + pull))];
        }
        Self {
            fidelity: if plain { Fidelity::Gaussian } else { spec.fidelity },
            affine: plain || spec.is_affine(),
            gaussian,
            tau_u: k.splat(step.tau_u),
            tau_w: k.splat(step.tau_w),
            sigma_p: k.splat(step.sigma_p),
            sigma_q: k.splat(step.sigma_q),
            huber: k.splat(1.0 / (1.0 + step.sigma_p * spec.huber)),
            reach: k.splat(1.0 + step.omega),
            rho: k.splat(step.rho),
            calculus: k,
        }
    }

    /// Sweeps `cells` of a row. Without a `site`, no difference in them reaches a border.
    ///
    /// `candidates` has one entry per channel. If its length is a constant, it stays in registers.
    #[inline(always)]
    pub fn sweep(
        &self,
        site: Option<&Site<'_, T>>,
        factors: Option<&[T]>,
        cells: Range<usize>,
        rows: Rows<'_, T>,
        candidates: &mut [Dual<Lanes<T, S>>],
    ) {
        let (len, short) =
            (candidates.len() * Self::LEN, candidates.len() * Self::EXTRAPOLATED_LEN);
        // Cell 0 of a row is the empty one.
        let (first, end) = (cells.start + 1, cells.end + 1);
        let (lefts, mut here) =
            rows.state[cells.start * len..end * len].split_at_mut(cells.len() * len);
        let (extrapolated, right) =
            rows.extrapolated[first * short..(end + 1) * short].split_at_mut(cells.len() * short);
        let mut right = &*right;
        let behind = rows.behind[0][first * len..end * len].chunks_exact(len);
        let above = rows.behind[N - 2][first * len..end * len].chunks_exact(len);
        let below = rows.extrapolated_below[first * short..end * short].chunks_exact(short);
        // A cell's projection waits until the next cell's steps are under way. Together they would
        // be one chain, too long for the CPU to overlap with another.
        let mut waiting = None;
        let state = lefts.chunks_exact_mut(len).zip(behind.zip(above));
        for (index, ((left, (behind, above)), (extrapolated, below))) in
            state.zip(extrapolated.chunks_exact_mut(short).zip(below)).enumerate().rev()
        {
            let edges = self.calculus.edges(site, cells.start + index);
            let cell = Cell {
                here: &mut here[..len],
                behind: [behind, above, left],
                extrapolated,
                ahead: [below, &right[..short]],
            };
            let squares = self.step(cell, &edges, candidates);
            if let [candidate] = candidates {
                if let Some((cell, candidate, squares)) =
                    waiting.replace((here, *candidate, squares))
                {
                    let factor = self.calculus.factor(factors, cells.start + index + 1);
                    self.project(cell, &[candidate], &squares, factor);
                }
            } else {
                let factor = self.calculus.factor(factors, cells.start + index);
                self.project(here, candidates, &squares, factor);
            }
            (here, right) = (left, extrapolated);
        }
        if let Some((cell, candidate, squares)) = waiting {
            self.project(cell, &[candidate], &squares, self.calculus.factor(factors, cells.start));
        }
    }

    /// The primal step, and the dual one up to its projection. Returns the squared lengths for that.
    #[inline(always)]
    fn step(
        &self,
        cell: Cell<'_, T>,
        edges: &Edges<Lanes<T, S>, N>,
        candidates: &mut [Dual<Lanes<T, S>>],
    ) -> [Lanes<T, S>; 4] {
        let k = &self.calculus;
        let mut squares = [k.splat(0.0); 4];
        for (channel, candidate) in candidates.iter_mut().enumerate() {
            let here = &mut cell.here[channel * Self::LEN..][..Self::LEN];
            let change = self.descend(Around::channel(here, cell.behind, channel), channel);
            let mut extrapolated = change;
            for field in 0..Self::PRIMALS {
                let x = k.load(here, field);
                extrapolated[field] = self.reach.mul_add(change[field], x);
                k.store(here, field, self.rho.mul_add(change[field], x));
            }
            if self.fidelity == Fidelity::External {
                k.store(here, Self::LAYOUT.data, extrapolated[0]);
            }

            let own = channel * Self::EXTRAPOLATED_LEN..(channel + 1) * Self::EXTRAPOLATED_LEN;
            let ahead = Around::channel(
                &cell.extrapolated[own.clone()],
                [cell.extrapolated, cell.ahead[0], cell.ahead[1]],
                channel,
            );
            let gradients =
                k.gradients(&extrapolated, &k.ahead(&extrapolated, ahead.next_to), edges);
            for (field, &value) in extrapolated[..Self::PRIMALS].iter().enumerate() {
                k.store(&mut cell.extrapolated[own.clone()], field, value);
            }
            self.ascend(here, &gradients, candidate);
            k.add_squares(&mut squares, candidate);
        }
        squares
    }

    /// `y + ρ(y⁺ − y)`, where `y⁺` is the candidate within its balls.
    #[inline(always)]
    fn project(
        &self,
        cell: &mut [T],
        candidates: &[Dual<Lanes<T, S>>],
        squares: &[Lanes<T, S>; 4],
        factor: Option<Lanes<T, S>>,
    ) {
        let k = &self.calculus;
        let (factors, keep) = (k.ball_factors(squares, self.rho, factor), k.splat(1.0) - self.rho);
        for (channel, candidate) in candidates.iter().enumerate() {
            let here = &mut cell[channel * Self::LEN..][..Self::LEN];
            for (dual, &value) in candidate[..Self::DUALS].iter().enumerate() {
                let (field, factor) =
                    (Self::LAYOUT.p + dual, factors[Calculus::<T, S, N, ORDER>::ball_of(dual)]);
                k.store(here, field, factor.mul_add(value, keep * k.load(here, field)));
            }
        }
    }

    /// `x⁺ − x`, where `x⁺ = prox(x − τK*y)`.
    #[inline(always)]
    fn descend(&self, old: Around<'_, T, N>, channel: usize) -> Primal<Lanes<T, S>> {
        let k = &self.calculus;
        let (u, f) = (k.load(old.here, 0), k.load(old.here, Self::LAYOUT.data));
        let mut change =
            [self.flush(self.change_of_image(u, f, k.divergence(old, Self::LAYOUT.p), channel)); 4];
        for a in 0..Self::PRIMALS - 1 {
            let force = k.add_symmetric_divergence(k.load(old.here, Self::LAYOUT.p + a), old, a);
            change[Layout::W + a] = self.flush(self.tau_w * force);
        }
        change
    }

    /// `u⁺ − u`, for the data `f`.
    #[inline(always)]
    pub fn change_of_image(
        &self,
        u: Lanes<T, S>,
        f: Lanes<T, S>,
        div: Lanes<T, S>,
        channel: usize,
    ) -> Lanes<T, S> {
        let k = &self.calculus;
        let [push, pull] = if channel == 0 { self.gaussian[0] } else { self.gaussian[1] };
        let affine = match self.fidelity {
            Fidelity::External => self.tau_u * (div - f),
            _ => push.mul_add(div, pull * (f - u)),
        };
        if self.affine {
            return affine;
        }
        let (tau, v) = (self.tau_u, self.tau_u.mul_add(div, u));
        let fitted = match self.fidelity {
            Fidelity::Gaussian | Fidelity::External => u + affine,
            Fidelity::Impulse => f.max(v - tau).min(v + tau),
            Fidelity::Poisson => {
                let (shifted, twice) = (v - tau, (tau + tau) * f);
                let sum = shifted.abs() + shifted.mul_add(shifted, twice + twice).sqrt();
                shifted
                    .simd_ge(k.splat(0.0))
                    .select(k.splat(0.5) * sum, twice / sum.max(k.splat(TINY)))
            }
        };
        k.bounded(f.simd_gt(k.splat(0.1 * MISSING)).select(v, fitted)) - u
    }

    /// `y + σKx̄`, shrunk by Huber's term.
    #[inline(always)]
    fn ascend(&self, here: &[T], gradients: &Dual<Lanes<T, S>>, candidate: &mut Dual<Lanes<T, S>>) {
        for dual in 0..Self::DUALS {
            let sigma = if dual < N { self.sigma_p } else { self.sigma_q };
            let moved =
                sigma.mul_add(gradients[dual], self.calculus.load(here, Self::LAYOUT.p + dual));
            candidate[dual] = if ORDER == 1 { self.huber * moved } else { moved };
        }
    }

    /// Rounds to a grid far finer than any accuracy that the type can reach. Without it, values in
    /// flat regions decay into subnormal numbers, on which many CPUs are a hundred times slower.
    #[inline(always)]
    fn flush(&self, change: Lanes<T, S>) -> Lanes<T, S> {
        let coarse = self.calculus.splat(if size_of::<T>() == 4 { 1e-10 } else { 1e-100 });
        (change + coarse) - coarse
    }
}
