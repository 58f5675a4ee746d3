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
use super::project::{BATCH, Projection, Tally, record_len};
use super::slope_steps::{self, HELD_PLANES};
use super::spec::{Case, Fidelity, FusedStep, Layout, MISSING, Spec};
use super::steering::Steering;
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
    /// Room for a batch of cells that await their projection.
    pub records: &'a mut [T],
}

/// Cells of a row that are swept in one go.
pub(super) struct Stretch<'a, T> {
    pub cells: Range<usize>,
    /// As in a [`Site`], but from the first of them on.
    pub metric: Option<&'a [T]>,
    /// Whether the memory before them is needed next.
    pub goes_on: bool,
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

pub(super) struct Iteration<T: Scalar, S: Simd, const N: usize, const ORDER: usize> {
    calculus: Calculus<T, S, N, ORDER>,
    fidelity: Fidelity,
    affine: bool,
    has_only_holes: bool,
    /// Of the first channel, and of the others.
    strides: [Strides<Lanes<T, S>>; 2],
    projection: Projection<T, S, N, ORDER>,
    lambda: Lanes<T, S>,
    slope_coupling: Lanes<T, S>,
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
        Self {
            fidelity: match case {
                Case::Plain | Case::Holes => Fidelity::Gaussian,
                Case::Beside => Fidelity::External,
                Case::General => spec.fidelity,
            },
            affine: case != Case::Holes && (case != Case::General || spec.is_affine()),
            has_only_holes: case == Case::Holes,
            strides,
            projection: Projection::new(k, step),
            lambda: k.splat(spec.huber),
            slope_coupling: k.splat(slope_steps::coupling(spec, step)),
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

    /// Lets a cell stand still: it is its own extrapolation.
    #[inline(always)]
    pub fn rest(&self, channels: usize, cell: usize, rows: &mut Rows<'_, T>) {
        for index in (cell + 1) * channels..(cell + 2) * channels {
            rows.extrapolated[index * Self::EXTRAPOLATED_LEN..][..Self::EXTRAPOLATED_LEN]
                .copy_from_slice(&rows.state[index * Self::LEN..][..Self::EXTRAPOLATED_LEN]);
        }
    }

    /// The loops over channels unroll where their count is a constant.
    #[inline(always)]
    pub fn sweep(
        &self,
        site: &Site<'_, T>,
        Stretch { cells, metric, goes_on }: Stretch<'_, T>,
        rows: &mut Rows<'_, T>,
    ) {
        let (channels, lanes) = (site.channels, Lanes::<T, S>::LEN);
        let (len, record_len) = (channels * Self::LEN, record_len(Self::LAYOUT, channels) * lanes);
        let mut end = cells.end;
        while end > cells.start {
            let start = cells.start.max(if channels == 1 { 0 } else { end.saturating_sub(BATCH) });
            let mut batch = Stretch { cells: start..end, metric, goes_on };
            if let Some(metric) = &mut batch.metric {
                *metric = &metric[4 * (start - cells.start) * lanes..];
            }
            self.step_cells(site, batch, rows);
            if channels > 1 {
                self.projection.end_batch(
                    &mut rows.state[(start + 1) * len..(end + 1) * len],
                    &mut rows.records[..(end - start) * record_len],
                    channels,
                    site.factors.map(|factors| &factors[start * lanes..]),
                );
            }
            end = start;
        }
    }

    /// With several channels, it leaves the projection to be done from the records.
    #[inline(always)]
    fn step_cells(
        &self,
        site: &Site<'_, T>,
        Stretch { cells, metric, goes_on }: Stretch<'_, T>,
        rows: &mut Rows<'_, T>,
    ) {
        let (k, channels, lanes) = (&self.calculus, site.channels, Lanes::<T, S>::LEN);
        let (len, short) = (channels * Self::LEN, channels * Self::EXTRAPOLATED_LEN);
        let record_len = record_len(Self::LAYOUT, channels) * lanes;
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
        // With one channel, a cell's projection waits until the next cell's steps are under way.
        // Together they would be one chain, too long for the CPU to overlap with another.
        let mut waiting = None;
        let masks =
            site.masks[cells.start * 2 * lanes..cells.end * 2 * lanes].chunks_exact(2 * lanes);
        let records = &mut rows.records[..if channels == 1 { 0 } else { cells.len() * record_len }];
        let state = lefts.chunks_exact_mut(len).zip(behind.zip(above)).zip(masks);
        for (index, (((left, (behind, above)), masks), (extrapolated, below))) in
            state.zip(extrapolated.chunks_exact_mut(short).zip(below)).enumerate().rev()
        {
            if goes_on {
                prefetch_before(behind);
            }
            // With one iteration a pass over an image, the others were touched a row ago.
            if goes_on && (N == 3 || self.fidelity != Fidelity::External) {
                prefetch_before(if N == 3 { above } else { left });
                prefetch_before(extrapolated);
            }
            let at = cells.start + index;
            if let Some(all) = site.steering.filter(|_| const { ORDER == 2 }) {
                let len = HELD_PLANES * lanes;
                prefetch_before(&all[at * len..][..len]);
            }
            let (edges, mut local) = (k.edges(site, masks), None);
            if let Some(all) = metric {
                let own = &all[4 * index * lanes..][..4 * lanes];
                if goes_on {
                    prefetch_before(own);
                }
                local = Some([k.load(own, 0), k.load(own, 1), k.load(own, 2), k.load(own, 3)]);
            }
            let mut cell = Cell {
                here: &mut here[..len],
                behind: [behind, above, left],
                extrapolated,
                ahead: [below, &right[..short]],
            };
            if channels == 1 {
                let strides = &mut self.strides(0, local);
                if let Some(Steering { steps: [of_w, of_q], .. }) = Steering::at(k, site, at) {
                    strides.tau_w /= self.slope_coupling.mul_add(of_w, k.splat(1.0));
                    strides.sigma_q *= of_q;
                }
                let gradients = self.step_primal(&mut cell, 0, &edges, strides);
                let candidate = self.ascend(cell.here, &gradients, strides);
                if let Some((cell, candidate)) = waiting.replace((here, candidate)) {
                    self.projection.end(cell, &candidate, site, at + 1);
                }
            } else {
                let record = &mut records[index * record_len..][..record_len];
                self.step_channels(cell, channels, &edges, local, record);
            }
            (here, right) = (left, extrapolated);
        }
        if let Some((cell, candidate)) = waiting {
            self.projection.end(cell, &candidate, site, cells.start);
        }
    }

    /// Both steps up to the projection, for which it fills in the `record`.
    #[inline(always)]
    fn step_channels(
        &self,
        mut cell: Cell<'_, T>,
        channels: usize,
        edges: &Edges<Lanes<T, S>, N>,
        metric: Option<[Lanes<T, S>; 4]>,
        record: &mut [T],
    ) {
        let (k, zero) = (&self.calculus, self.calculus.splat(0.0));
        let (mut first, mut squares, mut pulls) = ([zero; 4], [zero; 4], [zero; 2]);
        for channel in 0..channels {
            let strides = &self.strides(channel, metric);
            let gradients = self.step_primal(&mut cell, channel, edges, strides);
            let here = &cell.here[channel * Self::LEN..][..Self::LEN];
            let candidate = self.ascend(here, &gradients, strides);
            self.projection.put_candidate(record, channel, &candidate);
            k.add_squares(&mut squares, &candidate);
            if channel == 0 {
                first = std::mem::replace(&mut squares, [zero; 4]);
            }
            for (dual, gradient) in gradients[..Self::DUALS].iter().enumerate() {
                let pull = &mut pulls[usize::from(dual >= N)];
                *pull = gradient.mul_add(k.load(here, Self::LAYOUT.p + dual), *pull);
            }
        }
        let Strides { sigma_p, sigma_q, .. } = self.strides(0, metric);
        let pulls = [sigma_p * pulls[0], sigma_q * pulls[1]];
        self.projection.put_tally(record, &Tally { squares: [first, squares], pulls });
    }

    /// The primal step of a channel. Returns `Kx̄`.
    #[inline(always)]
    fn step_primal(
        &self,
        cell: &mut Cell<'_, T>,
        channel: usize,
        edges: &Edges<Lanes<T, S>, N>,
        strides: &Strides<Lanes<T, S>>,
    ) -> Dual<Lanes<T, S>> {
        let (k, here) = (&self.calculus, &mut cell.here[channel * Self::LEN..][..Self::LEN]);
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
        let gradients = k.gradients(&extrapolated, &k.ahead(&extrapolated, ahead.next_to), edges);
        for (field, &value) in extrapolated[..Self::PRIMALS].iter().enumerate() {
            k.store(&mut cell.extrapolated[own.clone()], field, value);
        }
        gradients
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
        let of_image = self.change_of_image(u, f, k.divergence(old, Self::LAYOUT.p), strides);
        // Adding and subtracting this rounds to a grid far finer than any accuracy that the type can reach.
        // Else values in flat regions decay into subnormal numbers, on which many CPUs are very slow.
        let coarse = k.splat(if size_of::<T>() == 4 { 1e-10 } else { 1e-100 });
        let mut change = [(of_image + coarse) - coarse; 4];
        for a in 0..Self::PRIMALS - 1 {
            let force = k.add_symmetric_divergence(k.load(old.here, Self::LAYOUT.p + a), old, a);
            change[Layout::W + a] = strides.tau_w.mul_add(force, coarse) - coarse;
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
    ) -> Dual<Lanes<T, S>> {
        let mut candidate = *gradients;
        for dual in 0..Self::DUALS {
            let sigma = if dual < N { strides.sigma_p } else { strides.sigma_q };
            let moved =
                sigma.mul_add(gradients[dual], self.calculus.load(here, Self::LAYOUT.p + dual));
            candidate[dual] = if ORDER == 1 { strides.huber * moved } else { moved };
        }
        candidate
    }
}
