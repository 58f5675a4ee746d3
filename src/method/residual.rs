//! How far a point is from being a solution, told by one step of PDHG from it.
//!
//! The steps are those that suit the problem, so the answer is the same whatever method and steps
//! have led to the point. A slow method cannot pass for one that has arrived.

use super::constants::Constants;
use super::saddle::{Point, Saddle};
use crate::device::{Device, Vector};
use crate::function::Part;
use crate::kernel::prox::ProxStep;

/// The lengths of the two halves of that step, in the units of `x`. Both are zero only at a solution.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Residual {
    pub primal: f64,
    pub dual: f64,
}

/// The steps of that iteration.
#[derive(Debug, Clone)]
pub(crate) struct Yardstick {
    /// `τ` and `τ⊥`.
    pub tau: [f64; 2],
    /// One for each term.
    pub sigmas: Vec<f64>,
}

impl Yardstick {
    /// For constants that no hand-set steps have changed yet.
    pub fn of(constants: &Constants) -> Self {
        let tau = [1.0, constants.tuning.perpendicular].map(|share| share * constants.tuning.tau);
        let sigma = constants.coupling(tau).recip();
        Self { tau, sigmas: constants.balance.iter().map(|balance| sigma * balance).collect() }
    }

    /// With another `τ`, and the same products of steps.
    pub fn with_tau(&self, tau: f64) -> Self {
        let growth = tau / self.tau[0];
        let sigmas = self.sigmas.iter().map(|sigma| sigma / growth).collect();
        Self { tau: self.tau.map(|tau| tau * growth), sigmas }
    }

    /// `next = prox_{σF*}(y + σ·mapped)`, for `terms` that are the last of the problem. Returns the
    /// length of that step, in the units of `x`.
    pub fn ascend(
        &self,
        device: &Device,
        terms: &mut [Part],
        [y, mapped]: [&Vector; 2],
        next: &mut Vector,
    ) -> f64 {
        device.assign(next, [(1.0, y)]);
        let mut squared = 0.0;
        for (&sigma, Part { range, function }) in self.last(terms.len()).zip(terms) {
            let ascent = ProxStep::dual(sigma).along(1.0, Some(mapped.part(range.clone())));
            function.prox(ascent, next.part_mut(range.clone()));
            squared +=
                device.distance(next.part(range.clone()), y.part(range.clone())).powi(2) / sigma;
        }
        (self.tau[0] * squared).sqrt()
    }

    /// The steps of the last so many terms.
    pub fn last(&self, terms: usize) -> impl Iterator<Item = &f64> {
        self.sigmas[self.sigmas.len() - terms..].iter()
    }

    pub fn residual(
        &self,
        problem: &mut Saddle,
        Point { x, y }: &Point,
        [forces, next]: &mut [Point; 2],
    ) -> Residual {
        problem.adjoint(y, &mut forces.x);
        problem.add_gradient(x, &mut forces.x);
        problem.device.assign(&mut next.x, [(1.0, x)]);
        problem.descend(&mut next.x, self.tau, Some(&forces.x));
        problem.apply(x, &mut forces.y);
        problem.subtract_mollified(y, &mut forces.y, &mut next.y);
        let dual = self.ascend(&problem.device, &mut problem.terms, [y, &forces.y], &mut next.y);
        Residual { primal: problem.device.distance(next.x.all(), x.all()), dual }
    }
}
