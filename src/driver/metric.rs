//! Steps that vary from pixel to pixel.

use crate::base::fault::Result;
use crate::device::{Span, Vector};
use crate::operator::Operator;

/// Factors that keep the step condition, on the host.
pub(crate) struct Metric {
    /// Planes of factors on the steps of `u`, `p`, `w` and `q`.
    pub planes: Vector,
    /// What the dual step of each value beside the kernels is divided by, unless by 1.
    pub divisors: Option<Vector>,
}

/// Where a [`Metric`] comes from.
pub(crate) trait MetricRule: Send {
    /// The next count of iterations after `done` at which it is made anew, if there is one.
    fn renewal_after(&self, done: usize) -> Option<usize>;
    /// For an `image` on the host. The `operator` is that of the terms beside the kernels.
    fn metric(&mut self, image: Span<'_>, operator: &mut Operator) -> Result<Metric>;
}
