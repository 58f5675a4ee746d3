//! `bench`: how fast this machine restores, and which algorithm wins.

mod approach;
pub mod command;
mod machine;
mod race;
mod speed;
mod whole;
mod workload;
