//! TIFF and BigTIFF, with the stacks of ImageJ, OME and tifffile.
//!
//! The container is parsed here because the `tiff` crate reads neither palettes nor samples that
//! are not whole bytes, and cannot carry EXIF; the codecs are the crates that it uses too.

mod bits;
mod codec;
mod directory;
mod fields;
mod imagej;
mod ome;
mod page;
mod read;
mod stack;
pub(super) mod tag;
mod write;

pub(super) use directory::Reader;
pub(super) use fields::photo_fields;
pub(super) use read::decode;
pub(super) use write::encode;

use super::byte_order::ByteOrder;
use super::{Calibration, Sample};

/// What only another TIFF can take over from a TIFF.
#[derive(Clone, Debug)]
pub(super) struct Heritage {
    /// ImageJ's private fields and makers' notes are only valid in their file's byte order.
    order: ByteOrder,
    white_is_zero: bool,
    planar: bool,
    /// The description, and the display settings that go with it.
    fields: fields::Fields,
    /// What those fields describe; they are dropped if the output differs.
    subject: Subject,
}

#[derive(Clone, Debug, PartialEq)]
struct Subject {
    stack: Vec<(char, usize)>,
    /// Rows, columns and samples.
    page: [usize; 3],
    sample: Sample,
    calibration: Option<Calibration>,
}
