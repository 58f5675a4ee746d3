//! The least and the greatest of many values, and whether all are finite.

use ndarray::{ArrayViewD, Dimension, IxDyn};

use crate::base::fault::{Fault, Result, ensure};
use crate::base::real::{Precision, Scalar, View, with_floats};
use crate::device::parallel::map_chunks;
use crate::device::simd::with_simd;

/// The least and the greatest value, if all are finite.
pub(super) fn extremes(name: &str, values: &View<'_, IxDyn>) -> Result<(f64, f64)> {
    with_floats!(values, |values| extremes_of(name, values.view()))
}

fn extremes_of<T: Scalar>(name: &str, values: ArrayViewD<'_, T>) -> Result<(f64, f64)> {
    // The third entry sums `0 · value`, and so turns NaN at the first value that is not finite.
    let start = [T::infinity(), T::neg_infinity(), T::zero()];
    let join = |[a, b, c]: [T; 3], [least, greatest, probe]: [T; 3]| {
        [if least < a { least } else { a }, if greatest > b { greatest } else { b }, c + probe]
    };
    let single = |&value: &T| [value, value, T::zero() * value];
    let scan = |values: &[T]| {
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
        Some(all) => map_chunks(all.len(), |range| scan(&all[range])).into_iter().fold(start, join),
        None => values.fold(start, |all, value| join(all, single(value))),
    };
    if probe.is_nan()
        && let Some((at, value)) = values.indexed_iter().find(|(_, value)| !value.is_finite())
    {
        let what = if value.is_nan() { "NaN" } else { "infinity" };
        return Err(Fault::Input(format!(
            "{name} holds {what} at {:?}; replace such values, or fill NaN in with inpaint",
            at.slice()
        )));
    }
    representable(name, T::PRECISION, (least.widen(), greatest.widen()))
}

/// The extremes, if the precision can hold their difference.
pub(super) fn representable(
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
