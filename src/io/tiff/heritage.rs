//! What only another TIFF can take over from a TIFF.

use super::fields::TagValues;
use crate::io::byte_order::ByteOrder;
use crate::io::calibration::Calibration;
use crate::io::sample::SampleFormat;

#[derive(Clone, Debug, PartialEq)]
pub struct Heritage {
    /// ImageJ's private fields and makers' notes are only valid in their file's byte order.
    pub(super) order: ByteOrder,
    pub(super) white_is_zero: bool,
    pub(super) planar: bool,
    pub(super) description: Option<Description>,
    /// ImageJ's labels and tables, which go with the description.
    pub(super) display: TagValues,
    /// What holds for any picture of the same place: georeferencing, and a microscope's settings.
    pub instrument: TagValues,
    /// What the description describes.
    pub(super) subject: Subject,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Subject {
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
    /// tifffile's.
    Shape(String),
}
