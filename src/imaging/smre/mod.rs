//! Statistical multiresolution estimation, which has constraints in place of a data term, and a prior
//! in place of a regulariser.

pub(crate) mod constraints;
pub(crate) mod threshold;
