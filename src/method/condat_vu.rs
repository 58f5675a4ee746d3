//! Condat and Vũ's method, as Theorem 9 of Boţ and Csetnek, "On the convergence rate of a
//! forward-backward type primal-dual splitting algorithm for convex optimization problems":
//!
//! ```text
//! x⁺ = prox_{τG}(x − τ(K*y + ∇h(x)));   y_i⁺ = prox_{σ_i F_i*}(y_i + σ_i(K_i(2x⁺ − x) − ∇l_i*(y_i)))
//! ```

use super::constants::{Constants, SAFETY, require};
use super::iteration::Method;
use super::saddle::{Point, Saddle};
use crate::base::fault::Result;
use crate::base::steps::Steps;
use crate::device::Vector;

pub(super) struct CondatVu {
    tau: f64,
    sigma: f64,
    point: Point,
    previous: Vector,
    scratch: Point,
    mollified: Vector,
}

/// The condition is `τ·Lip ∇h/2 + τσL²/(1 − σ·Lip ∇l*/2) ≤ 1`, which the paper's (14) implies.
struct Condition {
    /// `Lip ∇h/2`, `Lip ∇l*/2` and `L²`.
    primal: f64,
    dual: f64,
    norm_squared: f64,
}

impl Condition {
    fn of(constants: &Constants) -> Self {
        let dual =
            0.5 * constants.dual_lipschitz * constants.balance.iter().copied().fold(0.0, f64::max);
        Self { primal: 0.5 * constants.lipschitz, dual, norm_squared: constants.norm_squared() }
    }

    /// The left side, over `τ`.
    fn left_side(&self, sigma: f64) -> f64 {
        self.primal + sigma * self.norm_squared / (1.0 - sigma * self.dual).max(0.0)
    }

    fn sigma_for(&self, tau: f64) -> f64 {
        SAFETY / (tau * self.norm_squared / (1.0 - tau * self.primal).abs() + self.dual)
    }
}

/// Leaves at most half of the condition to `h`.
fn capped(tau: f64, constants: &Constants) -> f64 {
    tau.min(constants.gradient_step(1.0))
}

impl CondatVu {
    pub fn new(steps: &Steps, problem: &Saddle, start: Point) -> Result<Self> {
        let (condition, device) = (Condition::of(&problem.constants), &problem.device);
        let longest =
            steps.sigma.map(|sigma| (SAFETY / condition.left_side(sigma)).max(f64::MIN_POSITIVE));
        let tau = steps
            .tau
            .or(longest)
            .unwrap_or(capped(problem.constants.single_tau(), &problem.constants));
        let sigma = steps.sigma.unwrap_or(condition.sigma_for(tau));
        let left_side = tau * condition.left_side(sigma);
        require(steps, "τ·Lip ∇h/2 + τΣσ_i‖K_i‖²/(1 − σ·Lip ∇l*/2)", left_side, 1.0)?;
        let mollified =
            device.zeros(if problem.mollifiers.is_empty() { 0 } else { start.y.len() })?;
        let (previous, scratch) = (device.zeros(start.x.len())?, start.duplicate(problem)?);
        Ok(Self { tau, sigma, point: start, previous, scratch, mollified })
    }
}

impl Method for CondatVu {
    fn step(&mut self, problem: &mut Saddle) {
        let Self { tau, sigma, point: Point { x, y }, previous, scratch, mollified } = self;
        problem.device.assign(previous, [(1.0, x)]);
        problem.adjoint(y, &mut scratch.x);
        problem.add_gradient(x, &mut scratch.x);
        problem.descend(x, [*tau; 2], Some(&scratch.x));
        problem.device.assign(&mut scratch.x, [(2.0, x), (-1.0, previous)]);
        problem.apply(&scratch.x, &mut scratch.y);
        problem.subtract_mollified(y, &mut scratch.y, mollified);
        problem.ascend(y, *sigma, Some(&scratch.y));
    }

    fn point(&self) -> &Point {
        &self.point
    }

    fn change_tau(&mut self, new: &dyn Fn(f64) -> f64, constants: &Constants) {
        self.tau = capped(new(self.tau), constants);
        self.sigma = Condition::of(constants).sigma_for(self.tau);
    }
}
