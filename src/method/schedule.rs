//! The step rules that make the variants of PDHG out of one iteration.
//!
//! Chambolle and Pock, "A first-order primal-dual algorithm for convex problems with applications to
//! imaging"; Valkonen and Pock, "Acceleration of the PDHGM on partially strongly convex functions";
//! Lorenz and Schneppe, "Chambolle–Pock's primal-dual method with mismatched adjoint".

use super::constants::{Constants, SAFETY, Shrinking, Tuning, require};
use super::scheme::StepRule;
use crate::base::fault::{Fault, Result};
use crate::base::fitted::fitted;
use crate::base::steps::Steps;

fitted! {
    struct PdhgSteps {
        relaxation = 1.9,
        /// The default `γ`, and one over the first accelerated `τ`, as shares of the strong convexity.
        acceleration = 0.35,
        /// The first `τ⊥` of Algorithm 4, in which it grows, as a share of the tuned one.
        first_tau_perp = 0.2,
        /// `q` of Algorithm 4.
        exponent = 0.5,
    }
}

/// Valkonen and Pock's first `τ`, as a multiple of a good constant one, and their `1 − δ`.
const LONGEST_PARTIAL_TAU: f64 = 80.0;
const PARTIAL_SAFETY: f64 = 0.99;
/// `γτ₀` where nothing limits `γ`: `τ` halves in a hundred iterations.
const UNCHECKED_ACCELERATION: f64 = 0.01;
/// The adaptive rule as they compare with it: its first `a`, the factor on that at each change, and
/// the ratio of the residuals that calls for one.
const FIRST_ADAPTIVITY: f64 = 0.5;
const ADAPTIVITY_DECAY: f64 = 0.95;
const IMBALANCE: f64 = 2.0;

/// The steps of one iteration.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Step {
    /// `τ` and `τ⊥`.
    pub tau: [f64; 2],
    pub sigma: f64,
    pub omega: f64,
    pub rho: f64,
}

impl Step {
    /// The steps that are set by hand, else the primal steps `default` and the longest `σ` for them.
    fn first(steps: &Steps, constants: &Constants, default: [f64; 2]) -> Self {
        // Hand-set steps are plain ones: the same for `u` and `w`, unless `τ⊥` is set too.
        let given =
            steps.tau.or(steps.sigma.map(|sigma| SAFETY / (sigma * constants.norm_squared())));
        let [tau, tau_perp] = given.map_or(default, |tau| [tau; 2]);
        let tau = [tau, steps.tau_perp.unwrap_or(tau_perp)];
        let sigma = steps.sigma.unwrap_or(SAFETY / constants.coupling(tau));
        Self { tau, sigma, omega: 1.0, rho: 1.0 }
    }

    /// As [`first`](Self::first) from the default `tau`, and held to the usual condition.
    fn checked(steps: &Steps, constants: &Constants, tau: f64) -> Result<Self> {
        let step = Self::first(steps, constants, [tau, tau * constants.tuning.perpendicular]);
        if steps.is_by_hand() {
            require(steps, "τσ‖K‖²", step.sigma * constants.coupling(step.tau), 1.0)?;
        }
        Ok(step)
    }
}

/// How the steps change from one iteration to the next.
#[derive(Debug, Clone, Copy)]
enum Update {
    Constant,
    Shrinking(Shrinking),
    Accelerated { gamma: f64 },
    Adaptive { adaptivity: f64 },
    Partial { gamma: f64, zeta: f64 },
    PartialDual { gamma: f64, exponent: f64, done: f64 },
}

#[derive(Debug, Clone)]
pub(crate) struct Schedule {
    update: Update,
    step: Step,
    constants: Constants,
}

impl Schedule {
    /// `steps` are what [`Constants::rebalance`] returned.
    pub fn new(rule: StepRule, steps: &Steps, constants: &Constants) -> Result<Self> {
        let first = match rule {
            StepRule::Plain => plain,
            StepRule::Relaxed => relaxed,
            StepRule::Accelerated => accelerated,
            StepRule::Linear => linear,
            StepRule::Adaptive => adaptive,
            StepRule::Partial => partial,
            StepRule::PartialDual => partial_dual,
        };
        let (step, update) = first(steps, constants)?;
        Ok(Self { update, step, constants: constants.clone() })
    }

    /// The steps of the next iteration.
    pub fn next_step(&mut self) -> Step {
        let mut now = self.step;
        let [tau, tau_perp] = now.tau;
        match &mut self.update {
            Update::Constant | Update::Adaptive { .. } => {}
            Update::Shrinking(Shrinking { rate, last, .. }) => {
                let shrink = (1.0 + *rate * tau).sqrt().recip().max(*last / tau).min(1.0);
                self.step.tau = [tau * shrink, tau_perp * shrink];
                self.step.sigma *=
                    self.constants.coupling(now.tau) / self.constants.coupling(self.step.tau);
            }
            Update::Accelerated { gamma } => {
                now.omega = (1.0 + 2.0 * *gamma * tau).sqrt().recip();
                now.sigma /= now.omega;
                (self.step.tau, self.step.sigma) = (now.tau.map(|tau| tau * now.omega), now.sigma);
            }
            Update::Partial { gamma, zeta } => {
                now.omega = (1.0 + 2.0 * *gamma * tau).sqrt().recip();
                let share = (*zeta * tau_perp * tau_perp).recip();
                let lead = (1.0 - share) * now.omega;
                self.step.tau =
                    [tau * now.omega, tau_perp * 0.5 * (lead + (lead * lead + 4.0 * share).sqrt())];
                now.sigma = partial_sigma(&self.constants, now);
            }
            Update::PartialDual { gamma, exponent, done } => {
                // With a_i = τ̃₀⁻²((i + 1)^q − i^q), the sequence τ̃_i is τ̃₀/√(1 + i^q).
                now.omega =
                    ((1.0 + done.powf(*exponent)) / (1.0 + (*done + 1.0).powf(*exponent))).sqrt();
                *done += 1.0;
                self.step.tau =
                    [tau / (now.omega * (1.0 + 2.0 * *gamma * tau)), tau_perp / now.omega];
                now.sigma = partial_sigma(&self.constants, now);
            }
        }
        now
    }

    pub fn is_adaptive(&self) -> bool {
        matches!(self.update, Update::Adaptive { .. })
    }

    /// Lengthens the step on the side whose residual is larger, by less each time.
    pub fn adapt(&mut self, primal_residual: f64, dual_residual: f64) {
        let Update::Adaptive { adaptivity } = &mut self.update else { return };
        let growth = match () {
            () if primal_residual > IMBALANCE * dual_residual => (1.0 - *adaptivity).recip(),
            () if dual_residual > IMBALANCE * primal_residual => 1.0 - *adaptivity,
            () => return,
        };
        *adaptivity *= ADAPTIVITY_DECAY;
        self.change_tau(&|tau| growth * tau);
    }

    /// Replaces `τ` by a function of it. `τ⊥` grows alike, and `σ` shrinks alike.
    pub fn change_tau(&mut self, new: &dyn Fn(f64) -> f64) {
        let growth = new(self.step.tau[0]) / self.step.tau[0];
        self.step.tau = self.step.tau.map(|tau| tau * growth);
        self.step.sigma /= growth;
    }
}

/// Chambolle and Pock's Algorithm 1; with a mismatched adjoint, safe steps if there are any.
fn plain(steps: &Steps, constants: &Constants) -> Result<(Step, Update)> {
    let step = Step::checked(steps, constants, constants.tuning.tau)?;
    let safe = constants.mismatch.and_then(|mismatch| mismatched_step(constants, mismatch));
    Ok((safe.filter(|_| !steps.is_by_hand()).unwrap_or(step), Update::Constant))
}

fn relaxed(steps: &Steps, constants: &Constants) -> Result<(Step, Update)> {
    let shrinking = constants.tuning.shrinking.filter(|_| !steps.is_by_hand());
    let tau = shrinking.map_or(constants.tuning.tau, |shrinking| shrinking.first);
    let rho = steps.relaxation.unwrap_or(PdhgSteps::get().relaxation);
    let step = Step { rho, ..Step::checked(steps, constants, tau)? };
    Ok((step, shrinking.map_or(Update::Constant, Update::Shrinking)))
}

/// Their Algorithm 2. Only unchecked steps bring it here without strong convexity.
fn accelerated(steps: &Steps, constants: &Constants) -> Result<(Step, Update)> {
    let modulus = constants.convexity.primal;
    if modulus == 0.0 {
        let step = Step::checked(steps, constants, constants.tuning.tau)?;
        let gamma = steps.gamma.unwrap_or(UNCHECKED_ACCELERATION / step.tau[0]);
        return Ok((step, Update::Accelerated { gamma }));
    }
    let gamma = acceleration(steps, modulus)?;
    let step = Step::checked(steps, constants, (PdhgSteps::get().acceleration * modulus).recip())?;
    Ok((step, Update::Accelerated { gamma }))
}

/// Their Algorithm 3; with a mismatched adjoint, Lorenz and Schneppe's steps.
fn linear(steps: &Steps, constants: &Constants) -> Result<(Step, Update)> {
    if let Some(mismatch) = constants.mismatch {
        let safe = mismatched_step(constants, mismatch).ok_or_else(|| {
            Fault::refused(
                "pdhg-linear needs γδ > 2‖K − V‖², and the adjoint is too far off for that",
                "pdhg would run, without a guarantee",
            )
        })?;
        if !steps.is_by_hand() {
            return Ok((safe, Update::Constant));
        }
    }
    let (gamma, delta) = (constants.convexity.primal, constants.balanced_dual_convexity());
    let mu = 2.0 * (gamma * delta / constants.norm_squared()).sqrt();
    let Step { tau, sigma, .. } = match steps.is_by_hand() {
        true => Step::checked(steps, constants, constants.tuning.tau)?,
        false => {
            Step { tau: [mu / (2.0 * gamma); 2], sigma: mu / (2.0 * delta), omega: 1.0, rho: 1.0 }
        }
    };
    let omega = (1.0 + 2.0 * (gamma * tau[0]).min(delta * sigma)).recip();
    Ok((Step { tau, sigma, omega, rho: 1.0 }, Update::Constant))
}

fn adaptive(steps: &Steps, constants: &Constants) -> Result<(Step, Update)> {
    let step = Step::checked(steps, constants, constants.tuning.tau)?;
    Ok((step, Update::Adaptive { adaptivity: FIRST_ADAPTIVITY }))
}

/// Valkonen and Pock's Algorithm 3.
fn partial(steps: &Steps, constants: &Constants) -> Result<(Step, Update)> {
    let step = Step::first(steps, constants, partial_steps(constants, 1.0));
    let [_, tau_perp] = step.tau;
    let zeta = steps.zeta.unwrap_or(tau_perp.powi(-2));
    require(steps, "ζτ⊥²", zeta * tau_perp * tau_perp, 1.0)?;
    Ok((step, Update::Partial { gamma: acceleration(steps, constants.convexity.partial)?, zeta }))
}

/// Their Algorithm 4.
fn partial_dual(steps: &Steps, constants: &Constants) -> Result<(Step, Update)> {
    let (fit, gamma) = (PdhgSteps::get(), acceleration(steps, constants.convexity.partial)?);
    let step = Step::first(steps, constants, partial_steps(constants, fit.first_tau_perp));
    let exponent = steps.exponent.unwrap_or(fit.exponent);
    Ok((step, Update::PartialDual { gamma, exponent, done: 0.0 }))
}

/// The `γ` to accelerate with, which is at most the `modulus` of strong convexity.
fn acceleration(steps: &Steps, modulus: f64) -> Result<f64> {
    let gamma = steps.gamma.unwrap_or(PdhgSteps::get().acceleration * modulus);
    require(steps, "γ", gamma, modulus).map(|()| gamma)
}

/// `τ` starts long and soon shrinks. `τ⊥` starts at this share of a good constant one.
fn partial_steps(constants: &Constants, share: f64) -> [f64; 2] {
    let (Tuning { tau, perpendicular, .. }, convexity) = (constants.tuning, constants.convexity);
    let outside = if convexity.subspace_threshold.is_some() { tau } else { tau * perpendicular };
    let long = (PdhgSteps::get().acceleration * convexity.partial).recip();
    [long.min(LONGEST_PARTIAL_TAU * tau).max(tau), share * outside]
}

/// `σ = (1 − δ)/(ω (max(0, τ − τ⊥)‖KP‖² + τ⊥‖K‖²))`.
fn partial_sigma(constants: &Constants, Step { tau: [tau, tau_perp], omega, .. }: Step) -> f64 {
    let on_subspace = constants.coupling([1.0, 0.0]);
    PARTIAL_SAFETY
        / (omega * ((tau - tau_perp).max(0.0) * on_subspace + tau_perp * constants.norm_squared()))
}

/// The steps with the best linear rate under a mismatch `m`, if there are any: if `γδ > 2m²`.
fn mismatched_step(constants: &Constants, m: f64) -> Option<Step> {
    let (gamma, delta, norm_squared) =
        (constants.convexity.primal, constants.convexity.dual, constants.norm_squared());
    let candidate = |kappa: f64| {
        let b = ((0.5 - m * m / (gamma * delta)) / kappa).min(0.5);
        (
            b,
            (kappa * delta / (2.0 * m * m))
                .min(((1.0 - kappa) * delta / (2.0 * b * norm_squared * gamma)).sqrt()),
        )
    };
    let candidates = (1..1000).map(|index| candidate(f64::from(index) / 1000.0));
    let (b, tau) = candidates
        .max_by(|x, y| (x.0 * x.1).total_cmp(&(y.0 * y.1)))
        .filter(|_| gamma * delta > 2.0 * m * m)?;
    Some(Step {
        tau: [tau; 2],
        sigma: 2.0 * b * gamma * tau / delta,
        omega: (1.0 + 2.0 * b * tau * gamma).recip(),
        rho: 1.0,
    })
}
