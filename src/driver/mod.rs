//! The solve loop, its stopping rule, and the runs that it advances: composed or fused.

mod check_schedule;
mod composed;
mod coupled;
mod displacement;
mod estimate;
mod fused;
mod holes_first;
mod metric;
mod normalisation;
mod progress;
mod race;
mod run;
mod scales;
mod settings;
mod solve;
mod state;
mod steps;
mod stopping;
mod windowed;

pub(crate) use composed::Composed;
pub(crate) use displacement::Displacement;
pub(crate) use estimate::{Assumptions, deciding};
pub(crate) use fused::Fused;
pub(crate) use metric::{Metric, MetricRule};
pub(crate) use normalisation::Normalisation;
pub(crate) use progress::{Observer, latched};
pub(crate) use race::Race;
pub(crate) use run::{Check, Measurement, Run};
pub(crate) use scales::{Remainder, Scales};
pub(crate) use settings::{Settings, Stopping};
pub(crate) use solve::{LEAD, review, solve};
pub(crate) use state::FusedState;
pub(crate) use steps::FusedSchedule;
pub(crate) use stopping::StoppingRule;
pub(crate) use windowed::WindowedProblem;
