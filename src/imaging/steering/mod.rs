//! The fields that steer TGV at each pixel: which jobs get them, and where they come from.

mod admission;
mod fields;
mod given;
mod kept;
mod levels;
mod planes;
#[cfg(test)]
mod tests;
mod weighing;

pub(crate) use admission::{admit, obstacle};
pub(crate) use fields::{REACH, Steering};
pub(crate) use kept::kept;
pub(crate) use planes::SteeringFields;
