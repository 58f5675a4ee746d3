//! From what the solver measures, in its own units, to the figures that the user sees.

use ndarray::{Array4, ArrayView4, Zip};

use super::input::Input;
use super::observe::Window;
use crate::backend::{Scalar, Vector};
use crate::grid::whole;
use crate::model::{Formulation, Recipe};
use crate::options::Noise;
use crate::solve::Gauge;

impl<T: Scalar> Input<'_, T> {
    /// `problem` has the shape of the window.
    pub(super) fn gauge(&self, problem: &Formulation, recipe: &Recipe, window: &Window) -> Gauge {
        let (units, pixels) = (problem.units, problem.grid.pixels() as f64);
        let (values, (least, greatest)) = (pixels * problem.channels as f64, self.extremes);
        let rounding = T::epsilon().widen() * least.abs().max(greatest.abs()) / units.scale;
        // Σ(Au − f log Au) in the user's units has this term beyond the solver's.
        let shift = match problem.noise {
            Noise::Poisson => -self.total(window) * units.scale.ln(),
            _ => 0.0,
        };
        Gauge {
            values,
            unit: units.scale,
            gain: units.scale * units.dual_scale / pixels,
            shift: shift / pixels,
            rounding: if greatest > least {
                values * rounding * (problem.alpha + rounding)
            } else {
                0.0
            },
            relative: false,
            unguarded: recipe.steps.unchecked || problem.structure().mismatched,
            rate: problem.rate(recipe),
        }
    }

    /// The sum of the known data of a window.
    fn total(&self, window: &Window) -> f64 {
        let window = self.data_window(window);
        let [z, y, x] = window.region.each_ref().map(|range| range.start);
        let known = |at: (usize, usize, usize, usize)| {
            !self.is_missing([window.frame, at.0, z + at.1, y + at.2, x + at.3])
        };
        let data = window.of(self.data.view());
        data.indexed_iter().filter(|(at, _)| known(*at)).map(|(_, value)| value.widen()).sum()
    }

    /// The RMS distance from the solver's image of a window to a reference.
    pub(super) fn distance(
        &self,
        problem: &Formulation,
        image: Vector,
        reference: ArrayView4<'_, T>,
    ) -> f64 {
        let mut result = Array4::zeros(reference.dim());
        self.present(problem, image, &whole(problem.grid.shape), result.view_mut());
        let squares = Zip::from(&result)
            .and(reference)
            .fold(0.0, |sum, &a, &b| sum + (a - b).widen().powi(2));
        (squares / result.len() as f64).sqrt()
    }
}
