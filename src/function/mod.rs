//! Convex functions on a device: proximal maps, conjugates, and smooth terms.

mod calculus;
mod pointwise;
mod proximal;
mod smooth;
mod spectral;

pub(crate) use calculus::{Centred, Conjugate};
pub(crate) use pointwise::Pointwise;
pub(crate) use proximal::{Convex, Part, Proximal, slope};
pub(crate) use smooth::{Composite, Differentiable, LinearTerm};
pub(crate) use spectral::InBasis;
