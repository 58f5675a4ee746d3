//! `bench`: how fast this machine restores, and which algorithm wins.

mod approach;
pub mod command;
mod gpu_report;
mod machine;
pub mod process;
mod race;
mod speed;
mod whole;
mod workload;
