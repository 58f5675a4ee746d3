//! The value of a pointwise function.

use std::ops::Range;

use super::pointwise::{Formula, Kind, PointwiseArgs, TINY, Terms};
use super::reduce::{BATCH, TOTALS, fold_lanes, reduce, workgroups};
use crate::base::real::{Scalar, with_precision};
use crate::device::parallel::map_chunks;
use crate::device::simd::with_simd;
use crate::device::{Device, Launch, Program, Span, shaders};

pub(crate) const PROGRAM: Program =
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
                let totals = reduce(gpu, &launch, &terms.bindings(Some(x), x), 1)[0];
                Value { sum: totals[0], violation: totals[TOTALS - 1] }
            }
        }
    }
}

fn value<T: Scalar>(terms: Terms<'_>, x: &[T]) -> Value {
    let chunks = map_chunks(x.len() / terms.formula.group, |range| {
        let mut total = Value::default();
        with_simd!(_simd => for first in range.clone().step_by(BATCH) {
            total = total.join(of_batch(terms, x, first..range.end.min(first + BATCH)));
        });
        total
    });
    chunks.into_iter().fold(Value::default(), Value::join)
}

#[inline(always)]
fn of_batch<T: Scalar>(terms: Terms<'_>, x: &[T], batch: Range<usize>) -> Value {
    let Formula { kind, weight, group, huber, bounds: (lower, upper) } = terms.formula;
    let (groups, len, zeros) = (x.len() / group, batch.len().min(BATCH), [T::zero(); BATCH]);
    let centres = |start: usize| match terms.centres {
        Some(centres) => &centres.values::<T>()[start..][..len],
        None => &zeros[..len],
    };
    let (mut squares, mut weights) = ([0.0; BATCH], [weight; BATCH]);
    for start in (0..group).map(|plane| plane * groups + batch.start) {
        for ((squared, x), centre) in squares.iter_mut().zip(&x[start..]).zip(centres(start)) {
            *squared += (x.widen() - centre.widen()).powi(2);
        }
    }
    if let Some(factors) = terms.weights {
        let factors = &factors.values::<T>()[batch.start..][..len];
        weights.iter_mut().zip(factors).for_each(|(weight, factor)| *weight *= factor.widen());
    }
    let (x, centres) = (&x[batch.start..][..len], centres(batch.start));
    let (mut values, mut excesses) = ([0.0; BATCH], [0.0; BATCH]);
    // A loop per formula, so that each is vectorised.
    match kind {
        Kind::Zero | Kind::Slab => {}
        Kind::Squares => (0..len).for_each(|i| values[i] = 0.5 * weights[i] * squares[i]),
        Kind::Norm => (0..len).for_each(|i| {
            let slope = weights[i].min(squares[i].sqrt() / huber.max(TINY));
            values[i] = slope * (squares[i].sqrt() - 0.5 * huber * slope);
        }),
        Kind::Poisson => (0..len).for_each(|i| {
            values[i] =
                weights[i] * (x[i].widen() - centres[i].widen() * x[i].widen().max(TINY).ln());
        }),
    }
    match kind {
        Kind::Slab => (0..len).for_each(|i| excesses[i] = squares[i].sqrt() - weights[i]),
        _ => (0..len).for_each(|i| excesses[i] = (lower - x[i].widen()).max(x[i].widen() - upper)),
    }
    Value {
        sum: fold_lanes(&values, |sum, value| sum + value),
        violation: fold_lanes(&excesses, |most, excess| if excess > most { excess } else { most }),
    }
}
