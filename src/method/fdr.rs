//! Patrinos, Stella and Bemporad's fast Douglas–Rachford method on the dual problem, whose smooth
//! part is `G*(−K*y)` for a quadratic `G`. With `λ = (1 − sL²)/(1 + sL²)`:
//!
//! ```text
//! y = prox_{s·smooth}(v);   z = prox_{sF*}(2y − v);   p⁺ = v + λ(z − y);   v = p⁺ + (k − 1)/(k + 2)·(p⁺ − p)
//! ```

use std::f64::consts::SQRT_2;

use super::constants::require;
use super::cosine_solve::CosineSolve;
use super::fista::recover_primal;
use super::iteration::Method;
use super::saddle::{Point, Saddle};
use crate::base::fault::Result;
use crate::base::steps::Steps;
use crate::device::Vector;

pub(super) struct Fdr {
    s: f64,
    lambda: f64,
    k: f64,
    solve: CosineSolve,
    /// `z`, and the primal value that belongs to it.
    point: Point,
    /// `v`, and the same.
    extrapolated: Point,
    p: Vector,
    scratch: Point,
}

impl Fdr {
    pub fn new(steps: &Steps, problem: &Saddle, start: Point) -> Result<Self> {
        let lipschitz = problem.constants.norm_squared() / problem.constants.convexity.primal;
        let s = steps.tau.unwrap_or((SQRT_2 - 1.0) / lipschitz);
        require(steps, "τ‖K‖²/γ", s * lipschitz, 1.0)?;
        Ok(Self {
            s,
            lambda: (1.0 - s * lipschitz) / (1.0 + s * lipschitz),
            k: 0.0,
            solve: CosineSolve::new(problem)?,
            extrapolated: start.duplicate(problem)?,
            p: problem.device.duplicate(start.y.all())?,
            scratch: start.duplicate(problem)?,
            point: start,
        })
    }
}

impl Method for Fdr {
    fn step(&mut self, problem: &mut Saddle) {
        let (device, Self { s, lambda, k, solve, point, extrapolated, p, scratch }) =
            (problem.device.clone(), self);
        // By Woodbury's identity y = v + sKd, where (I + (s/γ)K*K) d = ∇G*(−K*v).
        recover_primal(problem, extrapolated, &mut scratch.x);
        let part_at = |index| problem.primal.iter().find(|part| part.range.contains(&index));
        solve.run(
            |index| *s / part_at(index).map_or(1.0, |part| part.function.convexity()[0]),
            &extrapolated.x,
            &mut scratch.x,
        );
        problem.apply(&scratch.x, &mut scratch.y);
        problem.balance(&mut scratch.y);
        let (v, z, y) = (&mut extrapolated.y, &mut point.y, &mut scratch.y);
        device.update(y, *s, [(1.0, v)]);

        device.assign(z, [(2.0, y), (-1.0, v)]);
        problem.ascend(z, *s, None);
        device.update(v, 1.0, [(*lambda, z), (-*lambda, y)]);
        let momentum = ((*k - 1.0) / (*k + 2.0)).max(0.0);
        *k += 1.0;
        std::mem::swap(p, v);
        device.update(v, -momentum, [(1.0 + momentum, p)]);
        recover_primal(problem, point, &mut scratch.x);
    }

    fn point(&self) -> &Point {
        &self.point
    }
}
