//! Files in and out.
//!
//! A decoder turns a file into stored samples, bit for bit; [`read`] makes of them an upright
//! [`Raster`] of floats. On the way out an [`Encoding`] settles, before the solve, what the chosen format
//! can hold, and [`Destination`] replaces the file in one step.

mod angles;
mod atomic;
mod byte_order;
mod calibration;
mod colorimetry;
mod encoding;
mod error;
mod exif;
mod format;
mod jpeg;
mod metadata;
mod npy;
mod pages;
mod png;
mod raster;
mod read;
mod sample;
#[cfg(test)]
mod tests;
mod tiff;

pub use angles::read_angles;
pub use atomic::{Destination, identity};
pub use encoding::{Encoding, Levels, extremes};
pub use error::{Error, Result};
pub use format::Format;
pub use metadata::Metadata;
pub use png::write_rgb8;
pub use raster::{Raster, SampleLimit, default_axes};
pub use read::read;
pub use sample::Value;
