//! The methods. Each is written once, against [`Saddle`], and knows neither backend nor model.

mod admission;
mod clo;
mod condat_vu;
mod constants;
mod cosine_solve;
mod coupling;
mod douglas_rachford;
mod ergodic;
mod fbf;
mod fdr;
mod fista;
mod iteration;
mod linear_solve;
mod papc;
mod pdhg;
mod preconditioner;
mod residual;
mod saddle;
mod schedule;
mod scheme;
mod select;
mod stencil_bounds;
mod step_control;
mod unread;

pub(crate) use admission::{MethodChoice, Structure};
pub(crate) use constants::{Constants, Convexity, SUBSPACE_SHARE, Shrinking, Tuning};
pub(crate) use coupling::{Coupling, StencilForm};
pub(crate) use iteration::Method;
pub(crate) use residual::{Residual, ResidualSteps};
pub(crate) use saddle::{OwnPreconditioner, Point, Saddle};
pub(crate) use schedule::{Schedule, Step};
pub(crate) use scheme::StepRule;
pub(crate) use select::begin;
pub(crate) use step_control::{
    ADAPTING, MIN_INTERVAL, StepController, best_tau, next_regular, residual_ratio, violation_ratio,
};
pub(crate) use unread::unread_settings;
