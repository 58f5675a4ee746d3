//! A job's arrays and settings, checked, and seen as time × channels × depth × rows × columns.

mod axes;
mod checked;
mod data;
mod extremes;
mod psf;
mod psf_flaws;
mod scan;
mod validate;
mod window;

pub(crate) use checked::Input;
pub(crate) use window::{Window, crop_planes};
