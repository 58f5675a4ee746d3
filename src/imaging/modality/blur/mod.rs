//! Deblurring: the data is the image convolved with a point spread function.

mod convolution;
mod optics;
mod psf;
mod psf_flaws;
mod read;
mod weight;

pub(super) use read::{read, read_if_blurred};
