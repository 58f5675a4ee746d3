//! The steered regulariser at one register's worth of pixels; the twin of `Steering` in `cell.wgsl`.
//!
//! Its `p` lies in a box that is turned by `n` within a slice, and its `q` in a ball.

use fearless_simd::prelude::*;

use super::cell::{Calculus, Dual, Site};
use super::slope_steps::HELD_PLANES;
use crate::base::real::Scalar;
use crate::device::simd::Lanes;
use crate::kernel::pointwise::TINY;

/// The weight from slice to slice, over the smaller of `a` and `b`. Stored fields rely on it.
const BETWEEN_SLICES: f64 = 0.5;

#[derive(Clone, Copy)]
pub(super) struct Steering<T: Scalar, S: Simd> {
    /// `a` and `b`.
    sides: [Lanes<T, S>; 2],
    /// The weight from slice to slice.
    deep: Lanes<T, S>,
    beta: Lanes<T, S>,
    normal: [Lanes<T, S>; 2],
    /// The two planes of [`slope_steps`](super::slope_steps).
    pub steps: [Lanes<T, S>; 2],
}

impl<T: Scalar, S: Simd> Steering<T, S> {
    /// That of a cell, if the row has any. For other models it is `None` at compile time.
    #[inline(always)]
    pub fn at<const N: usize, const ORDER: usize>(
        k: &Calculus<T, S, N, ORDER>,
        site: &Site<'_, T>,
        cell: usize,
    ) -> Option<Self> {
        if const { ORDER != 2 } {
            return None;
        }
        let len = HELD_PLANES * Lanes::<T, S>::LEN;
        let own = &site.steering?[cell * len..][..len];
        let sides @ [a, b] = [k.load(own, 0), k.load(own, 1)];
        Some(Self {
            sides,
            deep: k.splat(BETWEEN_SLICES) * a.min(b),
            beta: k.load(own, 2),
            normal: [k.load(own, 3), k.load(own, 4)],
            steps: [k.load(own, 5), k.load(own, 6)],
        })
    }

    #[inline(always)]
    pub fn longer_side(&self) -> Lanes<T, S> {
        self.sides[0].max(self.sides[1])
    }

    /// The parts of a vector along `n` and along `n⊥`.
    #[inline(always)]
    fn turned(&self, [down, across]: [Lanes<T, S>; 2]) -> [Lanes<T, S>; 2] {
        let [c, s] = self.normal;
        [c.mul_add(down, s * across), c.mul_sub(across, s * down)]
    }

    #[inline(always)]
    pub fn project<const N: usize, const ORDER: usize>(
        &self,
        k: &Calculus<T, S, N, ORDER>,
        y: &Dual<Lanes<T, S>>,
    ) -> Dual<Lanes<T, S>> {
        if const { ORDER != 2 } {
            return *y;
        }
        let ([a, b], [c, s], [normal, tangent]) =
            (self.sides, self.normal, self.turned([y[N - 2], y[N - 1]]));
        let (normal, tangent) = (normal.min(a).max(-a), tangent.min(b).max(-b));
        let (q, mut onto) = (N..Calculus::<T, S, N, ORDER>::DUALS, *y);
        let mut squared = y[N] * y[N];
        for &value in &y[N + 1..q.end] {
            squared = value.mul_add(value, squared);
        }
        let share = k.ball_factor((self.beta, k.splat(TINY)), squared, k.splat(1.0));
        if N == 3 {
            onto[0] = y[0].min(self.deep).max(-self.deep);
        }
        (onto[N - 2], onto[N - 1]) =
            (c.mul_sub(normal, s * tangent), s.mul_add(normal, c * tangent));
        for value in &mut onto[q] {
            *value *= share;
        }
        onto
    }

    /// For `∇u − w` and the squared length of `Ew`.
    #[inline(always)]
    pub fn value<const N: usize>(&self, first: &[Lanes<T, S>], second: Lanes<T, S>) -> Lanes<T, S> {
        let ([a, b], [normal, tangent]) = (self.sides, self.turned([first[N - 2], first[N - 1]]));
        let flat = a * normal.abs() + b * tangent.abs() + self.beta * second.sqrt();
        if N == 3 { flat + self.deep * first[0].abs() } else { flat }
    }

    /// The least factor on the box at which it holds `p`.
    #[inline(always)]
    pub fn gauge<const N: usize>(&self, p: &[Lanes<T, S>]) -> Lanes<T, S> {
        let ([a, b], [normal, tangent]) = (self.sides, self.turned([p[N - 2], p[N - 1]]));
        let flat = (normal.abs() / a).max(tangent.abs() / b);
        if N == 3 { flat.max(p[0].abs() / self.deep) } else { flat }
    }
}
