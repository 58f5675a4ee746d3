//! Deblurring: the data is the image convolved with a point spread function.

mod beads;
mod blind;
mod convolution;
mod differences;
mod evidence;
mod light;
mod optics;
mod power;
mod prepare;
mod preview;
mod psf;
mod psf_flaws;
mod read;
mod resample;
mod sample;
mod shapes;
mod spread;
mod weight;

pub(crate) use light::{restore_marks, restore_result};
pub(super) use prepare::with_known_blur;
pub(super) use read::read;
