//! The kinds of data. Each has a file or a folder that reads and checks it, and gives its operator,
//! its start, its noise, its default weight, its steps and its memory. Nothing outside asks which it is.

mod blur;
mod ct;
mod enlarge;
mod holes;
mod identity;
mod input;
mod interface;
mod inverse;
mod mri;
mod norms;
mod reading;
mod select;

pub(crate) use blur::{restore_marks, restore_result};
pub(crate) use ct::restore_metal;
pub(crate) use input::Input;
pub(crate) use interface::{
    Diagonal, Properties, Residual, SharedModality, Spectral, StepFactors, size_class, with_gaps_as,
};
pub(crate) use inverse::noise_in_doubt;
#[cfg(feature = "cli")]
pub(crate) use mri::shape_along;
pub(crate) use reading::{ensure_copies, picture, screened, valid, view};
pub(crate) use select::{read, with_prepared_data};
