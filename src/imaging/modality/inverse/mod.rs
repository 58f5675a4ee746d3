//! An operator of the user's own: the data is a linear map of the image, and nothing else is known of it.

mod own;
mod read;
mod start;
mod weight;

pub(crate) use read::noise_in_doubt;
pub(super) use read::{read, with_flat_data};
