//! Convex functions on a device: proximal maps, conjugates, and smooth terms.

mod calculus;
mod smooth;
mod spectral;

use std::ops::Range;

pub(crate) use calculus::{Centred, Conjugate};
pub(crate) use smooth::{Composite, Differentiable, LinearTerm};
pub(crate) use spectral::InBasis;

use crate::backend::{Device, Precision, Span, SpanMut, Vector};
use crate::error::Result;
use crate::kernel::pointwise::{Formula, Kind, Terms, UNBOUNDED};
use crate::kernel::prox::ProxStep;
use crate::kernel::value::Value;

pub(crate) trait Proximal: Send {
    fn prox(&mut self, step: ProxStep<'_>, x: SpanMut<'_>);
    fn value(&mut self, x: Span<'_>) -> Value;
    /// The moduli of strong convexity of the function and of its conjugate.
    fn convexity(&self) -> [f64; 2];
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

/// A [`Formula`] with its data.
pub(crate) struct Pointwise {
    device: Device,
    formula: Formula,
    centres: Option<Vector>,
    weights: Option<Vector>,
    weight_range: (f64, f64),
}

impl Pointwise {
    pub fn new(device: &Device, formula: Formula) -> Self {
        Self {
            device: device.clone(),
            formula,
            centres: None,
            weights: None,
            weight_range: (1.0, 1.0),
        }
    }

    /// Takes a vector on the function's device.
    pub fn centred(self, centres: Vector) -> Self {
        Self { centres: Some(centres), ..self }
    }

    pub fn weighted(self, weights: Option<&[f64]>) -> Result<Self> {
        let Some(weights) = weights else { return Ok(self) };
        let weight_range = weights
            .iter()
            .fold((f64::INFINITY, 0.0_f64), |(low, high), &w| (low.min(w), high.max(w)));
        Ok(Self { weights: Some(self.device.upload(weights)?), weight_range, ..self })
    }

    pub fn boxed(self) -> Convex {
        Box::new(self)
    }

    fn terms(&self) -> Terms<'_> {
        let [centres, weights] =
            [&self.centres, &self.weights].map(|vector| vector.as_ref().map(Vector::all));
        Terms { formula: self.formula, centres, weights }
    }
}

impl Proximal for Pointwise {
    fn prox(&mut self, step: ProxStep<'_>, x: SpanMut<'_>) {
        self.device.prox(self.terms(), step, x);
    }

    fn value(&mut self, x: Span<'_>) -> Value {
        self.device.value(self.terms(), x)
    }

    fn convexity(&self) -> [f64; 2] {
        let (Formula { kind, weight, huber, bounds, .. }, (least, most)) =
            (self.formula, self.weight_range);
        match kind {
            Kind::Squares if bounds == UNBOUNDED && weight * most > 0.0 => {
                [weight * least, (weight * most).recip()]
            }
            Kind::Squares => [weight * least, 0.0],
            Kind::Norm => [0.0, huber],
            _ => [0.0; 2],
        }
    }
}
