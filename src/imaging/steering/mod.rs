//! The fields that steer TGV at each pixel, chosen by two networks that `training/` has taught.
//!
//! One finds the level of the noise from the `statistics` of the whole picture. The other reads
//! the picture with those levels, in tiles.

mod admission;
mod choose;
mod doubt;
mod network;
mod noise;
mod parameters;
mod statistics;
#[cfg(test)]
mod tests;
mod tiles;

pub(crate) use admission::admit;
pub(crate) use choose::{Steering, SteeringFields};
pub(crate) use doubt::doubt;
pub(crate) use network::PROGRAMS;
