//! Tables of text: signals in CSV, and lists of angles. Both are read by `rows`.

mod angles;
mod delimiter;
mod header;
mod names;
mod rows;
mod signals;
mod text;
mod write;

pub(super) use angles::{Angles, angles};
pub(super) use signals::decode;
pub(super) use write::encode;
