//! The least and the greatest of many values, and whether all are finite.

use ndarray::{ArrayView5, Dimension, Ix5, IxDyn};
use num_traits::Bounded;

use super::axes::Axes;
use crate::base::fault::{Fault, Result, ensure};
use crate::base::real::{Precision, Scalar, View, with_floats};
use crate::base::samples::Samples;
use crate::device::parallel::map_chunks;
use crate::device::simd::with_simd;

/// The range of the data without its few extreme values.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Bulk {
    pub least: f64,
    pub greatest: f64,
    /// What the extreme values add to the mean size of a value.
    pub excess: f64,
}

impl Bulk {
    pub fn all((least, greatest): (f64, f64)) -> Self {
        Self { least, greatest, excess: 0.0 }
    }

    pub fn span(&self) -> f64 {
        self.greatest - self.least
    }
}

/// Those of no values at all.
pub(super) const NO_EXTREMES: (f64, f64) = (f64::INFINITY, f64::NEG_INFINITY);

pub(super) fn join(a: (f64, f64), b: (f64, f64)) -> (f64, f64) {
    (a.0.min(b.0), a.1.max(b.1))
}

/// The least and the greatest value of an array that must be finite, and has these axes.
pub(crate) fn extremes(name: &str, values: &View<'_, IxDyn>, axes: &Axes) -> Result<(f64, f64)> {
    if let Some(extremes) = finite_extremes(&axes.arrange_floats(values).into()) {
        return representable(name, values.precision(), extremes);
    }
    let (at, is_nan) = with_floats!(values, |values| {
        let first = values.indexed_iter().find(|(_, value)| !value.is_finite());
        first.map(|(at, value)| (at, value.is_nan())).expect("a value that is not finite")
    });
    let what = if is_nan { "NaN" } else { "infinity" };
    Err(Fault::Input(format!("{name} holds {what} at {:?}; replace such values", at.slice())))
}

/// The least and the greatest value, if all are finite.
pub(super) fn finite_extremes(values: &Samples<'_, Ix5>) -> Option<(f64, f64)> {
    match values {
        Samples::F32(values) => of_values(values.view()),
        Samples::F64(values) => of_values(values.view()),
        Samples::U8(values, unit) => Some(of_integers(values.view(), *unit)),
        Samples::U16(values, unit) => Some(of_integers(values.view(), *unit)),
    }
}

fn of_integers<W: Bounded + Copy + Ord + Into<f32> + Send + Sync>(
    values: ArrayView5<'_, W>,
    unit: f32,
) -> (f64, f64) {
    let (none, join) =
        ([W::max_value(), W::min_value()], |a: [W; 2], b: [W; 2]| [a[0].min(b[0]), a[1].max(b[1])]);
    let include = |all, &value: &W| join(all, [value; 2]);
    let of_chunk = |values: &[W]| with_simd!(_simd => values.iter().fold(none, include));
    let both = match values.as_slice_memory_order() {
        Some(all) => {
            map_chunks(all.len(), |range| of_chunk(&all[range])).into_iter().fold(none, join)
        }
        None => values.fold(none, include),
    };
    both.map(|value| f64::from(value.into() / unit)).into()
}

fn of_values<T: Scalar>(values: ArrayView5<'_, T>) -> Option<(f64, f64)> {
    // The third entry sums `0 · value`, and so turns NaN at the first value that is not finite.
    let start = [T::infinity(), T::neg_infinity(), T::zero()];
    let join = |[a, b, c]: [T; 3], [least, greatest, probe]: [T; 3]| {
        [if least < a { least } else { a }, if greatest > b { greatest } else { b }, c + probe]
    };
    let single = |&value: &T| [value, value, T::zero() * value];
    let of_chunk = |values: &[T]| {
        let (mut least, mut greatest, mut probe) = ([start[0]; 32], [start[1]; 32], [start[2]; 32]);
        let (chunks, rest) = values.as_chunks::<32>();
        with_simd!(_simd => for chunk in chunks {
            for i in 0..32 {
                [least[i], greatest[i], probe[i]] = join([least[i], greatest[i], probe[i]], single(&chunk[i]));
            }
        });
        (0..32)
            .map(|i| [least[i], greatest[i], probe[i]])
            .chain(rest.iter().map(single))
            .fold(start, join)
    };
    let [least, greatest, probe] = match values.as_slice_memory_order() {
        Some(all) => {
            map_chunks(all.len(), |range| of_chunk(&all[range])).into_iter().fold(start, join)
        }
        None => values.fold(start, |all, value| join(all, single(value))),
    };
    (!probe.is_nan()).then(|| (least.widen(), greatest.widen()))
}

/// The extremes, if the precision can hold their difference.
pub(crate) fn representable(
    name: &str,
    precision: Precision,
    (least, greatest): (f64, f64),
) -> Result<(f64, f64)> {
    ensure!(
        precision.is_finite(greatest - least),
        "the values of {name} span more than its type can hold; scale them down"
    );
    Ok((least, greatest))
}
