//! A function that is pointwise after an orthonormal transform.

use super::proximal::{Convex, Proximal};
use crate::base::fault::Result;
use crate::device::{Device, Span, SpanMut, Vector};
use crate::kernel::prox::ProxStep;
use crate::kernel::value::Value;
use crate::operator::Operator;

/// `f(Ux)`, where `U*U = I` and the prox of `f` keeps the range of `U`.
pub(crate) struct InBasis {
    basis: Operator,
    function: Convex,
    coefficients: Vector,
    direction: Vector,
}

impl InBasis {
    pub fn boxed(device: &Device, basis: Operator, function: Convex) -> Result<Convex> {
        let len = basis.lens()[1];
        Ok(Box::new(Self {
            basis,
            function,
            coefficients: device.zeros(len)?,
            direction: device.zeros(len)?,
        }))
    }
}

impl Proximal for InBasis {
    fn prox(&mut self, step: ProxStep<'_>, x: SpanMut<'_>) {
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
