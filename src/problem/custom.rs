//! The traits for parts of one's own, and their adapters to the CPU's vectors.

use std::ops::Range;
use std::sync::Arc;

use crate::device::{Span, SpanMut};
use crate::function::{Differentiable, Proximal};
use crate::kernel::prox::ProxStep;
use crate::kernel::value::Value;
use crate::method::OwnPreconditioner;
use crate::operator::Linear;

/// A linear operator of one's own, for [`LinearMap::custom`](super::LinearMap::custom). Check it
/// with [`LinearMap::adjoint_error`](super::LinearMap::adjoint_error).
pub trait Operator: Send + Sync {
    /// The lengths of the output and of the input, as rows and columns of a matrix.
    fn shape(&self) -> (usize, usize);
    /// `out = Kx`. `out` comes as zeros.
    fn apply(&self, x: &[f64], out: &mut [f64]);
    /// `out = K*y`. `out` comes as zeros.
    fn adjoint(&self, y: &[f64], out: &mut [f64]);
}

/// A convex function of one's own, for [`Function::custom`](super::Function::custom).
pub trait Prox: Send + Sync {
    /// `f(x)`. A constraint should count as zero, as iterates meet it only in the limit.
    fn value(&self, x: &[f64]) -> f64;

    /// Replaces `x` by the minimiser of `step·f(z) + ½‖z − x‖²`.
    fn prox(&self, x: &mut [f64], step: f64);

    /// The modulus of strong convexity of `f`.
    fn strong_convexity(&self) -> f64 {
        0.0
    }

    /// That of its conjugate: one over the Lipschitz constant of `∇f`.
    fn conjugate_strong_convexity(&self) -> f64 {
        0.0
    }
}

/// A smooth convex term of one's own, for [`Problem::custom_smooth`](super::Problem::custom_smooth).
pub trait Smooth: Send + Sync {
    /// `h(x)`.
    fn value(&self, x: &[f64]) -> f64;
    /// `out = ∇h(x)`. `out` comes as zeros.
    fn gradient(&self, x: &[f64], out: &mut [f64]);
    /// The Lipschitz constant of the gradient.
    fn lipschitz(&self) -> f64;
}

/// A preconditioner of one's own, for [`Problem::preconditioner`](super::Problem::preconditioner).
///
/// It is an `M` near `T = I + Σ factors[i]·K_i*K_i`, over the terms that it is given for, such that
/// `M + M* − T` is positive definite: a symmetric `M ≥ T`, or a forward Gauss–Seidel sweep. Each step
/// with `M` is followed by one with `M*`, which is Bredies and Sun's (18).
pub trait Precondition: Send + Sync {
    /// Replaces `residual` by `M⁻¹·residual`.
    fn solve(&self, factors: &[f64], residual: &mut [f64]);

    /// The same for `M*`, if `M` is not symmetric.
    fn solve_adjoint(&self, factors: &[f64], residual: &mut [f64]) {
        self.solve(factors, residual);
    }

    /// A bound on the norm of `M(M + M* − T)⁻¹M*`; for a symmetric `M ≥ T`, `‖M‖` is one. Without it,
    /// `padr` and `padr-sc` do not accelerate.
    fn norm(&self, _factors: &[f64]) -> f64 {
        f64::INFINITY
    }
}

/// With the terms that it is for.
#[derive(Clone)]
pub(super) struct ForTerms(pub Range<usize>, pub Arc<dyn Precondition>);

impl OwnPreconditioner for ForTerms {
    fn terms(&self) -> Range<usize> {
        self.0.clone()
    }

    fn solve(&self, factors: &[f64], adjoint: bool, residual: SpanMut<'_>) {
        let mut values = residual.as_span().to_f64();
        match adjoint {
            true => self.1.solve_adjoint(factors, &mut values),
            false => self.1.solve(factors, &mut values),
        }
        residual.write_f64(&values);
    }

    fn norm(&self, factors: &[f64]) -> f64 {
        self.1.norm(factors)
    }
}

/// A dual step times the convexity of `f*`, at which rounding and the step cost equally many digits.
const LONGEST: f64 = 1e8;

pub(super) struct Host<P: ?Sized>(pub Arc<P>);

fn through_f64(input: Span<'_>, out: SpanMut<'_>, map: impl FnOnce(&[f64], &mut [f64])) {
    let mut values = vec![0.0; out.len()];
    map(&input.to_f64(), &mut values);
    out.write_f64(&values);
}

impl Linear for Host<dyn Operator> {
    fn lens(&self) -> [usize; 2] {
        let (rows, columns) = self.0.shape();
        [columns, rows]
    }

    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        through_f64(x, out, |x, out| self.0.apply(x, out));
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        through_f64(y, out, |y, out| self.0.adjoint(y, out));
    }
}

impl Proximal for Host<dyn Prox> {
    fn prox(&mut self, ProxStep { step, direction, conjugate, .. }: ProxStep<'_>, x: SpanMut<'_>) {
        let mut values = x.as_span().to_f64();
        if let Some((sign, direction)) = direction {
            values
                .iter_mut()
                .zip(direction.to_f64())
                .for_each(|(value, by)| *value += sign * step * by);
        }
        if conjugate {
            // Moreau's identity cancels for the very long steps that stand for `∇f(values/step)`. A
            // shorter one stands for the same.
            let shorten = (LONGEST / (step * self.0.conjugate_strong_convexity())).min(1.0);
            let step = shorten * step;
            values.iter_mut().for_each(|value| *value *= shorten);
            let mut scaled: Vec<f64> = values.iter().map(|value| value / step).collect();
            self.0.prox(&mut scaled, step.recip());
            values.iter_mut().zip(scaled).for_each(|(value, primal)| *value -= step * primal);
        } else {
            self.0.prox(&mut values, step);
        }
        x.write_f64(&values);
    }

    fn value(&mut self, x: Span<'_>) -> Value {
        Value { sum: self.0.value(&x.to_f64()), violation: 0.0 }
    }

    fn convexity(&self) -> [f64; 2] {
        [self.0.strong_convexity(), self.0.conjugate_strong_convexity()]
    }
}

impl Differentiable for Host<dyn Smooth> {
    fn add_gradient(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        let before = out.as_span().to_f64();
        through_f64(x, out, |x, out| {
            self.0.gradient(x, out);
            out.iter_mut().zip(before).for_each(|(out, before)| *out += before);
        });
    }

    fn value(&mut self, x: Span<'_>) -> f64 {
        self.0.value(&x.to_f64())
    }

    fn lipschitz(&self) -> f64 {
        self.0.lipschitz()
    }
}
