//! TIFF and BigTIFF, with the stacks of ImageJ, OME and tifffile.
//!
//! The container is parsed here because the `tiff` crate reads neither palettes nor samples that
//! are not whole bytes, and cannot carry EXIF; the codecs are the crates that it uses too.

mod bits;
pub(super) mod blueprint;
mod chain;
pub(super) mod codec;
mod description;
pub(super) mod directory;
pub(super) mod fields;
pub(super) mod heritage;
mod imagej;
mod inherit;
mod ome;
mod page;
mod palette;
pub(super) mod read;
mod stack;
pub(super) mod tag;
mod vendor;
pub(super) mod write;
