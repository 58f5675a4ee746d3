//! OME-TIFF's description: XML that gives the sizes, the voxel and the directory of each plane.

mod read;
mod write;
mod xml;

pub use read::{is_ome, parse};
pub use write::{OUR_CREATOR, describe, enlarged, revise};
