//! Frames that show the same scene tell about each other.

mod agreement;
mod alignment;
mod average;
mod chunks;
mod pyramid;
mod select;
mod setup;
mod volume;

pub(super) use select::{coupled, with_time};
