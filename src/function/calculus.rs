//! Functions made of others.

use super::proximal::{Convex, Proximal};
use crate::device::{Device, Span, SpanMut, Vector};
use crate::kernel::prox::ProxStep;
use crate::kernel::value::Value;

/// `f(x − centre)`.
pub(crate) struct Centred {
    pub device: Device,
    pub function: Convex,
    pub centre: Vector,
    pub scratch: Vector,
}

impl Proximal for Centred {
    fn prox(&mut self, step: ProxStep<'_>, mut x: SpanMut<'_>) {
        let shift = if step.conjugate { step.step } else { 1.0 };
        self.device.combine(x.reborrow(), 1.0, [(-shift, self.centre.all())]);
        self.function.prox(step, x.reborrow());
        if !step.conjugate {
            self.device.combine(x, 1.0, [(1.0, self.centre.all())]);
        }
    }

    fn value(&mut self, x: Span<'_>) -> Value {
        self.device.combine(self.scratch.all_mut(), 0.0, [(1.0, x), (-1.0, self.centre.all())]);
        self.function.value(self.scratch.all())
    }

    fn convexity(&self) -> [f64; 2] {
        self.function.convexity()
    }
}

/// `f*`.
pub(crate) struct Conjugate {
    pub device: Device,
    pub function: Convex,
    pub scratch: Vector,
}

impl Proximal for Conjugate {
    fn prox(&mut self, step: ProxStep<'_>, x: SpanMut<'_>) {
        self.function.prox(ProxStep { conjugate: !step.conjugate, ..step }, x);
    }

    /// `⟨x, z⟩ − f(z)` at `z = prox_{tf}(tx)`, which is `f*(x)` but for a term in `1/t²`. Outside
    /// the domain of `f*` it is large and not infinite.
    fn value(&mut self, x: Span<'_>) -> Value {
        let large = self.device.precision().epsilon().sqrt().recip();
        self.device.combine(self.scratch.all_mut(), 0.0, [(large, x)]);
        self.function.prox(ProxStep::primal(large), self.scratch.all_mut());
        let sum =
            self.device.dot(x, self.scratch.all()) - self.function.value(self.scratch.all()).sum;
        Value { sum, violation: 0.0 }
    }

    fn convexity(&self) -> [f64; 2] {
        let [own, conjugate] = self.function.convexity();
        [conjugate, own]
    }
}
