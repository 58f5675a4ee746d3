//! The six Douglas–Rachford methods of Bredies and Sun, "Accelerated Douglas–Rachford methods for the
//! solution of convex-concave saddle-point problems", as one iteration:
//!
//! ```text
//! x = prox_{τG}(x̂);   y = prox_{σF*}(ŷ)
//! b = (1 + θ)x − θx̂ − τK*((1 + θ)y − ŷ);   d ← solve (I + τσK*K) d = b
//! x̂ ← θ(x̂ − x) + d;   ŷ ← y + (σ/θ)K d;   τ ← θτ;   σ ← σ/θ
//! ```
//!
//! The strongly convex forms keep their steps, and weigh the same terms differently.

use super::facts::require;
use super::linear_solve::LinearSolve;
use super::{Method, Point, Saddle};
use crate::backend::Vector;
use crate::error::Result;
use crate::options::{Algorithm, Steps};

pub(super) struct DouglasRachford {
    tau: f64,
    sigma: f64,
    /// `g`; zero without acceleration.
    acceleration: f64,
    strongly_convex: bool,
    theta: f64,
    solve: LinearSolve,
    point: Point,
    hat: Point,
    d: Vector,
    scratch: Point,
}

impl DouglasRachford {
    pub fn new(
        algorithm: Algorithm,
        steps: &Steps,
        sigma: Option<f64>,
        problem: &mut Saddle,
        start: Point,
    ) -> Result<Self> {
        use Algorithm::{Adr, AdrSc, Dr, Padr, PadrSc};
        let (facts, strongly_convex) = (problem.facts.clone(), matches!(algorithm, AdrSc | PadrSc));
        let solve = match algorithm {
            Dr | Adr | AdrSc => LinearSolve::exact(problem)?,
            _ => LinearSolve::preconditioned(problem, steps, if strongly_convex { 3 } else { 2 })?,
        };
        let (gamma, delta, norm_squared) =
            (facts.convexity, facts.balanced_dual_convexity(), facts.norm_squared());
        let (tau, sigma) = if strongly_convex {
            // The paper's steps for Huber, as multiples of those of `pdhg-linear`.
            let default = if algorithm == AdrSc { 2.5 } else { 1.9 }
                * (delta / (gamma * norm_squared)).sqrt();
            let tau = steps.tau.or(sigma.map(|sigma| sigma * delta / gamma)).unwrap_or(default);
            (tau, tau * gamma / delta)
        } else {
            // The count depends on σ much as PDHG's does, and hardly on τ once that is long.
            let accelerated = matches!(algorithm, Adr | Padr);
            let share = if accelerated { 0.4 } else { 1.2 };
            let on_image = facts.coupling([1.0, 0.0]);
            let sigma = sigma.unwrap_or(share / (facts.tuning.tau * on_image));
            let longest = 2.0 / facts.partial_convexity.max(f64::MIN_POSITIVE);
            let coupled = solve.best_coupling() / (sigma * on_image);
            (steps.tau.unwrap_or(if accelerated { longest } else { coupled.min(longest) }), sigma)
        };
        let limit = match algorithm {
            Adr | Padr => 2.0 * gamma / solve.norm(tau * sigma),
            AdrSc => 2.0 * gamma / (1.0 + (1.0 + 2.0 * tau * gamma) * tau * sigma * norm_squared),
            // The paper's Remark 7: a larger g shrinks the system, which allows a larger g.
            PadrSc => (0..10).fold(0.0, |g: f64, _| {
                let shrink = (1.0 + tau * g).powi(-2);
                2.0 * gamma
                    / (1.0
                        + (1.0 + 2.0 * tau * gamma) * (solve.norm(shrink * tau * sigma) - 1.0)
                            / shrink)
            }),
            _ => 0.0,
        };
        let acceleration = steps.gamma.filter(|_| limit > 0.0).unwrap_or(if strongly_convex {
            limit
        } else {
            0.99 * limit
        });
        require(steps, "the acceleration g", acceleration, limit)?;

        // The values that x̂, ŷ and d would have if the start were the solution.
        let (mut hat, mut scratch) = (start.duplicate(problem)?, start.duplicate(problem)?);
        problem.adjoint(&start.y, &mut scratch.x);
        problem.apply(&start.x, &mut scratch.y);
        problem.device.update(&mut hat.x, 1.0, [(-tau, &scratch.x)]);
        problem.push_dual(&mut hat.y, sigma, &scratch.y);
        let mut d = problem.device.duplicate(start.x.all())?;
        if strongly_convex {
            problem.device.scale(d.all_mut(), 1.0 + tau * acceleration);
        }
        let mut method = Self {
            tau,
            sigma,
            acceleration,
            strongly_convex,
            theta: 1.0,
            solve,
            point: start,
            hat,
            d,
            scratch,
        };
        method.take_proxes(problem);
        Ok(method)
    }

    fn take_proxes(&mut self, problem: &mut Saddle) {
        self.point.set(problem, &self.hat);
        problem.descend(&mut self.point.x, [self.tau; 2], None);
        problem.ascend(&mut self.point.y, self.sigma, None);
    }
}

impl Method for DouglasRachford {
    fn step(&mut self, problem: &mut Saddle) {
        let (device, Self { tau, sigma, .. }) = (problem.device.clone(), &*self);
        let (tau, sigma, growth) = (*tau, *sigma, 1.0 + *tau * self.acceleration);
        let Self { point: Point { x, y }, hat, d, scratch: Point { x: b, y: dual }, .. } = self;
        // The weights of x and y, that of x̂, and the factors on τ and σ.
        let (theta, [reflect, keep, on_tau, on_sigma]) = match (self.strongly_convex, growth.sqrt())
        {
            (true, _) => (growth.recip(), [growth, 1.0, growth.recip(), growth.recip()]),
            (false, root) => (root.recip(), [root.recip(), root.recip(), 1.0, root]),
        };

        device.assign(dual, [(1.0 + reflect, y), (-1.0, &hat.y)]);
        problem.adjoint(dual, b);
        device.update(b, -on_tau * tau, [(1.0 + reflect, x), (-keep, &hat.x)]);
        self.solve.run(problem, on_tau * on_tau * tau * sigma, b, d);
        device.update(&mut hat.x, keep, [(-reflect, x), (1.0, d)]);
        problem.apply(d, &mut hat.y);
        problem.balance(&mut hat.y);
        device.update(&mut hat.y, on_sigma * sigma, [(1.0, y)]);

        self.theta = theta;
        if !self.strongly_convex {
            (self.tau, self.sigma) = (theta * tau, sigma / theta);
        }
        self.take_proxes(problem);
    }

    fn point(&self) -> &Point {
        &self.point
    }

    fn weight_growth(&self) -> [f64; 2] {
        [self.theta.recip(); 2]
    }
}
