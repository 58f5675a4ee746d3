//! A function that is pointwise after an orthonormal transform.

use super::proximal::{Convex, Proximal};
use crate::base::fault::Result;
use crate::device::{Device, Span, SpanMut, Vector};
use crate::kernel::prox::ProxStep;
use crate::kernel::value::Value;
use crate::operator::Operator;

/// `f(Ux)`, where `U*U = I` and the prox of `f` keeps the range of `U`.
pub(crate) struct InBasis {
    device: Device,
    basis: Operator,
    function: Convex,
    coefficients: Vector,
    direction: Vector,
}

impl InBasis {
    pub fn boxed(device: &Device, basis: Operator, function: Convex) -> Result<Convex> {
        let [coefficients, direction] = [(); 2].map(|()| device.zeros(basis.lens()[1]));
        let (device, coefficients, direction) = (device.clone(), coefficients?, direction?);
        Ok(Box::new(Self { device, basis, function, coefficients, direction }))
    }
}

impl Proximal for InBasis {
    fn prox(&mut self, mut step: ProxStep<'_>, mut x: SpanMut<'_>) {
        // With one step for all coefficients, the direction needs no transform of its own.
        let is_even = step.perpendicular.is_none_or(|(other, _)| other == step.step);
        if let Some((sign, direction)) = step.direction.take_if(|_| is_even) {
            self.device.combine(x.reborrow(), 1.0, [(sign * step.step, direction)]);
        }
        self.basis.apply(x.as_span(), self.coefficients.all_mut());
        if let Some((_, direction)) = step.direction {
            self.basis.apply(direction, self.direction.all_mut());
        }
        let direction = step.direction.map(|(sign, _)| (sign, self.direction.all()));
        self.function.prox(ProxStep { direction, ..step }, self.coefficients.all_mut());
        self.basis.adjoint(self.coefficients.all(), x);
    }

    fn value(&mut self, x: Span<'_>) -> Value {
        self.basis.apply(x, self.coefficients.all_mut());
        self.function.value(self.coefficients.all())
    }

    fn convexity(&self) -> [f64; 2] {
        self.function.convexity()
    }
}
