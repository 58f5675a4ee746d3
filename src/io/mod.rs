//! Files in and out.
//!
//! A decoder turns a file into [`Stored`] samples, bit for bit; [`read`] makes of them an upright
//! [`Raster`] of floats. On the way out a [`Plan`] settles, before the solve, what the chosen format
//! can hold, and [`Destination`] replaces the file in one step.

mod angles;
mod atomic;
mod byte_order;
mod error;
mod exif;
mod format;
mod jpeg;
mod metadata;
mod npy;
mod pages;
mod plan;
mod png;
mod raster;
mod sample;
#[cfg(test)]
mod tests;
mod tiff;

use std::path::Path;

pub use angles::read_angles;
pub use atomic::{Destination, identity};
pub use error::{Error, Result};
pub use format::Format;
pub use metadata::{Calibration, Metadata};
pub use plan::{Plan, Units, extremes};
pub use png::write_rgb8;
pub use raster::{Raster, SampleLimit, default_axes};
pub use sample::{Sample, Value};

use raster::Stored;

/// Reads an image, a stack or an array, whatever its extension says.
pub fn read<T: Value>(path: &Path, limit: SampleLimit) -> Result<Raster<T>> {
    decode(std::fs::read(path)?, limit)
}

fn decode<T: Value>(file: Vec<u8>, limit: SampleLimit) -> Result<Raster<T>> {
    let stored: Stored = match Format::of_content(&file)? {
        Format::Png => png::decode(&file, limit),
        Format::Jpeg => jpeg::decode(&file, limit),
        Format::Tiff => tiff::decode(&file, limit),
        Format::Npy => npy::decode(&file, limit),
    }?;
    // Never hold the file, its samples and their floats at once.
    drop(file);
    stored.into_raster()
}
