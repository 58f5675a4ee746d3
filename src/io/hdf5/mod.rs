//! One array of an HDF5 file, and the parts of a scan in DXchange's layout.

mod read;
mod samples;
mod storage;

pub(super) use read::{PROJECTIONS, attributes, decode, read};
