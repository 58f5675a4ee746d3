//! The step rules that make the variants of PDHG out of one iteration.
//!
//! Chambolle and Pock, "A first-order primal-dual algorithm for convex problems with applications to
//! imaging"; Valkonen and Pock, "Acceleration of the PDHGM on partially strongly convex functions";
//! Lorenz and Schneppe, "Chambolle–Pock's primal-dual method with mismatched adjoint".

use super::facts::{Facts, SAFETY, Shrinking, Tuning, require};
use crate::error::{Error, Result};
use crate::options::{Algorithm, Steps};

const RELAXATION: f64 = 1.9;
/// The default `γ`, and one over the first accelerated `τ`, as shares of the strong convexity.
const ACCELERATION: f64 = 0.35;

/// The steps of one iteration.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Step {
    /// `τ` and `τ⊥`.
    pub tau: [f64; 2],
    pub sigma: f64,
    pub omega: f64,
    pub rho: f64,
}

#[derive(Debug, Clone, Copy)]
enum Rule {
    Constant,
    Shrinking(Shrinking),
    Accelerated { gamma: f64 },
    Adaptive { eagerness: f64 },
    Partial { gamma: f64, zeta: f64 },
    PartialDual { gamma: f64, exponent: f64, done: f64 },
}

#[derive(Debug, Clone)]
pub(crate) struct Schedule {
    rule: Rule,
    step: Step,
    facts: Facts,
}

impl Schedule {
    /// `sigma` is what [`Facts::rebalance`] returned.
    pub fn new(
        algorithm: Algorithm,
        steps: &Steps,
        sigma: Option<f64>,
        facts: &Facts,
    ) -> Result<Self> {
        let by_hand = steps.tau.is_some() || sigma.is_some();
        let shrinking =
            facts.tuning.shrinking.filter(|_| algorithm == Algorithm::PdhgRelaxed && !by_hand);
        let gamma = |modulus: f64| {
            let gamma = steps.gamma.unwrap_or(ACCELERATION * modulus);
            require(steps, "γ", gamma, modulus).map(|()| gamma)
        };

        // Hand-set steps are plain ones: the same for `u` and `w`, unless `τ⊥` is set too.
        let perpendicular = if by_hand { 1.0 } else { facts.tuning.perpendicular };
        let tau = match (steps.tau, sigma, algorithm) {
            (Some(tau), _, _) => tau,
            (None, Some(sigma), _) => SAFETY / (sigma * facts.norm_squared()),
            (None, None, Algorithm::PdhgAccel) => (ACCELERATION * facts.convexity).recip(),
            _ => shrinking.map_or(facts.tuning.tau, |shrinking| shrinking.first),
        };
        let [tau, tau_perp] = match algorithm.is_partial() && !by_hand {
            true => first_partial_steps(algorithm, facts),
            false => [tau, tau * perpendicular],
        };
        let tau = [tau, steps.tau_perp.unwrap_or(tau_perp)];
        let sigma = sigma.unwrap_or(SAFETY / facts.coupling(tau));
        let mut step = Step { tau, sigma, omega: 1.0, rho: 1.0 };

        let rule = match algorithm {
            Algorithm::PdhgAccel => Rule::Accelerated { gamma: gamma(facts.convexity)? },
            Algorithm::PdhgAdaptive => Rule::Adaptive { eagerness: 0.5 },
            Algorithm::PdhgPartial => {
                let zeta = steps.zeta.unwrap_or(tau[1].powi(-2));
                require(steps, "ζτ⊥²", zeta * tau[1] * tau[1], 1.0)?;
                Rule::Partial { gamma: gamma(facts.partial_convexity)?, zeta }
            }
            Algorithm::PdhgPartialDual => Rule::PartialDual {
                gamma: gamma(facts.partial_convexity)?,
                exponent: steps.exponent.unwrap_or(0.5),
                done: 0.0,
            },
            _ => shrinking.map_or(Rule::Constant, Rule::Shrinking),
        };
        match (algorithm, facts.mismatch.map(|mismatch| mismatched_step(facts, mismatch))) {
            (Algorithm::PdhgRelaxed, _) => step.rho = steps.relaxation.unwrap_or(RELAXATION),
            (Algorithm::Pdhg | Algorithm::PdhgLinear, Some(Some(safe))) if !by_hand => step = safe,
            (Algorithm::PdhgLinear, Some(None)) => {
                return Err(Error::Refused(
                    "pdhg-linear needs γδ > 2‖K − V‖², and the adjoint is too far off for that; pdhg \
                     would run, without a guarantee"
                        .into(),
                ));
            }
            (Algorithm::PdhgLinear, _) => step = linear_step(facts, by_hand.then_some(step)),
            _ => {}
        }
        if by_hand && !algorithm.is_partial() {
            require(steps, "τσ‖K‖²", step.sigma * facts.coupling(step.tau), 1.0)?;
        }
        Ok(Self { rule, step, facts: facts.clone() })
    }

    /// The steps of the next iteration.
    pub fn next_step(&mut self) -> Step {
        let mut now = self.step;
        let [tau, tau_perp] = now.tau;
        match &mut self.rule {
            Rule::Constant | Rule::Adaptive { .. } => {}
            Rule::Shrinking(Shrinking { rate, last, perpendicular_power, .. }) => {
                let shrink = (1.0 + *rate * tau).sqrt().recip().max(*last / tau).min(1.0);
                self.step.tau = [tau * shrink, tau_perp * shrink.powf(*perpendicular_power)];
                self.step.sigma *=
                    self.facts.coupling(now.tau) / self.facts.coupling(self.step.tau);
            }
            Rule::Accelerated { gamma } => {
                now.omega = (1.0 + 2.0 * *gamma * tau).sqrt().recip();
                now.sigma /= now.omega;
                (self.step.tau, self.step.sigma) = (now.tau.map(|tau| tau * now.omega), now.sigma);
            }
            Rule::Partial { gamma, zeta } => {
                now.omega = (1.0 + 2.0 * *gamma * tau).sqrt().recip();
                let share = (*zeta * tau_perp * tau_perp).recip();
                let lead = (1.0 - share) * now.omega;
                self.step.tau =
                    [tau * now.omega, tau_perp * 0.5 * (lead + (lead * lead + 4.0 * share).sqrt())];
                now.sigma = partial_sigma(&self.facts, now);
            }
            Rule::PartialDual { gamma, exponent, done } => {
                // With a_i = τ̃₀⁻²((i + 1)^q − i^q), the sequence τ̃_i is τ̃₀/√(1 + i^q).
                now.omega =
                    ((1.0 + done.powf(*exponent)) / (1.0 + (*done + 1.0).powf(*exponent))).sqrt();
                *done += 1.0;
                self.step.tau =
                    [tau / (now.omega * (1.0 + 2.0 * *gamma * tau)), tau_perp / now.omega];
                now.sigma = partial_sigma(&self.facts, now);
            }
        }
        now
    }

    pub fn is_adaptive(&self) -> bool {
        matches!(self.rule, Rule::Adaptive { .. })
    }

    /// Lengthens the step on the side whose residual lags, by less each time.
    pub fn adapt(&mut self, primal_residual: f64, dual_residual: f64) {
        let Rule::Adaptive { eagerness } = &mut self.rule else { return };
        let growth = match () {
            () if primal_residual > 2.0 * dual_residual => (1.0 - *eagerness).recip(),
            () if dual_residual > 2.0 * primal_residual => 1.0 - *eagerness,
            () => return,
        };
        *eagerness *= 0.95;
        self.scale(growth);
    }

    pub fn tau(&self) -> f64 {
        self.step.tau[0]
    }

    /// Lengthens the primal steps, and shortens the dual one alike.
    pub fn scale(&mut self, growth: f64) {
        self.step.tau = self.step.tau.map(|tau| tau * growth);
        self.step.sigma /= growth;
    }
}

/// `τ` starts long and soon shrinks. `τ⊥` stays in Algorithm 3, and in Algorithm 4 it grows.
fn first_partial_steps(algorithm: Algorithm, facts: &Facts) -> [f64; 2] {
    let Tuning { tau, perpendicular, .. } = facts.tuning;
    let outside = if facts.subspace_threshold.is_some() { tau } else { tau * perpendicular };
    let room = if algorithm == Algorithm::PdhgPartialDual { 0.2 } else { 1.0 };
    [(ACCELERATION * facts.partial_convexity).recip().min(80.0 * tau).max(tau), room * outside]
}

fn linear_step(facts: &Facts, by_hand: Option<Step>) -> Step {
    let (gamma, delta) = (facts.convexity, facts.balanced_dual_convexity());
    let mu = 2.0 * (gamma * delta / facts.norm_squared()).sqrt();
    let step = by_hand.unwrap_or(Step {
        tau: [mu / (2.0 * gamma); 2],
        sigma: mu / (2.0 * delta),
        omega: 1.0,
        rho: 1.0,
    });
    Step { omega: (1.0 + 2.0 * (gamma * step.tau[0]).min(delta * step.sigma)).recip(), ..step }
}

/// `σ = (1 − δ)/(ω (max(0, τ − τ⊥)‖KP‖² + τ⊥‖K‖²))`, with `δ = 0.01`.
fn partial_sigma(facts: &Facts, Step { tau: [tau, tau_perp], omega, .. }: Step) -> f64 {
    let on_subspace = facts.coupling([1.0, 0.0]);
    0.99 / (omega * ((tau - tau_perp).max(0.0) * on_subspace + tau_perp * facts.norm_squared()))
}

/// The steps with the best linear rate under a mismatch `m`, if there are any: if `γδ > 2m²`.
fn mismatched_step(facts: &Facts, m: f64) -> Option<Step> {
    let (gamma, delta, norm_squared) =
        (facts.convexity, facts.dual_convexity, facts.norm_squared());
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
