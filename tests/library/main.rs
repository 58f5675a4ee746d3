//! The library's jobs, through its public interface.

mod arrays;
mod bad_input;
mod cases;
mod coarse;
#[path = "../common/mod.rs"]
mod common;
mod cone;
mod control;
mod converged;
mod degenerate;
mod enlarge;
#[cfg(feature = "formats")]
mod files;
mod flawed_ct;
mod flawed_mri;
mod fusion;
mod gap;
#[cfg(feature = "gpu")]
mod gpu;
mod invariance;
mod inverse;
mod methods;
mod models;
mod phantoms;
#[cfg(feature = "gpu")]
mod prepared;
mod preprocessed;
mod scanners;
mod stacks;
mod steering;
mod steering_other_jobs;
mod steps;
mod tiles;
mod trajectories;
mod trial;
mod warnings;
