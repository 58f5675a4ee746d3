//! `bench`: how fast this machine denoises, and which algorithm wins.

mod approach;
pub mod command;
mod machine;
mod race;
mod speed;
