//! The regularisers. Each has a file with its terms, its form in the fused kernels, and the defaults of
//! its own weights.

mod huber;
mod interface;
mod select;
mod tgv;
mod tv;

pub(crate) use interface::{DEFAULT_RATIO, NormTerm, Regulariser, coupling};
pub(crate) use select::of;
