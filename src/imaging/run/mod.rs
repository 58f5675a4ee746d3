//! Carries a job out.

mod fit;
mod frame;
mod guide;
pub(super) mod output;
pub(super) mod parts;
mod replay;
#[cfg(feature = "gpu")]
mod resident;
pub(super) mod restore;
mod rounded;
#[cfg(feature = "gpu")]
pub(super) mod series;
pub(super) mod settle;
mod stack;
mod store;
mod stored;
mod stream;
