//! The steered regulariser at one register's worth of pixels; the twin of `Steering` in `cell.wgsl`.
//!
//! Its `p` lies in a box that is turned by `n`, and its `q` in a ball.

use fearless_simd::prelude::*;

use super::cell::{Calculus, Dual, Site};
use super::spec::STEERING_PLANES;
use crate::base::real::Scalar;
use crate::device::simd::Lanes;
use crate::kernel::pointwise::TINY;

#[derive(Clone, Copy)]
pub(super) struct Steering<T: Scalar, S: Simd> {
    /// `a` and `b`.
    sides: [Lanes<T, S>; 2],
    beta: Lanes<T, S>,
    normal: [Lanes<T, S>; 2],
}

impl<T: Scalar, S: Simd> Steering<T, S> {
    /// That of a cell, if the row has any. For other models it is `None` at compile time.
    #[inline(always)]
    pub fn at<const N: usize, const ORDER: usize>(
        k: &Calculus<T, S, N, ORDER>,
        site: &Site<'_, T>,
        cell: usize,
    ) -> Option<Self> {
        if const { N != 2 || ORDER != 2 } {
            return None;
        }
        let len = STEERING_PLANES * Lanes::<T, S>::LEN;
        let own = &site.steering?[cell * len..][..len];
        Some(Self {
            sides: [k.load(own, 0), k.load(own, 1)],
            beta: k.load(own, 2),
            normal: [k.load(own, 3), k.load(own, 4)],
        })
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
        let ([a, b], [c, s], [normal, tangent]) =
            (self.sides, self.normal, self.turned([y[0], y[1]]));
        let (normal, tangent) = (normal.min(a).max(-a), tangent.min(b).max(-b));
        let squared = y[2].mul_add(y[2], y[3].mul_add(y[3], y[4] * y[4]));
        let share = k.ball_factor((self.beta, k.splat(TINY)), squared, k.splat(1.0));
        let mut onto = *y;
        (onto[0], onto[1]) = (c.mul_sub(normal, s * tangent), s.mul_add(normal, c * tangent));
        (onto[2], onto[3], onto[4]) = (share * y[2], share * y[3], share * y[4]);
        onto
    }

    /// For `∇u − w` and the squared length of `Ew`.
    #[inline(always)]
    pub fn value(&self, first: [Lanes<T, S>; 2], second: Lanes<T, S>) -> Lanes<T, S> {
        let ([a, b], [normal, tangent]) = (self.sides, self.turned(first));
        a * normal.abs() + b * tangent.abs() + self.beta * second.sqrt()
    }

    /// The least factor on the box at which it holds `p`.
    #[inline(always)]
    pub fn gauge(&self, p: [Lanes<T, S>; 2]) -> Lanes<T, S> {
        let ([a, b], [normal, tangent]) = (self.sides, self.turned(p));
        (normal.abs() / a).max(tangent.abs() / b)
    }
}
