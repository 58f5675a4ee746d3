//! A job as a problem in the solver's own units, and from that to a method at work.

pub(crate) mod assemble;
pub(crate) mod coarse;
pub(crate) mod counts;
pub(crate) mod data_term;
pub(crate) mod factors;
pub(crate) mod formulate;
pub(crate) mod formulation;
pub(crate) mod observation;
pub(crate) mod programs;
pub(crate) mod schedule;
