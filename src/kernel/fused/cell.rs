//! The unknowns of TV and TGV at one register's worth of pixels, and the differences that join them.
//!
//! A row is a run of cells with an empty one at each end. A cell holds, for each channel, each
//! field's values at as many neighbouring pixels as a SIMD register has lanes. So a sweep reads
//! one stream of memory, and every address within a cell is a constant.
//!
//! `N` is the number of axes and `ORDER` that of the model. Axis `N − 1` runs along the row.

use std::f64::consts::FRAC_1_SQRT_2;

use fearless_simd::prelude::*;

use super::spec::{Layout, Spec};
use crate::base::grid::symmetric_index;
use crate::base::real::Scalar;
use crate::device::simd::{Lanes, inverse_root};

/// `u`, then `w`. Entries that the model lacks are never touched, and cost nothing.
pub(super) type Primal<V> = [V; 4];
/// `p`, then `q`.
pub(super) type Dual<V> = [V; 9];

/// That of a ball, and a floor for squared lengths, well inside it and above zero.
pub(super) type Radius<V> = (V, V);

/// What a row's kernel knows about where the row lies.
#[derive(Clone, Copy)]
pub(super) struct Site<'a, T> {
    pub cells: usize,
    pub channels: usize,
    /// For the axes across rows: how many pixels lie beyond this row.
    pub remaining: [usize; 2],
    /// For each cell, two registers: 1 where one pixel of the row lies beyond, and where two do; else 0.
    pub masks: &'a [T],
    /// For each pixel of the row, the factor on its weights, unless all are 1.
    pub factors: Option<&'a [T]>,
    /// For each cell, four registers: the factors on the steps of `u`, `p`, `w` and `q`.
    pub metric: Option<&'a [T]>,
    /// For each cell, a register of each field that steers it, and of the factors on its steps.
    pub steering: Option<&'a [T]>,
}

/// One channel of a cell, and of its neighbour along each axis on one side.
#[derive(Clone, Copy)]
pub(super) struct Around<'a, T, const N: usize> {
    pub here: &'a [T],
    pub next_to: [&'a [T]; N],
}

impl<'a, T, const N: usize> Around<'a, T, N> {
    /// `cells` hold all channels of the neighbours across slabs, rows and columns.
    #[inline(always)]
    pub fn channel(here: &'a [T], cells: [&'a [T]; 3], channel: usize) -> Self {
        let mut next_to = [here; N];
        for (a, next) in next_to.iter_mut().enumerate() {
            *next = &cells[if a == N - 1 { 2 } else { a }][channel * here.len()..][..here.len()];
        }
        Self { here, next_to }
    }
}

/// For each axis, 1 where a difference along it counts, and where a second difference does.
pub(super) struct Edges<V, const N: usize> {
    live: [V; N],
    inner: [V; N],
}

/// The arithmetic of one model on one instruction set.
#[derive(Clone, Copy)]
pub(super) struct Calculus<T: Scalar, S: Simd, const N: usize, const ORDER: usize> {
    simd: S,
    scale: [Lanes<T, S>; N],
    mixed_scale: [Lanes<T, S>; N],
    anisotropic: bool,
    /// `α` and `β`.
    radii: [Radius<Lanes<T, S>>; 2],
    bounds: [Lanes<T, S>; 2],
}

impl<T: Scalar, S: Simd, const N: usize, const ORDER: usize> Calculus<T, S, N, ORDER> {
    pub const LAYOUT: Layout = Layout::new(N, ORDER);
    pub const LANES: usize = Lanes::<T, S>::LEN;
    /// Values in one channel of a cell.
    pub const LEN: usize = Self::LAYOUT.fields() * Self::LANES;
    pub const PRIMALS: usize = Self::LAYOUT.p;
    pub const DUALS: usize = Self::LAYOUT.data - Self::LAYOUT.p;

    #[inline(always)]
    pub fn new(simd: S, spec: &Spec, plain: bool) -> Self {
        let zero = Lanes::<T, S>::splat(simd, T::zero());
        let (mut scale, mut mixed_scale) = ([zero; N], [zero; N]);
        for a in 0..N {
            scale[a] = Lanes::<T, S>::splat(
                simd,
                T::narrow(if plain && a + 2 >= N { 1.0 } else { spec.grid.scale[3 - N + a] }),
            );
            mixed_scale[a] = scale[a] * T::narrow(FRAC_1_SQRT_2);
        }
        let [alpha, beta] = [T::narrow(spec.alpha), T::narrow(spec.beta)];
        let (least, quarter) = (T::min_positive_value(), T::narrow(0.25));
        Self {
            simd,
            scale,
            mixed_scale,
            anisotropic: ORDER == 1 && !plain && spec.anisotropic,
            radii: [
                (zero + alpha, zero + (alpha * alpha * quarter + least)),
                (zero + beta, zero + (beta * beta * quarter + least)),
            ],
            bounds: [zero + T::narrow(spec.bounds.0), zero + T::narrow(spec.bounds.1)],
        }
    }

    #[inline(always)]
    pub fn splat(&self, value: f64) -> Lanes<T, S> {
        Lanes::<T, S>::splat(self.simd, T::narrow(value))
    }

    #[inline(always)]
    pub fn load(&self, cell: &[T], field: usize) -> Lanes<T, S> {
        Lanes::<T, S>::from_slice(self.simd, &cell[field * Self::LANES..][..Self::LANES])
    }

    #[inline(always)]
    pub fn store(&self, cell: &mut [T], field: usize, value: Lanes<T, S>) {
        value.store_slice(&mut cell[field * Self::LANES..][..Self::LANES]);
    }

    #[inline(always)]
    pub fn bounded(&self, u: Lanes<T, S>) -> Lanes<T, S> {
        u.max(self.bounds[0]).min(self.bounds[1])
    }

    /// The `len` values at `at` in a row, those at `beside` in it, and those at `at` in `rows`.
    #[inline(always)]
    pub fn around<'a>(
        &self,
        row: &'a [T],
        rows: [&'a [T]; 2],
        at: usize,
        beside: usize,
        len: usize,
    ) -> Around<'a, T, N> {
        let mut next_to = [&row[beside..][..len]; N];
        for a in 0..N - 1 {
            next_to[a] = &rows[a][at..][..len];
        }
        Around { here: &row[at..][..len], next_to }
    }

    /// `masks` are those of one cell.
    #[inline(always)]
    pub fn edges(&self, site: &Site<'_, T>, masks: &[T]) -> Edges<Lanes<T, S>, N> {
        let mut edges = Edges { live: [self.load(masks, 0); N], inner: [self.load(masks, 1); N] };
        for a in 0..N - 1 {
            edges.live[a] = self.splat(if site.remaining[a] >= 1 { 1.0 } else { 0.0 });
            edges.inner[a] = self.splat(if site.remaining[a] >= 2 { 1.0 } else { 0.0 });
        }
        edges
    }

    /// A field less its value one pixel back along axis `a`.
    #[inline(always)]
    fn backward(&self, y: Around<'_, T, N>, field: usize, a: usize) -> Lanes<T, S> {
        let (here, before) = (self.load(y.here, field), self.load(y.next_to[a], field));
        here - match (a == N - 1, Self::LANES) {
            (false, _) => before,
            (true, 16) => before.slide::<15>(here),
            (true, 8) => before.slide::<7>(here),
            (true, 4) => before.slide::<3>(here),
            (true, _) => before.slide::<1>(here),
        }
    }

    /// The divergence of the vector field that starts at field `first`.
    #[inline(always)]
    pub fn divergence(&self, y: Around<'_, T, N>, first: usize) -> Lanes<T, S> {
        let mut sum = self.scale[0] * self.backward(y, first, 0);
        for a in 1..N {
            sum = self.scale[a].mul_add(self.backward(y, first + a, a), sum);
        }
        sum
    }

    /// `start − (E*q)_a`.
    #[inline(always)]
    pub fn add_symmetric_divergence(
        &self,
        start: Lanes<T, S>,
        y: Around<'_, T, N>,
        a: usize,
    ) -> Lanes<T, S> {
        let mut sum = start;
        for b in 0..N {
            let scale = if a == b { self.scale[b] } else { self.mixed_scale[b] };
            sum =
                scale.mul_add(self.backward(y, Self::LAYOUT.q + symmetric_index(N, a, b), b), sum);
        }
        sum
    }

    #[inline(always)]
    pub fn primal(&self, cell: &[T]) -> Primal<Lanes<T, S>> {
        let mut x = [self.splat(0.0); 4];
        for (field, value) in x[..Self::PRIMALS].iter_mut().enumerate() {
            *value = self.load(cell, field);
        }
        x
    }

    /// `(u, w)` one pixel ahead along each axis, given their values `here` and the cells ahead.
    #[inline(always)]
    pub fn ahead(&self, here: &Primal<Lanes<T, S>>, cells: [&[T]; N]) -> [Primal<Lanes<T, S>>; N] {
        let mut ahead = [*here; N];
        for a in 0..N {
            for field in 0..Self::PRIMALS {
                let next = self.load(cells[a], field);
                ahead[a][field] = if a == N - 1 { here[field].slide::<1>(next) } else { next };
            }
        }
        ahead
    }

    /// `K(u, w) = (∇u − w, Ew)`.
    #[inline(always)]
    pub fn gradients(
        &self,
        here: &Primal<Lanes<T, S>>,
        ahead: &[Primal<Lanes<T, S>>; N],
        edges: &Edges<Lanes<T, S>, N>,
    ) -> Dual<Lanes<T, S>> {
        let mut g = [self.splat(0.0); 9];
        for a in 0..N {
            let (edge, step) = (edges.live[a] * self.scale[a], ahead[a][0] - here[0]);
            if ORDER == 1 {
                g[a] = edge * step;
                continue;
            }
            let w_a = Layout::W + a;
            g[a] = edge.mul_sub(step, here[w_a]);
            g[N + a] = edges.inner[a] * self.scale[a] * (ahead[a][w_a] - here[w_a]);
            for b in 0..a {
                let w_b = Layout::W + b;
                // What is the same all along the row is multiplied first, and so only once.
                let (along_a, along_b) = (ahead[a][w_b] - here[w_b], ahead[b][w_a] - here[w_a]);
                let (of_a, of_b) =
                    (edges.live[b] * self.mixed_scale[a], edges.live[b] * self.mixed_scale[b]);
                g[N + symmetric_index(N, a, b)] =
                    edges.live[a] * of_b.mul_add(along_b, of_a * along_a);
            }
        }
        g
    }

    /// Adds one channel to the squared lengths of each component of `p` and, last, of `q`.
    #[inline(always)]
    pub fn add_squares(&self, squares: &mut [Lanes<T, S>; 4], y: &Dual<Lanes<T, S>>) {
        for field in 0..Self::DUALS {
            let sum = &mut squares[Self::ball_of(field)];
            *sum = y[field].mul_add(y[field], *sum);
        }
    }

    /// TGV is always isotropic, so there all of `p` shares one length from the start.
    #[inline(always)]
    pub fn ball_of(field: usize) -> usize {
        match field {
            _ if field >= N => 3,
            _ if ORDER == 2 => 0,
            _ => field,
        }
    }

    /// The squared length of all of `p`.
    #[inline(always)]
    pub fn first_order(&self, squares: &[Lanes<T, S>; 4]) -> Lanes<T, S> {
        match (ORDER, N) {
            (1, 2) => squares[0] + squares[1],
            (1, _) => squares[0] + squares[1] + squares[2],
            _ => squares[0],
        }
    }

    /// The factor on the weights in one cell of a row.
    #[inline(always)]
    pub fn factor(&self, factors: Option<&[T]>, cell: usize) -> Option<Lanes<T, S>> {
        Some(self.load(factors?, cell))
    }

    #[inline(always)]
    pub fn radii(&self, factor: Option<Lanes<T, S>>) -> [Radius<Lanes<T, S>>; 2] {
        let mut radii = self.radii;
        if let Some(factor) = factor {
            let least = Lanes::<T, S>::splat(self.simd, T::min_positive_value());
            for (radius, floor) in &mut radii {
                (*radius, *floor) = (*radius * factor, least);
            }
        }
        radii
    }

    /// What projects onto the balls, times `gain`, indexed by [`Self::ball_of`]. Their radii are the
    /// weights times `factor`.
    #[inline(always)]
    pub fn ball_factors(
        &self,
        squares: &[Lanes<T, S>; 4],
        gain: Lanes<T, S>,
        factor: Option<Lanes<T, S>>,
    ) -> [Lanes<T, S>; 4] {
        let (radii, mut factors) = (self.radii(factor), *squares);
        if self.anisotropic {
            for a in 0..N {
                factors[a] = self.ball_factor(radii[0], squares[a], gain);
            }
        } else {
            factors = [self.ball_factor(radii[0], self.first_order(squares), gain); 4];
        }
        if ORDER == 2 {
            factors[3] = self.ball_factor(radii[1], squares[3], gain);
        }
        factors
    }

    #[inline(always)]
    pub fn ball_factor(
        &self,
        (radius, floor): Radius<Lanes<T, S>>,
        squared: Lanes<T, S>,
        gain: Lanes<T, S>,
    ) -> Lanes<T, S> {
        gain.min(gain * radius * inverse_root::<T, S>(self.simd, squared.max(floor)))
    }
}
