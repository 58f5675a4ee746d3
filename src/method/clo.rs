//! Chen, Lan and Ouyang's accelerated primal-dual method. For `t = 1, 2, …` and `b = (t + 1)/2`:
//!
//! ```text
//! y ← prox_{σF*}(y + σKx̄),  σ = r/L
//! x⁺ = x − t/(2 Lip ∇h + tLr) · (∇h(x_a + (x − x_a)/b) + K*y)
//! x_a += (x⁺ − x_a)/b;   x̄ = x⁺ + t/(t + 1)·(x⁺ − x)
//! ```

use super::iteration::Method;
use super::saddle::{Point, Saddle};
use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::steps::Steps;
use crate::device::Vector;

fitted! {
    struct CloSteps {
        /// By default, `r` is such that the primal step tends to this multiple of the tuned one.
        final_tau = 1.5,
    }
}

pub(super) struct Clo {
    /// `r`.
    ratio: f64,
    t: f64,
    latest: Point,
    average: Point,
    extrapolated: Vector,
    scratch: Point,
}

impl Clo {
    pub fn new(steps: &Steps, problem: &mut Saddle, start: Point) -> Result<Self> {
        if steps.radius_ratio.is_some() {
            problem.constants.balance.fill(1.0);
        }
        let tau = steps.tau.unwrap_or(CloSteps::get().final_tau * problem.constants.single_tau());
        let ratio =
            steps.radius_ratio.unwrap_or((tau * problem.constants.norm_squared().sqrt()).recip());
        let (average, scratch) = (start.duplicate(problem)?, start.duplicate(problem)?);
        Ok(Self {
            ratio,
            t: 0.0,
            extrapolated: problem.device.duplicate(start.x.all())?,
            latest: start,
            average,
            scratch,
        })
    }
}

impl Method for Clo {
    fn step(&mut self, problem: &mut Saddle) {
        self.t += 1.0;
        let (t, norm, device) =
            (self.t, problem.constants.norm_squared().sqrt(), problem.device.clone());
        let (share, tau) =
            (2.0 / (t + 1.0), t / (2.0 * problem.constants.lipschitz + t * norm * self.ratio));
        let Self { latest: Point { x, y }, average, extrapolated, scratch, .. } = self;

        problem.apply(extrapolated, &mut scratch.y);
        problem.ascend(y, self.ratio / norm, Some(&scratch.y));
        problem.adjoint(y, &mut scratch.x);
        device.assign(extrapolated, [(1.0 - share, &average.x), (share, x)]);
        problem.add_gradient(extrapolated, &mut scratch.x);
        device.update(x, 1.0, [(-tau, &scratch.x)]);
        device.update(&mut average.x, 1.0 - share, [(share, x)]);
        device.update(&mut average.y, 1.0 - share, [(share, y)]);
        device.assign(extrapolated, [(1.0, x), (-tau * t / (t + 1.0), &scratch.x)]);
    }

    fn point(&self) -> &Point {
        &self.average
    }
}
