//! Patches from all over the data, which stand for the whole of it.

use ndarray::{Array5, ArrayViewMut5, Axis};
use rand::{Rng, SeedableRng, rngs::SmallRng};

use crate::base::choices::Noise;
use crate::base::cut::share;
use crate::base::grid::{Shape, position, volume};
use crate::base::real::{Scalar, with_floats};
use crate::imaging::input::{Input, Window};
use crate::imaging::model::colour::ColourMatrix;

/// Patches × channels × depth × rows × columns, in units of the range. Missing values are NaN.
pub(super) struct Patches {
    pub values: Array5<f32>,
    /// The data's least and greatest value, at which it may have been clipped.
    pub limits: [f32; 2],
}

impl Patches {
    /// Up to `most` patches that do not overlap, one from each equal share of the data.
    pub fn new(input: &Input<'_>, range: f64, shape: Shape, most: usize) -> Self {
        let cells: Shape = std::array::from_fn(|axis| input.data.shape()[axis] / shape[axis]);
        let all = input.frames() * volume(cells);
        let count = most.clamp(1, all);
        // Counts keep their zero, as their variance is in proportion to them.
        let offset = if input.options.noise() == Noise::Poisson { 0.0 } else { input.extremes.0 };
        let normalize = |value: f64| ((value - offset) / range) as f32;

        let mut values = Array5::zeros((count, input.channels(), shape[0], shape[1], shape[2]));
        let mut random = SmallRng::seed_from_u64(0);
        for (index, mut patch) in values.outer_iter_mut().enumerate() {
            let cell = random.random_range(share(all, count, index));
            let (frame, at) = (cell / volume(cells), position(cells, cell));
            let [z, y, x] = std::array::from_fn(|a| at[a] * shape[a]..(at[a] + 1) * shape[a]);
            let window = Window { frame, region: [z, y, x] };
            with_floats!(window.of_floats(&input.data.values), |data| {
                patch.zip_mut_with(&data, |out, value| *out = normalize(value.widen()))
            });
            for (index, value) in
                patch.iter_mut().enumerate().take_while(|_| input.data.is_masked())
            {
                if input.data.is_missing(window.locate(index)) {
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

/// Changes the colours of patches that have three channels. Any others stay as they are.
pub(super) fn convert_colours(mut patches: ArrayViewMut5<'_, f32>, matrix: ColourMatrix) {
    if patches.len_of(Axis(1)) != 3 {
        return;
    }
    let matrix = matrix.map(|row| row.map(|entry| entry as f32));
    for mut pixel in patches.lanes_mut(Axis(1)) {
        let turned = matrix.map(|row| row[0] * pixel[0] + row[1] * pixel[1] + row[2] * pixel[2]);
        [pixel[0], pixel[1], pixel[2]] = turned;
    }
}
