//! The solver's own units, in which the data spans 0 to 1 and colours are opponent.
//!
//! Steps and tolerances are tuned in these, so that nothing depends on the scale of the data.

use ndarray::{ArrayView4, ArrayViewMut4, Zip};
use rayon::prelude::*;

use crate::backend::{Scalar, Vector};
use crate::error::{Result, ensure};

/// A value of the solver is `(value − offset)/scale`. Unless `chroma` is 1, RGB is then turned to
/// brightness and two colour differences, and those are multiplied by `chroma`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Units {
    pub offset: f64,
    pub scale: f64,
    /// The user's dual values over the solver's: `scale` under a quadratic objective, else 1.
    pub dual_scale: f64,
    pub chroma: f64,
}

impl Units {
    /// From RGB to the solver's channels, or back.
    pub fn colour_matrix(&self, back: bool) -> [[f64; 3]; 3] {
        let rows = [
            ([1.0, 1.0, 1.0], 3.0, 1.0),
            ([1.0, 0.0, -1.0], 2.0, self.chroma),
            ([1.0, -2.0, 1.0], 6.0, self.chroma),
        ];
        let entry = |row: usize, column: usize, power: i32| {
            let (direction, squared, gain): ([f64; 3], f64, f64) = rows[row];
            direction[column] / squared.sqrt() * gain.powi(power)
        };
        std::array::from_fn(|i| {
            std::array::from_fn(|j| if back { entry(j, i, -1) } else { entry(i, j, 1) })
        })
    }

    pub fn turn<T: Scalar>(&self, planes: &mut [T], back: bool) {
        if self.chroma == 1.0 {
            return;
        }
        let matrix = self.colour_matrix(back).map(|row| row.map(T::narrow));
        let (first, rest) = planes.split_at_mut(planes.len() / 3);
        let (second, third) = rest.split_at_mut(first.len());
        (first, second, third).into_par_iter().with_min_len(1 << 14).for_each(|(a, b, c)| {
            [*a, *b, *c] = matrix.map(|row| row[0] * *a + row[1] * *b + row[2] * *c);
        });
    }

    /// Planes of the solver's values, not yet turned, from channels × depth × rows × columns.
    pub fn gather<T: Scalar>(&self, image: ArrayView4<'_, T>) -> Result<Vector> {
        let mut planes = Vector::host(T::PRECISION, image.len())?;
        let out = ArrayViewMut4::from_shape(image.dim(), planes.values_mut::<T>())
            .expect("one value each");
        let (offset, scale) = (T::narrow(self.offset), T::narrow(self.scale));
        Zip::from(out)
            .and(image)
            .into_par_iter()
            .with_min_len(1 << 15)
            .for_each(|(out, &value)| *out = (value - offset) / scale);
        Ok(planes)
    }

    /// The way back for planes that are in RGB, within `bounds` of the user's.
    pub fn scatter<T: Scalar>(
        &self,
        planes: ArrayView4<'_, T>,
        bounds: (f64, f64),
        image: ArrayViewMut4<'_, T>,
    ) {
        let [offset, scale, lower, upper] =
            [self.offset, self.scale, bounds.0, bounds.1].map(T::narrow);
        Zip::from(image).and(planes).into_par_iter().with_min_len(1 << 15).for_each(
            |(out, &value)| {
                *out = num_traits::clamp(value * scale + offset, lower, upper);
            },
        );
    }
}

/// All iterates of a finished job. See [`Job::keep_state`](crate::Job::keep_state).
pub struct WarmStart {
    /// `x`, whose first values are the image, followed by `y`.
    pub(crate) values: Vector,
    pub(crate) lens: [usize; 3],
    pub(crate) units: Units,
}

impl WarmStart {
    /// The iterates in other units, for a problem with these lengths of image, `x`, and `x` with `y`.
    pub(crate) fn convert<T: Scalar>(&self, units: &Units, lens: [usize; 3]) -> Result<Vector> {
        ensure!(
            lens == self.lens && units.chroma == self.units.chroma,
            "the state to resume from belongs to another problem; keep the shape, model, chroma and algorithm, or start from the image alone"
        );
        let mut values = self.values.all().to_f64();
        let (primal, dual) = values.split_at_mut(lens[1]);
        primal.iter_mut().for_each(|value| *value *= self.units.scale / units.scale);
        dual.iter_mut().for_each(|value| *value *= self.units.dual_scale / units.dual_scale);
        // In opponent colours all of a grey offset is in the first channel.
        let (shifted, gain) =
            if units.chroma == 1.0 { (lens[0], 1.0) } else { (lens[0] / 3, 3.0_f64.sqrt()) };
        primal[..shifted]
            .iter_mut()
            .for_each(|value| *value += gain * (self.units.offset - units.offset) / units.scale);
        Vector::from_f64(T::PRECISION, &values)
    }
}

impl std::fmt::Debug for WarmStart {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("WarmStart").field("len", &self.values.len()).finish_non_exhaustive()
    }
}
