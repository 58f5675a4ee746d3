//! The solve loop, its stopping rule, and the runs that it advances: composed or fused.

mod backend_trial;
mod check_schedule;
mod composed;
mod coupled;
mod displacement;
mod estimate;
mod fused;
mod holes_first;
mod normalisation;
mod progress;
mod run;
mod scales;
mod settings;
mod solve;
mod state;
mod steps;
mod stopping;
mod windowed;

pub(crate) use backend_trial::BackendTrial;
pub(crate) use composed::Composed;
pub(crate) use displacement::Displacement;
pub(crate) use estimate::{Assumptions, checks_in_use};
pub(crate) use fused::Fused;
pub(crate) use normalisation::Normalisation;
pub(crate) use progress::Observer;
pub(crate) use run::{Check, Measurement, Run};
pub(crate) use scales::{OuterSums, Scales};
pub(crate) use settings::{Settings, Stopping};
pub(crate) use solve::{QUEUED_ITERATIONS, report_from_checks, solve};
pub(crate) use state::{FusedState, Metric};
pub(crate) use steps::FusedSchedule;
pub(crate) use stopping::StoppingRule;
pub(crate) use windowed::WindowedProblem;
