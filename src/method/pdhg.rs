//! The primal-dual hybrid gradient method, with the steps of a [`Schedule`]:
//!
//! ```text
//! x⁺ = prox_{TG}(x − T K*y);   y⁺ = prox_{σF*}(y + σK(x⁺ + ω(x⁺ − x)));   z ← z + ρ(z⁺ − z)
//! ```

use super::constants::Constants;
use super::iteration::Method;
use super::saddle::{Point, Saddle};
use super::schedule::{Schedule, Step};
use crate::base::fault::Result;

pub(super) struct Pdhg {
    schedule: Schedule,
    /// Of the step before the latest, and of the latest.
    omegas: [f64; 2],
    /// `z`, and `z⁺`, which unlike it is always feasible.
    relaxed: Point,
    next: Point,
    scratch: Point,
    /// For the residuals of the adaptive rule.
    change: Option<Point>,
}

impl Pdhg {
    pub fn new(schedule: Schedule, problem: &Saddle, start: Point) -> Result<Self> {
        let change = schedule.is_adaptive().then(|| start.duplicate(problem)).transpose()?;
        let (next, scratch) = (start.duplicate(problem)?, start.duplicate(problem)?);
        Ok(Self { schedule, omegas: [1.0; 2], relaxed: start, next, scratch, change })
    }

    /// Compares `‖Δx/τ − K*Δy‖` with `‖Δy/σ − KΔx‖`.
    fn adapt(&mut self, problem: &mut Saddle, Step { tau, sigma, .. }: Step) {
        let Self { relaxed: old, next, scratch: residual, change: Some(change), .. } = self else {
            return;
        };
        let device = problem.device.clone();
        device.assign(&mut change.x, [(1.0, &old.x), (-1.0, &next.x)]);
        device.assign(&mut change.y, [(1.0, &old.y), (-1.0, &next.y)]);
        problem.adjoint(&change.y, &mut residual.x);
        problem.apply(&change.x, &mut residual.y);
        let leading = problem.constants.leading;
        for (block, tau) in [0..leading, leading..old.x.len()].into_iter().zip(tau) {
            device.combine(
                residual.x.part_mut(block.clone()),
                -1.0,
                [(tau.recip(), change.x.part(block))],
            );
        }
        problem.update_dual(&mut residual.y, -1.0, |balance| (sigma * balance).recip(), &change.y);
        self.schedule.adapt(device.norm(residual.x.all()), device.norm(residual.y.all()));
    }
}

impl Method for Pdhg {
    fn step(&mut self, problem: &mut Saddle) {
        let step @ Step { tau, sigma, omega, rho } = self.schedule.next_step();
        let (device, Self { relaxed: z, next, scratch, .. }) = (problem.device.clone(), &mut *self);
        next.set(problem, z);
        problem.adjoint(&z.y, &mut scratch.x);
        problem.descend(&mut next.x, tau, Some(&scratch.x));
        device.assign(&mut scratch.x, [(1.0 + omega, &next.x), (-omega, &z.x)]);
        problem.apply(&scratch.x, &mut scratch.y);
        problem.ascend(&mut next.y, sigma, Some(&scratch.y));

        self.adapt(problem, step);
        device.update(&mut self.relaxed.x, 1.0 - rho, [(rho, &self.next.x)]);
        device.update(&mut self.relaxed.y, 1.0 - rho, [(rho, &self.next.y)]);
        self.omegas = [self.omegas[1], omega];
    }

    fn point(&self) -> &Point {
        &self.next
    }

    /// Valkonen and Pock weigh `x` by one over the step that made it, and `y` by one over the next.
    fn weight_growth(&self) -> [f64; 2] {
        self.omegas.map(f64::recip)
    }

    fn change_tau(&mut self, new: &dyn Fn(f64) -> f64, _: &Constants) {
        self.schedule.change_tau(new);
    }
}
