//! The steps of the fused kernels.

use crate::base::fault::Result;
use crate::base::steps::Steps;
use crate::kernel::fused::FusedStep;
use crate::method::{
    Constants, Residual, Schedule, Step, StepController, StepRule, residual_ratio,
};

/// A factor on the primal steps, and one over it on the dual ones. It is `before` until the
/// iteration `from`, and then `after`.
#[derive(Clone, Copy)]
struct StepFactor {
    before: f64,
    from: usize,
    after: f64,
}

/// A [`Schedule`] as the steps of the fused kernels, and of the terms that run beside them.
#[derive(Clone)]
pub(crate) struct FusedSchedule {
    schedule: Schedule,
    /// The balance of `p`, of `q`, and of each term beside the kernels.
    of_p: f64,
    of_q: f64,
    beside: Vec<f64>,
    controller: Option<StepController>,
    factor: StepFactor,
    /// As [`FusedStep::chroma`], and which of the terms beside the kernels take only those channels.
    chroma: Option<f64>,
    coloured: Option<usize>,
    done: usize,
}

impl FusedSchedule {
    /// The first `own` terms are those of the regulariser, which the kernels hold.
    pub fn new(
        rule: StepRule,
        steps: &Steps,
        mut constants: Constants,
        own: usize,
    ) -> Result<Self> {
        let steps = constants.rebalance(steps)?;
        let (schedule, balance) = (Schedule::new(rule, &steps, &constants)?, constants.balance);
        Ok(Self {
            schedule,
            of_p: balance[0],
            of_q: balance[own - 1],
            beside: balance[own..].to_vec(),
            controller: None,
            factor: StepFactor { before: 1.0, from: 0, after: 1.0 },
            chroma: None,
            coloured: None,
            done: 0,
        })
    }

    /// Lets the steps adapt.
    pub fn adapting(self) -> Self {
        Self { controller: Some(StepController::tuned()), ..self }
    }

    /// Gives the colour differences primal steps that are so many times as long, and dual ones to
    /// match. Among the terms beside the kernels, `term` is theirs alone.
    pub fn stretching_colours(self, factor: f64, term: Option<usize>) -> Self {
        Self { chroma: Some(factor), coloured: term, ..self }
    }

    pub fn adapts(&self) -> bool {
        self.controller.is_some()
    }

    pub fn update_steps(&mut self, residual: Residual, from: usize) {
        if let Some(controller) = self.controller {
            let before = self.factor.after;
            let after = controller.update(before, residual_ratio(residual));
            self.factor = StepFactor { before, from, after };
        }
    }

    pub fn next_steps(&mut self, count: usize) -> impl Iterator<Item = FusedStep> {
        (0..count).map(|_| {
            let Step { tau, sigma, omega, rho } = self.schedule.next_step();
            let StepFactor { before, from, after } = self.factor;
            let factor = if self.done < from { before } else { after };
            self.done += 1;
            let ([tau_u, tau_w], sigma) = (tau.map(|tau| tau * factor), sigma / factor);
            FusedStep {
                tau_u,
                tau_w,
                sigma_p: sigma * self.of_p,
                sigma_q: sigma * self.of_q,
                omega,
                rho,
                chroma: self.chroma,
            }
        })
    }

    /// The dual step of each term beside the kernels.
    pub(super) fn sigmas_beside(&self, step: &FusedStep) -> impl Iterator<Item = f64> {
        self.beside.iter().enumerate().map(|(term, balance)| {
            let channel = usize::from(self.coloured == Some(term));
            step.sigma_p / self.of_p * balance / step.stretch(channel)
        })
    }
}
