//! The ready functions: sums over values, or over groups of them.

use super::proximal::{Convex, Proximal};
use crate::base::fault::Result;
use crate::device::{Device, Span, SpanMut, Vector};
use crate::kernel::pointwise::{Formula, Kind, Terms, UNBOUNDED};
use crate::kernel::prox::ProxStep;
use crate::kernel::value::Value;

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
