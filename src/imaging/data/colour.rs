//! Opponent colours: brightness and two colour differences, which are multiplied by `chroma`.

use ndarray::{ArrayViewMut1, ArrayViewMut2, Axis};

use crate::base::real::{Scalar, with_precision};
use crate::device::{Vector, parallel};

pub(crate) type ColourMatrix = [[f64; 3]; 3];

/// The orthonormal basis, one vector a row, with the colour differences times `gain`.
fn basis(gain: f64) -> ColourMatrix {
    let rows: [([f64; 3], f64, f64); 3] =
        [([1.0, 1.0, 1.0], 3.0, 1.0), ([1.0, 0.0, -1.0], 2.0, gain), ([1.0, -2.0, 1.0], 6.0, gain)];
    rows.map(|(direction, squared, gain)| direction.map(|entry| entry / squared.sqrt() * gain))
}

pub(crate) fn to_opponent(chroma: f64) -> ColourMatrix {
    basis(chroma)
}

pub(crate) fn to_rgb(chroma: f64) -> ColourMatrix {
    let basis = basis(chroma.recip());
    std::array::from_fn(|row| basis.map(|vector| vector[row]))
}

/// Multiplies each pixel of three planes on the host by a matrix.
pub(crate) fn convert(planes: &mut Vector, matrix: ColourMatrix) {
    with_precision!(planes.precision(), T => convert_values(planes.values_mut::<T>(), matrix));
}

fn convert_values<T: Scalar>(planes: &mut [T], matrix: ColourMatrix) {
    const PIXELS_PER_TASK: usize = 1 << 14;
    let matrix = matrix.map(|row| row.map(T::narrow));
    let planes = ArrayViewMut2::from_shape((3, planes.len() / 3), planes).expect("three planes");
    parallel::for_each_run_along(planes, Axis(1), 1, PIXELS_PER_TASK, &|_, mut run| {
        let mut rows = run.outer_iter_mut().filter_map(ArrayViewMut1::into_slice);
        let [first, second, third] = [(); 3].map(|()| rows.next().expect("contiguous planes"));
        for ((a, b), c) in first.iter_mut().zip(second).zip(third) {
            [*a, *b, *c] = matrix.map(|row| row[0] * *a + row[1] * *b + row[2] * *c);
        }
    });
}
