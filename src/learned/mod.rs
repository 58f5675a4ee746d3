//! The two networks that `training/` has taught, on either backend.
//!
//! One finds the level of the noise in each place of 16×16 pixels. The other reads the picture in units
//! of that, and gives the fields that steer TGV.

pub(crate) mod noise;
mod parameters;
pub(crate) mod steering;

use crate::device::Program;
use crate::kernel::neural::{binomial, features, fields, layer, records, statistics};

pub(crate) const PROGRAMS: [Program; 6] = [
    layer::PROGRAM,
    statistics::PROGRAM,
    features::PROGRAM,
    fields::PROGRAM,
    binomial::PROGRAM,
    records::PROGRAM,
];

/// The most storage buffers of one of their shaders.
pub(crate) const BINDINGS: usize = 6;
