//! NIfTI in one file. The crate reads the header; it writes only to paths, so the header is edited here.

mod header;
mod read;
mod write;

pub(super) use read::decode;
pub(super) use write::encode;
