//! One array of an HDF5 file, and the parts of a scan in a known layout.

mod attributes;
mod file;
mod layout;
mod read;
mod samples;
mod storage;

pub(super) use layout::Role;
pub(super) use read::{decode, layout_of, read, unit_of};
