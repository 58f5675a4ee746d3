//! The methods. Each is written once, against [`Saddle`], and knows neither backend nor model.

mod admission;
mod clo;
mod condat_vu;
mod douglas_rachford;
mod ergodic;
mod facts;
mod fbf;
mod fdr;
mod fista;
mod linear_solve;
mod papc;
mod pdhg;
mod rebalancing;
mod saddle;
mod schedule;

pub(crate) use admission::Structure;
pub(crate) use facts::{Facts, Shrinking, Tuning};
pub(crate) use saddle::{Saddle, StencilForm};
pub(crate) use schedule::{Schedule, Step};

use crate::backend::Vector;
use crate::error::{Error, Result};
use crate::options::{Algorithm, Steps};

/// A primal and a dual vector.
pub(crate) struct Point {
    pub x: Vector,
    pub y: Vector,
}

impl Point {
    fn duplicate(&self, problem: &Saddle) -> Result<Self> {
        Ok(Self {
            x: problem.device.duplicate(self.x.all())?,
            y: problem.device.duplicate(self.y.all())?,
        })
    }

    fn set(&mut self, problem: &Saddle, other: &Self) {
        problem.device.assign(&mut self.x, [(1.0, &other.x)]);
        problem.device.assign(&mut self.y, [(1.0, &other.y)]);
    }
}

pub(crate) trait Method: Send {
    fn step(&mut self, problem: &mut Saddle);

    /// The estimate of the saddle point.
    fn point(&self) -> &Point;

    /// The weights of the latest `x` and `y` in the method's ergodic average, over those before.
    fn weight_growth(&self) -> [f64; 2] {
        [1.0; 2]
    }

    /// Goes on with a primal step as near to `tau` as it can, and returns that step.
    fn retune(&mut self, tau: f64, _facts: &Facts) -> f64 {
        tau
    }

    /// Does a step, and estimates from it the Euclidean distance to the solution, if the method can.
    fn step_and_estimate(&mut self, problem: &mut Saddle) -> Option<f64> {
        self.step(problem);
        None
    }
}

/// Sets up an admitted algorithm at `start`.
pub(crate) fn begin(
    algorithm: Algorithm,
    steps: &Steps,
    ergodic: bool,
    problem: &mut Saddle,
    start: Point,
) -> Result<Box<dyn Method>> {
    use Algorithm::*;
    let sigma = problem.facts.rebalance(steps)?;
    let method: Box<dyn Method> = match algorithm {
        Dr | Pdr | Adr | Padr | AdrSc | PadrSc => Box::new(douglas_rachford::DouglasRachford::new(
            algorithm, steps, sigma, problem, start,
        )?),
        CondatVu => Box::new(condat_vu::CondatVu::new(steps, sigma, problem, start)?),
        Fbf => Box::new(fbf::Fbf::new(steps, sigma, problem, start)?),
        Papc => Box::new(papc::Papc::new(steps, sigma, problem, start)?),
        // What it reports is already its paper's average.
        Clo => return Ok(Box::new(clo::Clo::new(steps, problem, start)?)),
        Fista | Fdr if ergodic => {
            return Err(Error::Refused(format!(
                "{algorithm} defines no ergodic average; turn the average off, or use pdhg-accel"
            )));
        }
        Fista => Box::new(fista::Fista::new(steps, problem, start)?),
        Fdr => Box::new(fdr::Fdr::new(steps, problem, start)?),
        _ => Box::new(pdhg::Pdhg::new(
            Schedule::new(algorithm, steps, sigma, &problem.facts)?,
            problem,
            start,
        )?),
    };
    let by_hand = steps.tau.is_some() || sigma.is_some();
    Ok(if ergodic {
        Box::new(ergodic::Ergodic::new(method, problem)?)
    } else if problem.facts.untuned && !by_hand && matches!(algorithm, PdhgRelaxed | CondatVu) {
        Box::new(rebalancing::Rebalancing::new(method, problem)?)
    } else {
        method
    })
}
