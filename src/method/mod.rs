//! The methods. Each is written once, against [`Saddle`], and knows neither backend nor model.

mod admission;
mod clo;
mod condat_vu;
mod constants;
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
mod rebalancing;
mod saddle;
mod schedule;
mod scheme;
mod select;

pub(crate) use admission::{MethodChoice, Structure};
pub(crate) use constants::{Constants, Convexity, SUBSPACE_SHARE, Shrinking, Tuning};
pub(crate) use coupling::{Coupling, StencilForm};
pub(crate) use iteration::{Method, Point};
pub(crate) use saddle::Saddle;
pub(crate) use schedule::{Schedule, Step};
pub(crate) use scheme::StepRule;
pub(crate) use select::begin;
