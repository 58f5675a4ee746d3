//! Beck and Teboulle's FISTA on the dual problem `min_y G*(−K*y) + F*(y)`, with `x = ∇G*(−K*y)`.

use super::constants::require;
use super::iteration::Method;
use super::saddle::{Point, Saddle};
use crate::base::fault::Result;
use crate::base::steps::Steps;
use crate::device::Vector;

pub(super) struct Fista {
    step: f64,
    t: f64,
    point: Point,
    /// The extrapolated dual value, and the primal one that belongs to it.
    extrapolated: Point,
    scratch: Point,
}

/// `x = ∇G*(−K*y)`.
pub(super) fn recover_primal(
    problem: &mut Saddle,
    Point { x, y }: &mut Point,
    scratch: &mut Vector,
) {
    problem.adjoint(y, scratch);
    problem.device.scale(scratch.all_mut(), -1.0);
    problem.conjugate_gradient(scratch, x);
}

impl Fista {
    pub fn new(steps: &Steps, problem: &Saddle, start: Point) -> Result<Self> {
        let lipschitz = problem.constants.norm_squared() / problem.constants.convexity.primal;
        let step = steps.tau.unwrap_or(lipschitz.recip());
        require(steps, "τ‖K‖²/γ", step * lipschitz, 1.0)?;
        Ok(Self {
            step,
            t: 1.0,
            extrapolated: start.duplicate(problem)?,
            scratch: start.duplicate(problem)?,
            point: start,
        })
    }
}

impl Method for Fista {
    fn step(&mut self, problem: &mut Saddle) {
        let (device, Self { step, t, point, extrapolated, scratch }) =
            (problem.device.clone(), self);
        recover_primal(problem, extrapolated, &mut scratch.x);
        problem.apply(&extrapolated.x, &mut scratch.y);
        problem.ascend(&mut extrapolated.y, *step, Some(&scratch.y));

        let next_t = 0.5 + (0.25 + *t * *t).sqrt();
        let momentum = (std::mem::replace(t, next_t) - 1.0) / next_t;
        std::mem::swap(&mut point.y, &mut extrapolated.y);
        device.update(&mut extrapolated.y, -momentum, [(1.0 + momentum, &point.y)]);
        recover_primal(problem, point, &mut scratch.x);
    }

    fn point(&self) -> &Point {
        &self.point
    }
}
