//! A job's arrays and settings, checked, and seen as time × channels × depth × rows × columns.

mod axes;
mod bulk;
mod census;
mod checked;
mod data;
mod detector;
mod extremes;
mod measured;
mod optics;
mod psf;
mod psf_flaws;
mod raw;
mod rotation;
mod scan;
mod screening;
mod sensitivities;
mod sinogram;
mod spectrum;
mod stacking;
mod validate;
mod window;

pub(crate) use bulk::Bulk;
pub(crate) use checked::Input;
pub(crate) use raw::with_prepared_data;
pub(crate) use window::{Window, crop_planes};
