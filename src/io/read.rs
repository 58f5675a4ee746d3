//! From a file of any format to its content.

use std::path::Path;

use super::error::Result;
use super::format::Format;
use super::raster::{Raster, SampleLimit, Stored};
use super::sample::Value;
use super::{jpeg, npy, png, tiff};

/// Reads an image, a stack or an array, whatever its extension says.
pub fn read<T: Value>(path: &Path, limit: SampleLimit) -> Result<Raster<T>> {
    decode(std::fs::read(path)?, limit)
}

pub(super) fn decode<T: Value>(file: Vec<u8>, limit: SampleLimit) -> Result<Raster<T>> {
    let stored: Stored = match Format::of_content(&file)? {
        Format::Png => png::decode(&file, limit),
        Format::Jpeg => jpeg::decode(&file, limit),
        Format::Tiff => tiff::read::decode(&file, limit),
        Format::Npy => npy::decode(&file, limit),
    }?;
    // Never hold the file, its samples and their floats at once.
    drop(file);
    stored.into_raster()
}
