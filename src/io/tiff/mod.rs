//! TIFF and BigTIFF, with the stacks of ImageJ, OME and tifffile.
//!
//! The container is parsed here because the `tiff` crate reads neither palettes nor samples that
//! are not whole bytes, and cannot carry EXIF; the codecs are the crates that it uses too.

mod bits;
mod chain;
pub(super) mod codec;
mod description;
pub(super) mod directory;
pub(super) mod fields;
mod imagej;
pub(super) mod metadata;
mod ome;
pub(super) mod optics;
pub(super) mod output_tags;
mod page;
mod palette;
pub(super) mod read;
mod reuse;
mod stack;
pub(super) mod tag;
mod vendor;
pub(super) mod write;
