//! The value of a pointwise function.

use super::pointwise::{Formula, Kind, PointwiseArgs, TINY, Terms};
use super::reduce::{TOTALS, reduce, workgroups};
use crate::base::real::{Scalar, with_precision};
use crate::device::parallel::map_chunks;
use crate::device::{Device, Launch, Program, Span, shaders};

pub(super) const PROGRAM: Program =
    Program::new("value", shaders!("scalar", "totals", "pointwise", "value"));

/// Constraints add nothing to the sum: iterates meet them only in the limit.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Value {
    pub sum: f64,
    /// By how much the worst constraint is exceeded.
    pub violation: f64,
}

impl Value {
    pub fn join(self, other: Self) -> Self {
        Self { sum: self.sum + other.sum, violation: self.violation.max(other.violation) }
    }
}

impl Device {
    pub fn value(&self, terms: Terms<'_>, x: Span<'_>) -> Value {
        match self {
            Self::Cpu(precision) => with_precision!(*precision, T => value::<T>(terms, x.values())),
            Self::Gpu(gpu) => {
                let workgroups = workgroups(x.len() / terms.formula.group);
                let args = PointwiseArgs { workgroups: workgroups as u32, ..terms.args(x.len()) };
                let launch = Launch::new(PROGRAM, args, workgroups, 2 * x.len());
                let totals = reduce(gpu, &launch, &terms.bindings(Some(x), x));
                Value { sum: totals[0], violation: totals[TOTALS - 1] }
            }
        }
    }
}

fn value<T: Scalar>(terms: Terms<'_>, x: &[T]) -> Value {
    let Formula { kind, weight, group, huber, bounds: (lower, upper) } = terms.formula;
    let groups = x.len() / group;
    let (centres, weights) =
        (terms.centres.map(Span::values::<T>), terms.weights.map(Span::values::<T>));
    let centre = |i: usize| centres.map_or(0.0, |centres| centres[i].widen());
    let add_group = |mut value: Value, first: usize| {
        let weight = weight * weights.map_or(1.0, |weights| weights[first].widen());
        let members = (0..group).map(|plane| plane * groups + first);
        let squared: f64 = members.map(|i| (x[i].widen() - centre(i)).powi(2)).sum();
        let x = x[first].widen();
        let mut excess = (lower - x).max(x - upper);
        match kind {
            Kind::Zero => {}
            Kind::Squares => value.sum += 0.5 * weight * squared,
            Kind::Norm => {
                let slope = weight.min(squared.sqrt() / huber.max(TINY));
                value.sum += slope * (squared.sqrt() - 0.5 * huber * slope);
            }
            Kind::Poisson => value.sum += weight * (x - centre(first) * x.max(TINY).ln()),
            Kind::Slab => excess = squared.sqrt() - weight,
        }
        value.join(Value { sum: 0.0, violation: excess })
    };
    let chunks = map_chunks(groups, |range| range.fold(Value::default(), add_group));
    chunks.into_iter().fold(Value::default(), Value::join)
}
