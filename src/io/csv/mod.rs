//! Signals as the columns of a table. Times, labels and headers go round the solver.

mod dialect;
mod read;
mod records;
mod write;

pub(super) use read::decode;
pub(super) use write::encode;
