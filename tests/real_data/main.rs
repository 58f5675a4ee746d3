//! Data as cameras and microscopes give it, with nothing said about it.

#[path = "../common/mod.rs"]
mod common;
mod counts;
mod extremes;
mod films;
mod instruments;
mod noise;
mod photographs;
mod pictures;
mod unmeasured;
