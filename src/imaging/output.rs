//! From the solver's planes and sums back to the user's array and figures.

use ndarray::{Array4, ArrayD, ArrayView4, ArrayViewMut4, Zip};

use super::input::{Input, Window, crop_planes};
use super::model::{Formulation, WarmStart};
use super::transfer::data_window;
use crate::base::choices::Noise;
use crate::base::cut::Tile;
use crate::base::grid::{Region, whole};
use crate::base::real::{Floats, Owned, Precision, Scalar, with_floats};
use crate::device::Vector;
use crate::driver::Normalisation;

/// The result of a job, as it is filled in.
pub(crate) struct Output {
    pub image: Owned,
    pub state: Option<WarmStart>,
}

impl Output {
    pub(super) fn new(input: &Input<'_>) -> Self {
        let image = match input.precision() {
            Precision::F32 => Floats::F32(ArrayD::zeros(input.result_shape())),
            Precision::F64 => Floats::F64(ArrayD::zeros(input.result_shape())),
        };
        Self { image, state: None }
    }

    /// Takes what a tile owns from the solver's image of what it holds, which is the `problem`.
    pub(super) fn write(
        &mut self,
        input: &Input<'_>,
        problem: &Formulation,
        frame: usize,
        tile: &Tile,
        image: Vector,
    ) {
        with_floats!(&mut self.image, |all| {
            let out = Window::new(frame, &tile.owned).of(input.axes.arrange(all.view_mut()));
            present(input, problem, image, &tile.local_core(), out)
        });
    }
}

/// A part of the visible pixels of the solver's image, in the user's colours and units.
fn present<T: Scalar>(
    input: &Input<'_>,
    problem: &Formulation,
    mut image: Vector,
    part: &Region,
    out: ArrayViewMut4<'_, T>,
) {
    let ([depth, rows, columns], visible) = problem.domain();
    problem.units.leave_colours(&mut image);
    let planes = ArrayView4::from_shape((problem.channels, depth, rows, columns), image.values())
        .expect("the domain");
    problem.units.scatter(
        crop_planes(crop_planes(planes, &visible), part),
        input.options.bounds(),
        out,
    );
}

/// The RMS distance from the solver's image to a reference.
pub(super) fn distance<T: Scalar>(
    input: &Input<'_>,
    problem: &Formulation,
    image: Vector,
    reference: ArrayView4<'_, T>,
) -> f64 {
    let mut result = Array4::zeros(reference.dim());
    present(input, problem, image, &whole(problem.grid.shape), result.view_mut());
    let squares = Zip::from(&result)
        .and(reference)
        .fold(0.0, |sum: f64, &a: &T, &b| sum + (a - b).widen().powi(2));
    (squares / result.len() as f64).sqrt()
}

/// For a `problem` that has the shape of the window.
pub(super) fn normalisation(
    input: &Input<'_>,
    problem: &Formulation,
    window: &Window,
) -> Normalisation {
    let (units, pixels) = (problem.units, problem.grid.pixels() as f64);
    let (values, (least, greatest)) = (pixels * problem.channels as f64, input.extremes);
    let rounding = input.precision().epsilon() * least.abs().max(greatest.abs()) / units.scale;
    // Σ(Au − f log Au) in the user's units has this term beyond the solver's.
    let shift = match problem.noise {
        Noise::Poisson => -known_total(input, window) * units.scale.ln(),
        Noise::Gaussian | Noise::Impulse => 0.0,
    };
    Normalisation {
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
    }
}

fn known_total(input: &Input<'_>, window: &Window) -> f64 {
    let (window, data) = (data_window(input, window), &input.data);
    let is_known = |index: usize| !data.is_masked() || !data.is_missing(window.locate(index));
    with_floats!(window.of_floats(&data.values), |values| {
        let known = values.iter().enumerate().filter(|&(index, _)| is_known(index));
        known.map(|(_, value)| value.widen()).sum()
    })
}
