//! What only another TIFF can take over from a TIFF.

use super::fields::TagValues;
use crate::io::byte_order::ByteOrder;
use crate::io::calibration::Calibration;
use crate::io::sample::SampleFormat;

#[derive(Clone, Debug)]
pub struct Heritage {
    /// ImageJ's private fields and makers' notes are only valid in their file's byte order.
    pub(super) order: ByteOrder,
    pub(super) white_is_zero: bool,
    pub(super) planar: bool,
    /// The description, and the display settings that go with it.
    pub(super) fields: TagValues,
    /// What those fields describe; they are dropped if the output differs.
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
