//! The ready functions: sums over values, or over groups of them.

use super::proximal::{Convex, Proximal};
use crate::base::fault::Result;
use crate::base::real::{Scalar, with_precision};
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
        let weights = Vector::from_f64(self.device.precision(), weights)?;
        self.weighted_on_host(weights)
    }

    pub fn weighted_on_host(self, weights: Vector) -> Result<Self> {
        let weight_range = with_precision!(weights.precision(), T => {
            let widen = |(low, high): (T, T), &w: &T| (if w < low { w } else { low }, if w > high { w } else { high });
            let (low, high) = weights.values().iter().fold((T::INFINITY, 0.0), widen);
            (low.widen(), high.widen())
        });
        Ok(Self { weights: Some(self.device.adopt(weights)?), weight_range, ..self })
    }

    pub fn boxed(self) -> Convex {
        Box::new(self)
    }

    fn own_terms(&self) -> Terms<'_> {
        let [centres, weights] =
            [&self.centres, &self.weights].map(|vector| vector.as_ref().map(Vector::all));
        Terms { formula: self.formula, centres, weights }
    }
}

impl Proximal for Pointwise {
    fn prox(&mut self, step: ProxStep<'_>, x: SpanMut<'_>) {
        self.device.prox(self.own_terms(), step, x);
    }

    fn value(&mut self, x: Span<'_>) -> Value {
        self.device.value(self.own_terms(), x)
    }

    fn terms(&self) -> Option<Terms<'_>> {
        Some(self.own_terms())
    }

    #[cfg(feature = "gpu")]
    fn centres(&mut self) -> Option<&mut Vector> {
        self.centres.as_mut()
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
