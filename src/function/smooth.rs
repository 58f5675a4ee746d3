//! Terms that a method may take by their gradient.

use super::proximal::{Part, slope};
use crate::base::fault::Result;
use crate::device::{Device, Span, SpanMut, Vector};
use crate::operator::Operator;

/// A term in the first values of `x`, or in all of them.
pub(crate) trait Differentiable: Send {
    /// `out += ∇h(x)`.
    fn add_gradient(&mut self, x: Span<'_>, out: SpanMut<'_>);
    fn value(&mut self, x: Span<'_>) -> f64;
    /// The Lipschitz constant of the gradient.
    fn lipschitz(&self) -> f64;
}

/// `f(Ax)` for a smooth `f`, given part by part.
pub(crate) struct Composite {
    device: Device,
    operator: Operator,
    parts: Vec<Part>,
    norm: f64,
    mapped: Vector,
    slopes: Vector,
    gradient: Vector,
}

impl Composite {
    pub fn boxed(
        device: &Device,
        operator: Operator,
        norm: f64,
        parts: Vec<Part>,
    ) -> Result<Box<dyn Differentiable>> {
        let [input, output] = operator.lens();
        let (mapped, slopes, gradient) =
            (device.zeros(output)?, device.zeros(output)?, device.zeros(input)?);
        Ok(Box::new(Self {
            device: device.clone(),
            operator,
            parts,
            norm,
            mapped,
            slopes,
            gradient,
        }))
    }
}

impl Differentiable for Composite {
    fn add_gradient(&mut self, x: Span<'_>, mut out: SpanMut<'_>) {
        let input = 0..self.gradient.len();
        self.operator.apply(x.part(input.clone()), self.mapped.all_mut());
        for Part { range, function } in &mut self.parts {
            slope(
                &self.device,
                &mut **function,
                false,
                self.mapped.part(range.clone()),
                self.slopes.part_mut(range.clone()),
            );
        }
        self.operator.adjoint(self.slopes.all(), self.gradient.all_mut());
        self.device.combine(out.part(input), 1.0, [(1.0, self.gradient.all())]);
    }

    fn value(&mut self, x: Span<'_>) -> f64 {
        self.operator.apply(x.part(0..self.gradient.len()), self.mapped.all_mut());
        Part::total(&mut self.parts, &self.mapped).sum
    }

    fn lipschitz(&self) -> f64 {
        self.parts
            .iter()
            .map(|part| self.norm * self.norm / part.function.convexity()[1])
            .fold(0.0, f64::max)
    }
}

/// `⟨coefficients, x⟩`.
pub(crate) struct LinearTerm {
    pub device: Device,
    pub coefficients: Vector,
}

impl Differentiable for LinearTerm {
    fn add_gradient(&mut self, _x: Span<'_>, out: SpanMut<'_>) {
        self.device.combine(out, 1.0, [(1.0, self.coefficients.all())]);
    }

    fn value(&mut self, x: Span<'_>) -> f64 {
        self.device.dot(x, self.coefficients.all())
    }

    fn lipschitz(&self) -> f64 {
        0.0
    }
}
