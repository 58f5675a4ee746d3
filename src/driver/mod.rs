//! The one loop, and what it drives: a method that runs composed or fused.

mod composed;
mod displacement;
mod fused;
mod normalisation;
mod progress;
mod run;
mod settings;
mod solve;
mod stopping;

pub(crate) use composed::{Certifier, Composed};
pub(crate) use displacement::Displacement;
pub(crate) use fused::{Fused, FusedSchedule};
pub(crate) use normalisation::Normalisation;
pub(crate) use progress::{Observer, latched};
pub(crate) use run::{Measurement, Run};
pub(crate) use settings::Settings;
pub(crate) use solve::solve;
pub(crate) use stopping::{Assumptions, StoppingRule};
