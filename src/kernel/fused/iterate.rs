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
use super::spec::{Case, Fidelity, FusedStep, Layout, MISSING, Spec};
use crate::base::real::Scalar;
use crate::device::simd::{Lanes, prefetch_before};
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

/// The steps of one channel.
#[derive(Clone, Copy)]
pub(super) struct Strides<V> {
    tau_u: V,
    tau_w: V,
    sigma_p: V,
    sigma_q: V,
    /// `τ/(1 + τW)` and `τW/(1 + τW)`, for the channel's data weight `W`.
    push: V,
    pull: V,
    weight: V,
    /// `1/(1 + σλ)`.
    huber: V,
}

/// What varies from pixel to pixel along a row.
#[derive(Clone, Copy)]
pub(super) struct Varying<'a, T> {
    pub factors: Option<&'a [T]>,
    pub metric: Option<[&'a [T]; 4]>,
}

pub(super) struct Iteration<T: Scalar, S: Simd, const N: usize, const ORDER: usize> {
    calculus: Calculus<T, S, N, ORDER>,
    fidelity: Fidelity,
    affine: bool,
    has_only_holes: bool,
    /// Of the first channel, and of the others.
    strides: [Strides<Lanes<T, S>>; 2],
    /// The latter's primal steps over the former's, and their dual ones, if those differ.
    skew: Option<[Lanes<T, S>; 2]>,
    lambda: Lanes<T, S>,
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

    /// `case` is that of the `spec`, or the general one. As a constant, it folds the others away.
    #[inline(always)]
    pub fn new(simd: S, spec: &Spec, step: &FusedStep, case: Case) -> Self {
        let k = Calculus::new(simd, spec, case != Case::General);
        let mut strides = [Self::strides_of(&k, spec, step, 0); 2];
        strides[1] = Self::strides_of(&k, spec, step, 1);
        let stretch = step.stretch(1);
        Self {
            fidelity: match case {
                Case::Plain | Case::Holes => Fidelity::Gaussian,
                Case::Beside => Fidelity::External,
                Case::General => spec.fidelity,
            },
            affine: case != Case::Holes && (case != Case::General || spec.is_affine()),
            has_only_holes: case == Case::Holes,
            strides,
            skew: step.chroma.is_some().then_some([k.splat(stretch), k.splat(stretch.recip())]),
            lambda: k.splat(spec.huber),
            reach: k.splat(1.0 + step.omega),
            rho: k.splat(step.rho),
            calculus: k,
        }
    }

    #[inline(always)]
    fn strides_of(
        k: &Calculus<T, S, N, ORDER>,
        spec: &Spec,
        step: &FusedStep,
        channel: usize,
    ) -> Strides<Lanes<T, S>> {
        let (stretch, weight) = (step.stretch(channel), spec.data_weight(channel));
        let tau = stretch * step.tau_u;
        Strides {
            tau_u: k.splat(tau),
            tau_w: k.splat(stretch * step.tau_w),
            sigma_p: k.splat(step.sigma_p / stretch),
            sigma_q: k.splat(step.sigma_q / stretch),
            push: k.splat(tau / (1.0 + tau * weight)),
            pull: k.splat(tau * weight / (1.0 + tau * weight)),
            weight: k.splat(weight),
            huber: k.splat(1.0 / (1.0 + step.sigma_p * spec.huber)),
        }
    }

    /// The steps of a channel, times the factors on those of `u`, `p`, `w` and `q`.
    #[inline(always)]
    pub fn strides(
        &self,
        channel: usize,
        metric: Option<[Lanes<T, S>; 4]>,
    ) -> Strides<Lanes<T, S>> {
        let mut own = if channel == 0 { self.strides[0] } else { self.strides[1] };
        let Some([of_u, of_p, of_w, of_q]) = metric else { return own };
        let one = self.calculus.splat(1.0);
        (own.tau_u, own.tau_w) = (of_u * own.tau_u, of_w * own.tau_w);
        (own.sigma_p, own.sigma_q) = (of_p * own.sigma_p, of_q * own.sigma_q);
        if self.fidelity == Fidelity::Gaussian {
            own.push = own.tau_u / own.tau_u.mul_add(own.weight, one);
            own.pull = own.push * own.weight;
        }
        if ORDER == 1 {
            own.huber = one / own.sigma_p.mul_add(self.lambda, one);
        }
        own
    }

    #[inline(always)]
    pub fn no_candidate(&self) -> Dual<Lanes<T, S>> {
        [self.calculus.splat(0.0); 9]
    }

    /// Sweeps `cells` of a row. Without a `site`, no difference in them reaches a border.
    ///
    /// `candidates` has one entry per channel. If its length is a constant, it stays in registers.
    #[inline(always)]
    pub fn sweep(
        &self,
        site: Option<&Site<'_, T>>,
        Varying { factors, metric }: Varying<'_, T>,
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
            // Several iterations in one pass over an image find their rows in the cache.
            if N == 3 || self.fidelity == Fidelity::External {
                prefetch_before(behind);
            }
            if N == 3 {
                prefetch_before(above);
                prefetch_before(extrapolated);
            }
            let edges = self.calculus.edges(site, cells.start + index);
            let cell = Cell {
                here: &mut here[..len],
                behind: [behind, above, left],
                extrapolated,
                ahead: [below, &right[..short]],
            };
            let mut local = None;
            if let Some([u, p, w, q]) = metric {
                let (k, at) = (&self.calculus, cells.start + index);
                local = Some([k.load(u, at), k.load(p, at), k.load(w, at), k.load(q, at)]);
            }
            let squares = self.step(cell, &edges, local, candidates);
            if let [candidate] = candidates {
                if let Some((cell, candidate, squares)) =
                    waiting.replace((here, *candidate, squares))
                {
                    let factor = self.calculus.factor(factors, cells.start + index + 1);
                    self.project(cell, &[candidate], &squares, factor);
                }
            } else {
                let factor = self.calculus.factor(factors, cells.start + index);
                match self.skew {
                    Some(skew) => self.project_skew(here, candidates, skew, factor),
                    None => self.project(here, candidates, &squares, factor),
                }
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
        metric: Option<[Lanes<T, S>; 4]>,
        candidates: &mut [Dual<Lanes<T, S>>],
    ) -> [Lanes<T, S>; 4] {
        let k = &self.calculus;
        let mut squares = [k.splat(0.0); 4];
        for (channel, candidate) in candidates.iter_mut().enumerate() {
            let here = &mut cell.here[channel * Self::LEN..][..Self::LEN];
            let strides = &self.strides(channel, metric);
            let change = self.descend(Around::channel(here, cell.behind, channel), strides);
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
            self.ascend(here, &gradients, strides, candidate);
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

    /// The same in the metric of steps that differ between the first channel and the others.
    #[inline(always)]
    fn project_skew(
        &self,
        cell: &mut [T],
        candidates: &[Dual<Lanes<T, S>>],
        [stretch, ratio]: [Lanes<T, S>; 2],
        factor: Option<Lanes<T, S>>,
    ) {
        let (k, zero) = (&self.calculus, self.calculus.splat(0.0));
        // By ball, and by whether it is the first channel.
        let (mut squares, mut pulls) = ([[zero; 2]; 2], [[zero; 2]; 2]);
        for (channel, candidate) in candidates.iter().enumerate() {
            let here = &cell[channel * Self::LEN..][..Self::LEN];
            let (mut square, mut pull) = ([zero; 2], [zero; 2]);
            for (dual, &value) in candidate[..Self::DUALS].iter().enumerate() {
                let (y, ball) = (k.load(here, Self::LAYOUT.p + dual), usize::from(dual >= N));
                square[ball] = value.mul_add(value, square[ball]);
                pull[ball] = (value - y).mul_add(y, pull[ball]);
            }
            for ball in 0..ORDER {
                squares[ball][channel.min(1)] += square[ball];
                pulls[ball][channel.min(1)] += pull[ball];
            }
        }
        let (radii, mut factors) = (k.radii(factor), squares);
        for ball in 0..ORDER {
            let pull = stretch.mul_add(pulls[ball][1], pulls[ball][0]);
            factors[ball] = k.skew_factors(radii[ball], squares[ball], pull, [ratio, self.rho]);
        }
        let keep = k.splat(1.0) - self.rho;
        for (channel, candidate) in candidates.iter().enumerate() {
            let here = &mut cell[channel * Self::LEN..][..Self::LEN];
            for (dual, &value) in candidate[..Self::DUALS].iter().enumerate() {
                let (field, factor) =
                    (Self::LAYOUT.p + dual, factors[usize::from(dual >= N)][channel.min(1)]);
                k.store(here, field, factor.mul_add(value, keep * k.load(here, field)));
            }
        }
    }

    /// `x⁺ − x`, where `x⁺ = prox(x − τK*y)`.
    #[inline(always)]
    fn descend(
        &self,
        old: Around<'_, T, N>,
        strides: &Strides<Lanes<T, S>>,
    ) -> Primal<Lanes<T, S>> {
        let k = &self.calculus;
        let (u, f) = (k.load(old.here, 0), k.load(old.here, Self::LAYOUT.data));
        let mut change =
            [self.flush(self.change_of_image(u, f, k.divergence(old, Self::LAYOUT.p), strides)); 4];
        for a in 0..Self::PRIMALS - 1 {
            let force = k.add_symmetric_divergence(k.load(old.here, Self::LAYOUT.p + a), old, a);
            change[Layout::W + a] = self.flush(strides.tau_w * force);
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
        &Strides { tau_u: tau, push, pull, .. }: &Strides<Lanes<T, S>>,
    ) -> Lanes<T, S> {
        let k = &self.calculus;
        let affine = match self.fidelity {
            Fidelity::External => tau * (div - f),
            _ => push.mul_add(div, pull * (f - u)),
        };
        if self.affine {
            return affine;
        }
        let is_missing = f.simd_gt(k.splat(0.1 * MISSING));
        if self.has_only_holes {
            return is_missing.select(tau * div, affine);
        }
        let v = tau.mul_add(div, u);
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
        k.bounded(is_missing.select(v, fitted)) - u
    }

    /// `y + σKx̄`, shrunk by Huber's term.
    #[inline(always)]
    fn ascend(
        &self,
        here: &[T],
        gradients: &Dual<Lanes<T, S>>,
        strides: &Strides<Lanes<T, S>>,
        candidate: &mut Dual<Lanes<T, S>>,
    ) {
        for dual in 0..Self::DUALS {
            let sigma = if dual < N { strides.sigma_p } else { strides.sigma_q };
            let moved =
                sigma.mul_add(gradients[dual], self.calculus.load(here, Self::LAYOUT.p + dual));
            candidate[dual] = if ORDER == 1 { strides.huber * moved } else { moved };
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
