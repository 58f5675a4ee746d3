//! How far a point is from being a solution, measured by one step of PDHG from it.
//!
//! The steps are those that suit the problem, so the answer is the same whatever method and steps
//! have led to the point. So short steps do not make the residual small.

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
pub(crate) struct ResidualSteps {
    /// `τ` and `τ⊥`.
    pub tau: [f64; 2],
    /// One for each term.
    pub sigmas: Vec<f64>,
}

impl ResidualSteps {
    /// For constants that no hand-set steps have changed yet.
    pub fn of(constants: &Constants) -> Self {
        // With a longer step, `w` would count for more than its effect on the image.
        let shares = [1.0, constants.tuning.perpendicular.min(1.0)];
        let tau = shares.map(|share| share * constants.tuning.tau);
        let sigma = constants.coupling(tau).recip();
        Self { tau, sigmas: constants.balance.iter().map(|balance| sigma * balance).collect() }
    }

    /// With another `τ`, and the same products of steps.
    pub fn with_tau(&self, tau: f64) -> Self {
        let growth = tau / self.tau[0];
        let sigmas = self.sigmas.iter().map(|sigma| sigma / growth).collect();
        Self { tau: self.tau.map(|tau| tau * growth), sigmas }
    }

    /// `values ← prox_{σF*}(y + σ·values)`, for `terms` that are the last of the problem. Returns the
    /// length of that step from `y`, in the units of `x`.
    pub fn ascend(
        &self,
        device: &Device,
        terms: &mut [Part],
        y: &Vector,
        values: &mut Vector,
    ) -> f64 {
        let mut squared = 0.0;
        for (&sigma, Part { range, function }) in self.last(terms.len()).zip(terms) {
            let (y, mut next) = (y.part(range.clone()), values.part_mut(range.clone()));
            device.combine(next.reborrow(), sigma, [(1.0, y)]);
            function.prox(ProxStep::dual(sigma), next.reborrow());
            squared += device.distance(next.as_span(), y).powi(2) / sigma;
        }
        (self.tau[0] * squared).sqrt()
    }

    /// The steps of the last so many terms.
    pub fn last(&self, terms: usize) -> impl Iterator<Item = &f64> {
        self.sigmas[self.sigmas.len() - terms..].iter()
    }

    /// `next` and `spare` are scratch space. `spare` is a dual vector if there is an infimal convolution.
    pub fn residual(
        &self,
        problem: &mut Saddle,
        Point { x, y }: &Point,
        next: &mut Point,
        spare: &mut Vector,
    ) -> Residual {
        let (device, leading) = (problem.device.clone(), problem.constants.leading);
        problem.adjoint(y, &mut next.x);
        problem.add_gradient(x, &mut next.x);
        for (block, tau) in [0..leading, leading..x.len()].into_iter().zip(self.tau) {
            device.combine(next.x.part_mut(block.clone()), -tau, [(1.0, x.part(block))]);
        }
        problem.descend(&mut next.x, [self.tau[0]; 2], None);
        problem.apply(x, &mut next.y);
        problem.subtract_mollified(y, &mut next.y, spare);
        let dual = self.ascend(&device, &mut problem.terms, y, &mut next.y);
        Residual { primal: device.distance(next.x.all(), x.all()), dual }
    }
}
