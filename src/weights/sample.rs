//! Patches from all over the data, which stand for the whole of it.

use ndarray::{Array5, ArrayViewMut5, Axis, s};
use rand::{Rng, SeedableRng, rngs::SmallRng};

use crate::backend::Scalar;
use crate::grid::{Shape, piece, position, volume};
use crate::model::Units;
use crate::options::Noise;
use crate::restore::Input;

/// Patches × channels × depth × rows × columns, in units of the range. Missing values are NaN.
pub(super) struct Sample {
    pub values: Array5<f32>,
    /// The data's least and greatest value, at which it may have been clipped.
    pub limits: [f32; 2],
}

/// The lengths of the data along z, y and x. For CT they are not those of the result.
pub(super) fn data_shape<T>(input: &Input<'_, T>) -> Shape {
    let (_, _, depth, rows, columns) = input.data.dim();
    [depth, rows, columns]
}

impl Sample {
    /// Up to `most` patches that do not overlap, one from each equal share of the data.
    pub fn new<T: Scalar>(input: &Input<'_, T>, range: f64, shape: Shape, most: usize) -> Self {
        let cells: Shape = std::array::from_fn(|axis| data_shape(input)[axis] / shape[axis]);
        let all = input.frames() * volume(cells);
        let count = most.clamp(1, all);
        // Counts keep their zero, as their variance is in proportion to them.
        let offset = if input.noise() == Noise::Poisson { 0.0 } else { input.extremes.0 };
        let normalize = |value: f64| ((value - offset) / range) as f32;

        let mut values = Array5::zeros((count, input.channels(), shape[0], shape[1], shape[2]));
        let mut random = SmallRng::seed_from_u64(0);
        for (index, mut patch) in values.outer_iter_mut().enumerate() {
            let cell = random.random_range(piece(all, count, index));
            let (frame, at) = (cell / volume(cells), position(cells, cell));
            let [z, y, x] = std::array::from_fn(|a| at[a] * shape[a]..(at[a] + 1) * shape[a]);
            let corner = [z.start, y.start, x.start];
            patch.zip_mut_with(&input.data.slice(s![frame, .., z, y, x]), |out, value| {
                *out = normalize(value.widen());
            });
            for ((c, z, y, x), value) in patch.indexed_iter_mut().take_while(|_| input.is_masked())
            {
                if input.is_missing([frame, c, corner[0] + z, corner[1] + y, corner[2] + x]) {
                    *value = f32::NAN;
                }
            }
        }
        Self { values, limits: [input.extremes.0, input.extremes.1].map(normalize) }
    }

    pub fn shape(&self) -> Shape {
        std::array::from_fn(|axis| self.values.len_of(Axis(axis + 2)))
    }

    pub fn is_clipped(&self, value: f32) -> bool {
        self.limits.contains(&value)
    }
}

/// Turns RGB to brightness and two colour differences, or back. Other channels stay as they are.
pub(super) fn turn(mut patches: ArrayViewMut5<'_, f32>, back: bool) {
    if patches.len_of(Axis(1)) != 3 {
        return;
    }
    let units = Units { offset: 0.0, scale: 1.0, dual_scale: 1.0, chroma: 1.0 };
    let matrix = units.colour_matrix(back).map(|row| row.map(|entry| entry as f32));
    for mut pixel in patches.lanes_mut(Axis(1)) {
        let turned = matrix.map(|row| row[0] * pixel[0] + row[1] * pixel[1] + row[2] * pixel[2]);
        [pixel[0], pixel[1], pixel[2]] = turned;
    }
}
