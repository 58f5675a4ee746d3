//! `(I + cK*K) d = b` for Douglas–Rachford: exactly, or by one step from the previous `d` of a
//! feasible preconditioner.

use super::cosine_solve::CosineSolve;
use super::preconditioner::{Approximation, long_coupling};
use super::saddle::{Point, Saddle};
use crate::base::fault::Result;
use crate::base::steps::Steps;
use crate::device::Vector;

/// Up to this `‖T₂‖`, the scheme (20) is nearer to `T` than a shift is.
const SMALL_REST: f64 = 0.5;

pub(super) enum LinearSolve {
    /// With `‖K‖²`.
    Exact(Box<CosineSolve>, f64),
    Whole(Box<Approximation>),
    Split(Box<Split>),
}

/// For `T = T₁ + T₂`, where only `T₁` has a preconditioner `M`, and `T₂` can only be applied: a
/// regulariser and a data operator.
///
/// Bredies and Sun's (20) takes the step `M⁻¹(M − T₂)M⁻¹`, which is feasible if `M > T₂`. As `M` may
/// be as small as `I`, that needs `‖T₂‖ < 1`. For a larger one, a preconditioner for `T₁ + ‖T₂‖·I`
/// is feasible as it is.
pub(super) struct Split {
    first: Approximation,
    /// `‖T₂‖/c`.
    rest: f64,
    residual: Vector,
    step: Vector,
    scratch: Point,
}

impl LinearSolve {
    pub fn exact(problem: &Saddle) -> Result<Self> {
        Ok(Self::Exact(Box::new(CosineSolve::new(problem)?), problem.constants.norm_squared()))
    }

    pub fn preconditioned(
        problem: &mut Saddle,
        steps: &Steps,
        default_count: usize,
    ) -> Result<Self> {
        let first = Approximation::new(problem, steps, default_count)?;
        if first.terms.len() == problem.terms.len() {
            return Ok(Self::Whole(Box::new(first)));
        }
        let (device, [primal, dual]) = (&problem.device, problem.operator.lens());
        Ok(Self::Split(Box::new(Split {
            rest: problem.constants.norm_squared_of(|term| !first.terms.contains(&term)),
            first,
            residual: device.zeros(primal)?,
            step: device.zeros(primal)?,
            scratch: Point { x: device.zeros(primal)?, y: device.zeros(dual)? },
        })))
    }

    /// The `τσL²` to aim for.
    pub fn best_coupling(&self) -> f64 {
        match self {
            Self::Exact(..) => long_coupling(),
            Self::Whole(approximation) => approximation.best_coupling(),
            Self::Split(split) => split.first.best_coupling(),
        }
    }

    /// A bound on the norm of the preconditioner.
    pub fn norm(&self, c: f64) -> f64 {
        match self {
            Self::Exact(_, norm_squared) => 1.0 + c * norm_squared,
            Self::Whole(approximation) => approximation.norm(c),
            // That of (20) is `M + T₂ + T₂(M − T₂)⁻¹T₂`.
            Self::Split(split) => {
                let shift = 1.0 + c * split.rest;
                let shifted = shift * split.first.norm(c / shift);
                shifted.max(split.first.norm(c) + c * split.rest / (1.0 - SMALL_REST))
            }
        }
    }

    pub fn run(&mut self, problem: &mut Saddle, c: f64, b: &Vector, d: &mut Vector) {
        match self {
            Self::Exact(solve, _) => solve.run(|_| c, b, d),
            Self::Whole(approximation) => approximation.run(problem, c, b, d),
            Self::Split(split) => split.run(problem, c, b, d),
        }
    }
}

impl Split {
    fn run(&mut self, problem: &mut Saddle, c: f64, b: &Vector, d: &mut Vector) {
        let (device, Self { first, rest, residual, step, scratch }) =
            (problem.device.clone(), self);
        let is_small = c * *rest <= SMALL_REST;
        let shift = if is_small { 1.0 } else { 1.0 + c * *rest };
        problem.apply_normal(|_| true, d, scratch);
        device.assign(residual, [(1.0, b), (-1.0, d), (-c, &scratch.x)]);
        device.scale(step.all_mut(), 0.0);
        first.run(problem, c / shift, residual, step);
        if is_small {
            problem.apply_normal(|term| !first.terms.contains(&term), step, scratch);
            device.update(residual, 1.0, [(-c, &scratch.x)]);
            device.scale(step.all_mut(), 0.0);
            first.run(problem, c, residual, step);
        }
        device.update(d, 1.0, [(shift.recip(), step)]);
    }
}
