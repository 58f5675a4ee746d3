//! What an operator is.

use crate::device::{Span, SpanMut};
use crate::kernel::convolution::Ascent;

/// Takes `&mut self` for its scratch space, so that nothing is allocated while iterating.
pub(crate) trait Linear: Send {
    /// The lengths of the input and of the output.
    fn lens(&self) -> [usize; 2];
    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>);
    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>);
    /// Moves `r` by an `ascent` along the image of `x` without storing that, if it has a way to. Says whether it has.
    fn ascend(&mut self, _x: Span<'_>, _ascent: Ascent<'_>, _r: SpanMut<'_>) -> bool {
        false
    }
}

pub(crate) type Operator = Box<dyn Linear>;
