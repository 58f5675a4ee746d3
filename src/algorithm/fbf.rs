//! The forward-backward-forward method of Combettes and Pesquet, with `τ = σ` if only `τ` is set:
//!
//! ```text
//! x' = prox_{τG}(x − τ(∇h(x) + K*y));              y' = prox_{σF*}(y + σKx)
//! x⁺ = x' − τ(∇h(x') − ∇h(x) + K*(y' − y));        y⁺ = y' + σK(x' − x)
//! ```

use super::facts::{SAFETY, require};
use super::{Method, Point, Saddle};
use crate::error::Result;
use crate::options::Steps;

pub(super) struct Fbf {
    tau: f64,
    sigma: f64,
    corrected: Point,
    /// `(x', y')`, which unlike `corrected` is feasible.
    predicted: Point,
    forces: Point,
}

impl Fbf {
    pub fn new(
        steps: &Steps,
        sigma: Option<f64>,
        problem: &mut Saddle,
        start: Point,
    ) -> Result<Self> {
        if steps.tau.is_some() && sigma.is_none() {
            problem.facts.balance.fill(1.0);
        }
        let facts = &problem.facts;
        let tau = steps.tau.or(sigma).unwrap_or(facts.single_tau().min(facts.gradient_step(0.3)));
        // At its very limit the method circles the solution and does not close in on it.
        let default =
            (0.9 * SAFETY * (1.0 - tau * facts.lipschitz)).powi(2) / (tau * facts.norm_squared());
        let sigma = sigma.or(steps.tau).unwrap_or(default);
        require(
            steps,
            "τ·Lip ∇h + √(τσ)‖K‖",
            tau * facts.lipschitz + (tau * sigma * facts.norm_squared()).sqrt(),
            1.0,
        )?;
        Ok(Self {
            tau,
            sigma,
            predicted: start.duplicate(problem)?,
            forces: start.duplicate(problem)?,
            corrected: start,
        })
    }
}

/// `(∇h(x) + K*y, Kx)`.
fn find_forces(problem: &mut Saddle, at: &Point, forces: &mut Point) {
    problem.adjoint(&at.y, &mut forces.x);
    problem.add_gradient(&at.x, &mut forces.x);
    problem.apply(&at.x, &mut forces.y);
}

impl Method for Fbf {
    fn step(&mut self, problem: &mut Saddle) {
        let Self { tau, sigma, corrected, predicted, forces } = self;
        find_forces(problem, corrected, forces);
        predicted.set(problem, corrected);
        problem.descend(&mut predicted.x, [*tau; 2], Some(&forces.x));
        problem.ascend(&mut predicted.y, *sigma, Some(&forces.y));

        find_forces(problem, predicted, corrected);
        problem.device.update(&mut corrected.x, -*tau, [(*tau, &forces.x), (1.0, &predicted.x)]);
        problem.device.update(&mut forces.y, -1.0, [(1.0, &corrected.y)]);
        problem.device.assign(&mut corrected.y, [(1.0, &predicted.y)]);
        problem.push_dual(&mut corrected.y, *sigma, &forces.y);
    }

    fn point(&self) -> &Point {
        &self.predicted
    }
}
