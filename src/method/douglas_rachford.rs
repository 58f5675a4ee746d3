//! The six Douglas–Rachford methods of Bredies and Sun, "Accelerated Douglas–Rachford methods for the
//! solution of convex-concave saddle-point problems", as one iteration:
//!
//! ```text
//! x = prox_{τG}(x̂);   y = prox_{σF*}(ŷ)
//! b = (1 + reflection)·x − memory·x̂ − primal_step·K*((1 + reflection)·y − ŷ)
//! d ← solve (I + coupling·K*K) d = b
//! x̂ ← memory·x̂ − reflection·x + d;   ŷ ← y + dual_step·K d
//! ```
//!
//! Each pair of the paper's tables, one exact and one preconditioned, is one set of
//! [`Coefficients`]. The paper calls the primal step `σ` and the dual one `τ`.

use super::constants::{Constants, require};
use super::iteration::Method;
use super::linear_solve::LinearSolve;
use super::saddle::{Point, Saddle};
use super::scheme::{Acceleration, Inversion};
use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::real::with_precision;
use crate::base::steps::Steps;
use crate::device::{Device, Vector};
use crate::kernel::splitting::{Denoising, SplitStep};
use crate::kernel::sweep::Sweeps;

fitted! {
    struct DouglasRachfordSteps {
        /// `σ`, times the tuned `τ` of PDHG and `L²`. The count depends on `σ` much as PDHG's does,
        /// and hardly on `τ` once that is long.
        basic_sigma = 1.2,
        accelerated_sigma = 0.4,
        /// The longest `τ`, times `γ`.
        longest_tau = 2.0,
        /// `τ` for a linear rate, over that of `pdhg-linear`. The paper's 2.5 for the exact solve is faster
        /// at first, and slower later.
        linear_tau = 2.05,
    }
}

/// How often the preconditioner is applied by default, as in the paper's experiments.
const SWEEPS: usize = 2;
const LINEAR_SWEEPS: usize = 3;
/// The default `g`, as a share of its strict upper bound.
const WITHIN_BOUND: f64 = 0.99;

/// The numbers of one iteration.
#[derive(Clone, Copy)]
struct Coefficients {
    reflection: f64,
    memory: f64,
    primal_step: f64,
    dual_step: f64,
    coupling: f64,
    /// The weight of an iterate in the ergodic average is one over this times that of the last.
    theta: f64,
    /// `τ` and `σ` of the next iteration.
    next: [f64; 2],
}

impl Coefficients {
    /// Tables 1 and 2.
    fn basic(tau: f64, sigma: f64) -> Self {
        Self {
            reflection: 1.0,
            memory: 1.0,
            primal_step: tau,
            dual_step: sigma,
            coupling: tau * sigma,
            theta: 1.0,
            next: [tau, sigma],
        }
    }

    /// Tables 4 and 6, with `θ = 1/√(1 + τg)`.
    fn accelerated(tau: f64, sigma: f64, g: f64) -> Self {
        let over_theta = (1.0 + tau * g).sqrt();
        let theta = over_theta.recip();
        Self {
            reflection: theta,
            memory: theta,
            primal_step: tau,
            dual_step: over_theta * sigma,
            coupling: tau * sigma,
            theta,
            next: [theta * tau, sigma / theta],
        }
    }

    /// Tables 5 and 7, with `θ = 1/(1 + τg)`.
    fn strongly_convex(tau: f64, sigma: f64, g: f64) -> Self {
        let over_theta = 1.0 + tau * g;
        let theta = over_theta.recip();
        Self {
            reflection: over_theta,
            memory: 1.0,
            primal_step: theta * tau,
            dual_step: theta * sigma,
            coupling: theta * theta * tau * sigma,
            theta,
            next: [tau, sigma],
        }
    }
}

/// The steps, and the acceleration `g`.
#[derive(Clone, Copy)]
struct Parameters {
    tau: f64,
    sigma: f64,
    g: f64,
}

impl Parameters {
    /// Any steps converge.
    fn basic(steps: &Steps, constants: &Constants, solve: &LinearSolve) -> Self {
        let (fit, on_image) = (DouglasRachfordSteps::get(), constants.coupling([1.0, 0.0]));
        let sigma = steps.sigma.unwrap_or(fit.basic_sigma / (constants.tuning.tau * on_image));
        let coupled = solve.best_coupling() / (sigma * on_image);
        Self { tau: steps.tau.unwrap_or(coupled.min(longest_tau(constants))), sigma, g: 0.0 }
    }

    /// `g < 2γ/‖M‖`.
    fn accelerated(steps: &Steps, constants: &Constants, solve: &LinearSolve) -> Result<Self> {
        let (fit, on_image) = (DouglasRachfordSteps::get(), constants.coupling([1.0, 0.0]));
        let sigma =
            steps.sigma.unwrap_or(fit.accelerated_sigma / (constants.tuning.tau * on_image));
        let tau = steps.tau.unwrap_or(longest_tau(constants));
        let limit = 2.0 * constants.convexity.primal / solve.norm(tau * sigma);
        Ok(Self { tau, sigma, g: acceleration_within(steps, limit, WITHIN_BOUND * limit)? })
    }

    /// `τγ = σδ`, and the largest `g` that the paper allows.
    fn strongly_convex(
        steps: &Steps,
        constants: &Constants,
        inversion: Inversion,
        solve: &LinearSolve,
    ) -> Result<Self> {
        let (gamma, delta) = (constants.convexity.primal, constants.balanced_dual_convexity());
        let norm_squared = constants.norm_squared();
        let multiple = DouglasRachfordSteps::get().linear_tau;
        let given = steps.tau.or(steps.sigma.map(|sigma| sigma * delta / gamma));
        let tau = given.unwrap_or(multiple * (delta / (gamma * norm_squared)).sqrt());
        let (sigma, growth) = (tau * gamma / delta, 1.0 + 2.0 * tau * gamma);
        let limit = match inversion {
            Inversion::Exact => 2.0 * gamma / (1.0 + growth * tau * sigma * norm_squared),
            // Remark 7: a larger g shrinks the system, which allows a larger g.
            Inversion::Preconditioned => (0..10).fold(0.0, |g: f64, _| {
                let shrink = (1.0 + tau * g).powi(-2);
                2.0 * gamma / (1.0 + growth * (solve.norm(shrink * tau * sigma) - 1.0) / shrink)
            }),
        };
        Ok(Self { tau, sigma, g: acceleration_within(steps, limit, limit)? })
    }
}

fn longest_tau(constants: &Constants) -> f64 {
    DouglasRachfordSteps::get().longest_tau / constants.convexity.partial.max(f64::MIN_POSITIVE)
}

fn acceleration_within(steps: &Steps, limit: f64, default: f64) -> Result<f64> {
    let g = steps.gamma.filter(|_| limit > 0.0).unwrap_or(default);
    require(steps, "the acceleration g", g, limit).map(|()| g)
}

pub(super) struct DouglasRachford {
    acceleration: Acceleration,
    parameters: Parameters,
    theta: f64,
    solve: LinearSolve,
    point: Point,
    hat: Point,
    d: Vector,
    scratch: Point,
    fused: Option<Fused>,
}

/// The kernel that does a whole step in one pass on the CPU, and in three on a GPU.
struct Fused {
    problem: Denoising,
    colours: Vec<usize>,
    omega: f64,
    /// The next `d`.
    spare: Vector,
}

impl DouglasRachford {
    pub fn new(
        acceleration: Acceleration,
        inversion: Inversion,
        steps: &Steps,
        problem: &mut Saddle,
        start: Point,
    ) -> Result<Self> {
        let is_linear = acceleration == Acceleration::Linear;
        let sweeps = if is_linear { LINEAR_SWEEPS } else { SWEEPS };
        let solve = match inversion {
            Inversion::Exact => LinearSolve::exact(problem)?,
            Inversion::Preconditioned => LinearSolve::preconditioned(problem, steps, sweeps)?,
        };
        let constants = &problem.constants;
        let parameters @ Parameters { tau, sigma, g } = match acceleration {
            Acceleration::None => Parameters::basic(steps, constants, &solve),
            Acceleration::Quadratic => Parameters::accelerated(steps, constants, &solve)?,
            Acceleration::Linear => {
                Parameters::strongly_convex(steps, constants, inversion, &solve)?
            }
        };

        // The values that x̂, ŷ and d would have if the start were the solution.
        let (mut hat, mut scratch) = (start.duplicate(problem)?, start.duplicate(problem)?);
        problem.adjoint(&start.y, &mut scratch.x);
        problem.apply(&start.x, &mut scratch.y);
        problem.device.update(&mut hat.x, 1.0, [(-tau, &scratch.x)]);
        problem.add_to_dual(&mut hat.y, sigma, &scratch.y);
        let mut d = problem.device.duplicate(start.x.all())?;
        if is_linear {
            problem.device.scale(d.all_mut(), 1.0 + tau * g);
        }
        let sweeps = if let LinearSolve::Whole(whole) = &solve { whole.sweeps() } else { None };
        let fused = match problem.denoising.take().zip(sweeps.map(Sweeps::order)) {
            Some((own, (colours, omega))) => {
                Some(Fused { problem: own, colours, omega, spare: problem.device.zeros(d.len())? })
            }
            None => None,
        };
        let mut method = Self {
            acceleration,
            parameters,
            theta: 1.0,
            solve,
            point: start,
            hat,
            d,
            scratch,
            fused,
        };
        method.take_proxes(problem);
        Ok(method)
    }

    fn coefficients(&self) -> Coefficients {
        let Parameters { tau, sigma, g } = self.parameters;
        match self.acceleration {
            Acceleration::None => Coefficients::basic(tau, sigma),
            Acceleration::Quadratic => Coefficients::accelerated(tau, sigma, g),
            Acceleration::Linear => Coefficients::strongly_convex(tau, sigma, g),
        }
    }

    fn take_proxes(&mut self, problem: &mut Saddle) {
        self.point.set(problem, &self.hat);
        problem.descend(&mut self.point.x, [self.parameters.tau; 2], None);
        problem.ascend(&mut self.point.y, self.parameters.sigma, None);
    }

    fn step_composed(&mut self, problem: &mut Saddle) {
        let Coefficients { reflection, memory, primal_step, dual_step, coupling, .. } =
            self.coefficients();
        let Self { point: Point { x, y }, hat, d, scratch: Point { x: b, y: dual }, .. } = self;
        let device = problem.device.clone();

        device.assign(dual, [(1.0 + reflection, y), (-1.0, &hat.y)]);
        problem.adjoint(dual, b);
        device.update(b, -primal_step, [(1.0 + reflection, x), (-memory, &hat.x)]);
        self.solve.run(problem, coupling, b, d);
        device.update(&mut hat.x, memory, [(-reflection, x), (1.0, d)]);
        problem.apply(d, &mut hat.y);
        problem.balance(&mut hat.y);
        device.update(&mut hat.y, dual_step, [(1.0, y)]);
    }

    /// It takes the proxes itself.
    fn step_fused(&mut self, problem: &Saddle) {
        let Coefficients { reflection, memory, primal_step, dual_step, coupling, .. } =
            self.coefficients();
        let Self { parameters, hat, d, scratch: new, fused: Some(fused), .. } = self else {
            return;
        };
        let balance = problem.constants.balance[0];
        let step = SplitStep {
            tau: parameters.tau,
            sigma: balance * parameters.sigma,
            reflection,
            memory,
            primal_step,
            dual_step: balance * dual_step,
            coupling: balance * coupling,
            colours: &fused.colours,
            omega: fused.omega,
        };
        if let Device::Gpu(gpu) = &problem.device {
            let iterates = [&mut hat.x, &mut hat.y, d];
            return fused.problem.iterate_on(gpu, step, iterates, [&mut new.x, &mut fused.spare]);
        }
        with_precision!(d.precision(), T => {
            let new = [&mut new.x, &mut new.y, &mut fused.spare].map(Vector::values_mut::<T>);
            fused.problem.iterate(step, [&hat.x, &hat.y, &*d].map(Vector::values), new);
        });
        std::mem::swap(hat, new);
        std::mem::swap(d, &mut fused.spare);
    }
}

impl Method for DouglasRachford {
    fn step(&mut self, problem: &mut Saddle) {
        if self.fused.is_some() {
            self.step_fused(problem)
        } else {
            self.step_composed(problem)
        }
        let Coefficients { theta, next, .. } = self.coefficients();
        (self.theta, [self.parameters.tau, self.parameters.sigma]) = (theta, next);
        if self.fused.is_none() {
            self.take_proxes(problem);
        }
    }

    fn update_point(&mut self, problem: &mut Saddle) {
        if self.fused.is_some() {
            self.take_proxes(problem);
        }
    }

    fn point(&self) -> &Point {
        &self.point
    }

    fn weight_growth(&self) -> [f64; 2] {
        [self.theta.recip(); 2]
    }
}
