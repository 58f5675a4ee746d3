//! The methods against what their papers promise, and problems of one's own.

mod backends;
mod custom;
mod forward_steps;
mod functions;
mod maps;
mod mismatch;
mod preconditioners;
mod rates;
mod refusals;
mod stopping;
mod support;
