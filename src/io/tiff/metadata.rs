//! The metadata of an input TIFF that only another TIFF can keep.

use super::fields::TagValues;
use super::optics::{Optics, optics};
use crate::io::byte_order::ByteOrder;
use crate::io::calibration::Calibration;
use crate::io::sample::SampleFormat;

/// The name of its description in a warning.
pub const IMAGEJ: &str = "ImageJ metadata";

#[derive(Clone, Debug, PartialEq)]
pub struct TiffMetadata {
    /// ImageJ's private fields and makers' notes are only valid in their file's byte order.
    pub(super) order: ByteOrder,
    pub(super) white_is_zero: bool,
    pub(super) planar: bool,
    pub(super) description: Option<Description>,
    /// ImageJ's labels and tables, which go with the description.
    pub(super) display: TagValues,
    /// Georeferencing and a microscope's settings, which hold for any result of the same size.
    pub instrument: TagValues,
    /// The image that the description is about.
    pub(super) image: ImageLayout,
}

impl TiffMetadata {
    pub fn optics(&self) -> Option<Optics> {
        if let Some(Description::Ome(text)) = &self.description { optics(text) } else { None }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct ImageLayout {
    pub(super) stack: Vec<(char, usize)>,
    /// Rows, columns and samples.
    pub(super) page: [usize; 3],
    pub(super) sample: SampleFormat,
    pub(super) calibration: Option<Calibration>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Description {
    ImageJ(String),
    Ome(String),
    /// tifffile's JSON.
    Shape(String),
}
