//! Builds the chosen method.

use super::admission::MethodChoice;
use super::clo::Clo;
use super::condat_vu::CondatVu;
use super::douglas_rachford::DouglasRachford;
use super::ergodic::Ergodic;
use super::fbf::Fbf;
use super::fdr::Fdr;
use super::fista::Fista;
use super::iteration::Method;
use super::papc::Papc;
use super::pdhg::Pdhg;
use super::saddle::{Point, Saddle};
use super::schedule::Schedule;
use super::scheme::Scheme;
use crate::base::fault::{Fault, Result};

pub(crate) fn begin(
    choice: &MethodChoice,
    problem: &mut Saddle,
    start: Point,
) -> Result<Box<dyn Method>> {
    let steps = &problem.constants.rebalance(&choice.steps)?;
    let method: Box<dyn Method> = match choice.scheme {
        Scheme::Pdhg(rule) => {
            Box::new(Pdhg::new(Schedule::new(rule, steps, &problem.constants)?, problem, start)?)
        }
        Scheme::DouglasRachford(acceleration, inversion) => {
            Box::new(DouglasRachford::new(acceleration, inversion, steps, problem, start)?)
        }
        Scheme::CondatVu => Box::new(CondatVu::new(steps, problem, start)?),
        Scheme::Fbf => Box::new(Fbf::new(steps, problem, start)?),
        Scheme::Papc => Box::new(Papc::new(steps, problem, start)?),
        // What it reports is already its paper's average.
        Scheme::Clo => return Ok(Box::new(Clo::new(steps, problem, start)?)),
        Scheme::Fista | Scheme::Fdr if choice.ergodic => {
            return Err(Fault::refused(
                format!("{} defines no ergodic average", choice.algorithm),
                "turn the average off, or use pdhg-accel",
            ));
        }
        Scheme::Fista => Box::new(Fista::new(steps, problem, start)?),
        Scheme::Fdr => Box::new(Fdr::new(steps, problem, start)?),
    };
    Ok(if choice.ergodic { Box::new(Ergodic::new(method, problem)?) } else { method })
}
