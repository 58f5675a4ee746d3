//! What an operator is.

use crate::device::{Span, SpanMut};

/// Takes `&mut self` for its scratch space, so that nothing is allocated while iterating.
pub(crate) trait Linear: Send {
    /// The lengths of the input and of the output.
    fn lens(&self) -> [usize; 2];
    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>);
    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>);
}

pub(crate) type Operator = Box<dyn Linear>;
