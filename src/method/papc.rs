//! The proximal alternating predictor-corrector method, as in Luke and Shefi, "A globally linearly
//! convergent method for pointwise quadratically supportable convex-concave saddle point problems":
//!
//! ```text
//! x' = x − τ(∇h(x) + K*y);   y⁺ = prox_{σF*}(y + σKx');   x⁺ = x − τ(∇h(x) + K*y⁺)
//! ```

use super::constants::{SAFETY, require};
use super::iteration::Method;
use super::saddle::{Point, Saddle};
use crate::base::fault::Result;
use crate::base::steps::Steps;
use crate::device::Vector;

pub(super) struct Papc {
    tau: f64,
    sigma: f64,
    point: Point,
    /// `K*y`, kept from one iteration to the next.
    adjoint_y: Vector,
    scratch: Point,
    previous: Point,
    done: usize,
    /// The iteration and the length of the step that was measured last.
    measured: Option<(usize, f64)>,
}

impl Papc {
    pub fn new(steps: &Steps, problem: &mut Saddle, start: Point) -> Result<Self> {
        let constants = &problem.constants;
        let default = steps
            .sigma
            .map_or(constants.single_tau(), |sigma| SAFETY / (sigma * constants.norm_squared()));
        let tau = steps.tau.unwrap_or(default.min(constants.gradient_step(SAFETY)));
        let sigma = steps.sigma.unwrap_or(SAFETY / (tau * constants.norm_squared()));
        require(steps, "τ·Lip ∇h", tau * constants.lipschitz, 1.0)?;
        require(steps, "τσ‖K‖²", tau * sigma * constants.norm_squared(), 1.0)?;
        let mut adjoint_y = problem.device.zeros(start.x.len())?;
        problem.adjoint(&start.y, &mut adjoint_y);
        let (scratch, previous) = (start.duplicate(problem)?, start.duplicate(problem)?);
        Ok(Self { tau, sigma, point: start, adjoint_y, scratch, previous, done: 0, measured: None })
    }

    /// `‖z − previous‖_H`, where `‖z‖²_H = ‖x‖²/τ + ‖y‖²/σ − τ‖K*y‖²`.
    fn step_length(&mut self, problem: &mut Saddle) -> f64 {
        let (device, Self { tau, sigma, point, previous: change, scratch, .. }) =
            (problem.device.clone(), self);
        device.update(&mut change.y, -1.0, [(1.0, &point.y)]);
        problem.adjoint(&change.y, &mut scratch.x);
        problem.update_dual(&mut scratch.y, 0.0, |balance| (*sigma * balance).recip(), &change.y);
        let dual = device.dot(change.y.all(), scratch.y.all())
            - *tau * device.norm(scratch.x.all()).powi(2);
        (device.distance(point.x.all(), change.x.all()).powi(2) / *tau + dual.max(0.0)).sqrt()
    }
}

impl Method for Papc {
    fn step(&mut self, problem: &mut Saddle) {
        let (device, Self { tau, sigma, point: Point { x, y }, adjoint_y, scratch, .. }) =
            (problem.device.clone(), &mut *self);
        device.scale(scratch.x.all_mut(), 0.0);
        problem.add_gradient(x, &mut scratch.x);
        device.update(x, 1.0, [(-*tau, &scratch.x)]);
        device.assign(&mut scratch.x, [(1.0, x), (-*tau, adjoint_y)]);
        problem.apply(&scratch.x, &mut scratch.y);
        problem.ascend(y, *sigma, Some(&scratch.y));
        problem.adjoint(y, adjoint_y);
        device.update(x, 1.0, [(-*tau, adjoint_y)]);
        self.done += 1;
    }

    fn point(&self) -> &Point {
        &self.point
    }

    /// If steps shrink by `c` each time, all those to come add up to `c/(1 − c)` of the last. The
    /// ratio is observed since the previous call, and `‖x‖ ≤ √τ ‖z‖_H`.
    fn step_and_estimate(&mut self, problem: &mut Saddle) -> Option<f64> {
        self.previous.set(problem, &self.point);
        self.step(problem);
        let length = self.step_length(problem);
        let (then, earlier) = self.measured.replace((self.done, length))?;
        let ratio = if length == 0.0 {
            0.0
        } else {
            (length / earlier).powf(((self.done - then) as f64).recip())
        };
        (ratio < 1.0).then(|| ratio / (1.0 - ratio) * length * self.tau.sqrt())
    }
}
