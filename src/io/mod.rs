//! Files in and out.
//!
//! A decoder turns a file into stored samples, bit for bit; [`read`] makes of them an upright
//! [`Raster`] of floats. On the way out a [`Saving`] decides, before the solve, what the chosen format
//! can hold, and [`Destination`] replaces a file in one step.

// Much here serves only the command line or one format.
#![cfg_attr(
    not(all(feature = "cli", feature = "formats")),
    allow(dead_code, unused_imports, unused_variables)
)]

mod angles;
mod atomic;
mod axes;
mod byte_order;
mod calibration;
mod captions;
mod cfl;
mod colorimetry;
mod damage;
#[cfg(feature = "dicom")]
mod dicom;
mod encoding;
mod error;
mod exif;
mod folder;
mod format;
#[cfg(feature = "hdf5")]
mod hdf5;
mod input_header;
mod jpeg;
mod levels;
mod limit;
#[cfg(target_os = "linux")]
mod linux;
mod losses;
mod mask;
mod members;
mod metadata;
#[cfg(feature = "mrc")]
mod mrc;
#[cfg(feature = "nifti")]
mod nifti;
mod npy;
#[cfg(feature = "npz")]
mod npz;
mod numbered;
mod pages;
#[cfg(feature = "pictures")]
mod pictures;
mod placement;
mod png;
mod precision;
mod raster;
mod read;
mod sample;
mod save;
mod scan;
mod signature;
mod slices;
mod source;
mod staging;
mod stored;
mod stream;
mod table;
#[cfg(test)]
mod tests;
mod tiff;
mod transaction;

pub use angles::{read_angles, read_lines};
pub use atomic::{Destination, identity};
pub use axes::{Naming, are_axes};
pub use calibration::Calibration;
pub use encoding::Style;
pub use error::{Error, Result};
pub use format::{Format, split_name};
pub use levels::{Levels, extremes};
pub use limit::SampleLimit;
#[cfg(target_os = "linux")]
pub use linux::allow_many_files;
pub use mask::to_mask;
pub use metadata::{Metadata, Units};
pub use pages::in_order;
pub use png::write_rgb8;
pub use raster::{Content, Raster};
pub use read::{read, read_content};
pub use sample::{Value, ensure_room};
pub use save::Saving;
pub use scan::Scan;
pub use source::Source;
