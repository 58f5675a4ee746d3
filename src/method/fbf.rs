//! The forward-backward-forward method of Combettes and Pesquet, with `τ = σ` if only `τ` is set:
//!
//! ```text
//! x' = prox_{τG}(x − τ(∇h(x) + K*y));              y' = prox_{σF*}(y + σKx)
//! x⁺ = x' − τ(∇h(x') − ∇h(x) + K*(y' − y));        y⁺ = y' + σK(x' − x)
//! ```

use super::constants::{SAFETY, require};
use super::iteration::Method;
use super::saddle::{Point, Saddle};
use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::steps::Steps;

fitted! {
    /// The default steps, as shares of their condition.
    struct FbfSteps {
        /// The most that `h` may take.
        gradient_share = 0.3,
        /// Of the rest. At its very limit the method circles the solution and does not converge.
        coupling_share = 0.9,
    }
}

pub(super) struct Fbf {
    tau: f64,
    sigma: f64,
    corrected: Point,
    /// `(x', y')`, which unlike `corrected` is feasible.
    predicted: Point,
    gradients: Point,
}

impl Fbf {
    pub fn new(steps: &Steps, problem: &mut Saddle, start: Point) -> Result<Self> {
        if steps.tau.is_some() && steps.sigma.is_none() {
            problem.constants.balance.fill(1.0);
        }
        let (constants, fit) = (&problem.constants, FbfSteps::get());
        let tau = steps
            .tau
            .or(steps.sigma)
            .unwrap_or(constants.single_tau().min(constants.gradient_step(fit.gradient_share)));
        let default = (fit.coupling_share * SAFETY * (1.0 - tau * constants.lipschitz)).powi(2)
            / (tau * constants.norm_squared());
        let sigma = steps.sigma.or(steps.tau).unwrap_or(default);
        require(
            steps,
            "τ·Lip ∇h + √(τσ)‖K‖",
            tau * constants.lipschitz + (tau * sigma * constants.norm_squared()).sqrt(),
            1.0,
        )?;
        Ok(Self {
            tau,
            sigma,
            predicted: start.duplicate(problem)?,
            gradients: start.duplicate(problem)?,
            corrected: start,
        })
    }
}

/// `(∇h(x) + K*y, Kx)`.
fn find_gradients(problem: &mut Saddle, at: &Point, gradients: &mut Point) {
    problem.adjoint(&at.y, &mut gradients.x);
    problem.add_gradient(&at.x, &mut gradients.x);
    problem.apply(&at.x, &mut gradients.y);
}

impl Method for Fbf {
    fn step(&mut self, problem: &mut Saddle) {
        let Self { tau, sigma, corrected, predicted, gradients } = self;
        find_gradients(problem, corrected, gradients);
        predicted.set(problem, corrected);
        problem.descend(&mut predicted.x, [*tau; 2], Some(&gradients.x));
        problem.ascend(&mut predicted.y, *sigma, Some(&gradients.y));

        find_gradients(problem, predicted, corrected);
        problem.device.update(&mut corrected.x, -*tau, [(*tau, &gradients.x), (1.0, &predicted.x)]);
        problem.device.update(&mut gradients.y, -1.0, [(1.0, &corrected.y)]);
        problem.device.assign(&mut corrected.y, [(1.0, &predicted.y)]);
        problem.add_to_dual(&mut corrected.y, *sigma, &gradients.y);
    }

    fn point(&self) -> &Point {
        &self.predicted
    }
}
