//! The steps of the fused kernels.

use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::steps::Steps;
use crate::kernel::fused::FusedStep;
use crate::method::{Constants, Residual, Schedule, Step, StepRule};

fitted! {
    /// Where the image only creeps, as in a wide hole, the dual residual falls far below the primal
    /// one. Longer primal steps then cross the distance sooner.
    struct Balancing {
        /// The ratios of the two between which the steps stay. Above, they only go back.
        lowest = 1.0,
        lowest_if_well_tuned = 0.55,
        highest = 2.0,
        /// The power of the imbalance by which they change, the most at once, and the most in all.
        power = 0.7,
        most_at_once = 2.5,
        most = 100.0,
    }
}

/// What holds until an iteration, and what from then on.
#[derive(Clone, Copy)]
struct Stretch {
    before: f64,
    from: usize,
    after: f64,
    lowest_ratio: f64,
}

/// A [`Schedule`] as the steps of the fused kernels, and of the terms that run beside them.
#[derive(Clone)]
pub(crate) struct FusedSchedule {
    schedule: Schedule,
    /// The balance of `p`, of `q`, and of each term beside the kernels.
    of_p: f64,
    of_q: f64,
    beside: Vec<f64>,
    /// If the steps adapt: a factor on the primal ones, and one over it on the dual ones.
    stretch: Option<Stretch>,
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
            stretch: None,
            chroma: None,
            coloured: None,
            done: 0,
        })
    }

    /// Steps that are well tuned for the problem adapt only to a greater imbalance.
    pub fn adapting(self, is_well_tuned: bool) -> Self {
        let fit = Balancing::get();
        let lowest_ratio = if is_well_tuned { fit.lowest_if_well_tuned } else { fit.lowest };
        Self { stretch: Some(Stretch { before: 1.0, from: 0, after: 1.0, lowest_ratio }), ..self }
    }

    /// Gives the colour differences primal steps that are so many times as long, and dual ones to
    /// match. Among the terms beside the kernels, `term` is theirs alone.
    pub fn stretching_colours(self, factor: f64, term: Option<usize>) -> Self {
        Self { chroma: Some(factor), coloured: term, ..self }
    }

    pub fn adapts(&self) -> bool {
        self.stretch.is_some()
    }

    pub fn retune(&mut self, Residual { primal, dual }: Residual, from: usize) {
        let (fit, ratio) = (Balancing::get(), dual / primal);
        if let Some(stretch) = self.stretch.as_mut().filter(|_| ratio.is_normal()) {
            let change = (ratio.max(stretch.lowest_ratio).min(fit.highest) / ratio).powf(fit.power);
            let change = change.min(fit.most_at_once).max(fit.most_at_once.recip());
            let after = (stretch.after * change).min(fit.most).max(1.0);
            *stretch = Stretch { before: stretch.after, from, after, ..*stretch };
        }
    }

    pub fn next_steps(&mut self, count: usize) -> impl Iterator<Item = FusedStep> {
        (0..count).map(|_| {
            let Step { tau, sigma, omega, rho } = self.schedule.next_step();
            let now =
                |Stretch { before, from, after, .. }| if self.done < from { before } else { after };
            let stretch = self.stretch.map_or(1.0, now);
            self.done += 1;
            let ([tau_u, tau_w], sigma) = (tau.map(|tau| tau * stretch), sigma / stretch);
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
