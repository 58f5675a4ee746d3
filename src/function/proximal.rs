//! What a method asks of a convex function.

use std::ops::Range;

use crate::base::real::Precision;
use crate::device::{Device, Span, SpanMut, Vector};
use crate::kernel::pointwise::Terms;
use crate::kernel::prox::ProxStep;
use crate::kernel::value::Value;

pub(crate) trait Proximal: Send {
    fn prox(&mut self, step: ProxStep<'_>, x: SpanMut<'_>);
    fn value(&mut self, x: Span<'_>) -> Value;
    /// The moduli of strong convexity of the function and of its conjugate.
    fn convexity(&self) -> [f64; 2];
    /// Its formula and data, if it is one of the ready functions.
    fn terms(&self) -> Option<Terms<'_>> {
        None
    }
    /// The data that it is the distance from, if any.
    #[cfg(feature = "gpu")]
    fn centres(&mut self) -> Option<&mut Vector> {
        None
    }
}

pub(crate) type Convex = Box<dyn Proximal>;

/// A function of a part of a vector.
pub(crate) struct Part {
    pub range: Range<usize>,
    pub function: Convex,
}

impl Part {
    pub fn total(parts: &mut [Self], x: &Vector) -> Value {
        let values = parts.iter_mut().map(|part| part.function.value(x.part(part.range.clone())));
        values.fold(Value::default(), Value::join)
    }
}

/// `out = ∇f(x)` for a smooth `f`, or `∇f*(x)` for a strongly convex one.
///
/// `∇f*(x)` maximises `⟨x, z⟩ − f(z)`, and so is the limit of `prox_{tf}(tx)` for large `t`.
pub(crate) fn slope(
    device: &Device,
    function: &mut dyn Proximal,
    of_conjugate: bool,
    x: Span<'_>,
    mut out: SpanMut<'_>,
) {
    let modulus = function.convexity()[usize::from(!of_conjugate)];
    let large = if device.precision() == Precision::F32 { 1e8 } else { 1e17 } / modulus;
    device.combine(out.reborrow(), 0.0, [(large, x)]);
    function.prox(ProxStep { conjugate: !of_conjugate, ..ProxStep::primal(large) }, out);
}
