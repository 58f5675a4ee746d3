//! What a step hands a request to, and what it gets back.

use crate::base::fault::Result;
use crate::base::real::Owned;
use crate::base::report::{Report, Weights};
use crate::base::warning::Warning;
use crate::driver::{Observer, Settings};
use crate::imaging::job::Plan;
use crate::imaging::request::Request;
use crate::imaging::run::output::{Image, Output};
use crate::imaging::weights::Denoiser;

/// The steps that follow, and the job itself.
pub(super) type Next<'a> = &'a dyn Fn(&Request<'_>) -> Result<Outcome>;
type Solve<'a> = &'a dyn Fn(&Request<'_>, Observer<'_>) -> Result<(Output, Report)>;

/// Carries out requests that need no further step.
pub(crate) struct Runner<'a> {
    pub settings: &'a Settings,
    pub observer: Observer<'a>,
    pub plan: &'a dyn Fn(&Request<'_>) -> Result<Plan>,
    /// `None` if the job is only planned.
    pub solve: Option<Solve<'a>>,
    pub denoise: &'a Denoiser,
}

impl Runner<'_> {
    /// What measuring the noise may take. The allocator may keep that.
    pub fn measuring_memory(&self) -> Option<u64> {
        self.settings.max_memory.map(|bytes| bytes / 4)
    }

    pub fn run(&self, request: &Request<'_>) -> Result<Outcome> {
        Ok(match self.solve {
            Some(solve) => Outcome::Solved(solve(request, self.observer)?.into()),
            None => Outcome::Planned((self.plan)(request)?.into()),
        })
    }
}

pub(crate) enum Outcome {
    Planned(Box<Plan>),
    Solved(Box<(Output, Report)>),
}

impl Outcome {
    pub fn weights(&mut self) -> &mut Weights {
        match self {
            Self::Planned(plan) => &mut plan.weights,
            Self::Solved(solved) => &mut solved.1.weights,
        }
    }

    pub fn plan(&mut self) -> Option<&mut Plan> {
        if let Self::Planned(plan) = self { Some(plan) } else { None }
    }

    pub fn report(&mut self) -> Option<&mut Report> {
        if let Self::Solved(solved) = self { Some(&mut solved.1) } else { None }
    }

    /// The result of a request without rounding.
    pub fn image(&mut self) -> Option<&mut Owned> {
        let Self::Solved(solved) = self else { return None };
        if let Image::Floats(image) = &mut solved.0.image { Some(image) } else { None }
    }

    pub fn warn(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        match self {
            Self::Solved(solved) => solved.1.warn(warnings),
            Self::Planned(plan) => plan.warn(warnings),
        }
    }
}
