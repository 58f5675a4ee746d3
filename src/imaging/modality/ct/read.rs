//! Reads a sinogram, or a stack of them.

use std::sync::Arc;

use ndarray::s;

use super::geometry;
use super::projection::Projection;
use crate::base::choices::{Backprojector, Noise};
use crate::base::fault::{Result, ensure};
use crate::base::grid::{Grid, whole};
use crate::imaging::data::axes::Axes;
use crate::imaging::data::samples::Data;
use crate::imaging::data::screening::Screening;
use crate::imaging::data::window::Window;
use crate::imaging::modality::input::Input;
use crate::imaging::modality::reading::{marked, screening, shape};
use crate::imaging::request::Request;

pub(crate) fn read<'a>(request: &'a Request<'_>, may_guess: bool) -> Result<Input<'a>> {
    let (options, mut data) = (&request.options, sinograms(request)?);
    let mut warnings = options.warnings.clone();
    // The air around an object is a measurement.
    Screening { zero_is_measured: true, ..screening(options, may_guess) }
        .apply(&mut data, &mut warnings)?;
    let middle = data.read(&Window::new(data.frames() / 2, &whole(data.shape())));
    let scan = geometry::scan(options, middle.slice(s![0, 0, .., ..]), &mut warnings)?;
    ensure!(
        options.noise() != Noise::Poisson || data.extremes.0 >= 0.0,
        "Poisson noise needs counts, but the input goes down to {}; clip it at zero, or use Gaussian noise",
        data.extremes.0
    );
    let grid = Grid::new(&[scan.size; 2]);
    let projection = Projection {
        scan,
        is_mismatched: options.backprojector == Some(Backprojector::Fbp),
        starts_from_zero: options.fbp_start == Some(false),
        norms: Default::default(),
    };
    Input::new(request, data, (grid, Arc::new(projection)), may_guess, warnings)
}

/// Slices are solved one by one, as time points are.
pub(super) fn sinograms<'a>(request: &'a Request<'_>) -> Result<Data<'a>> {
    let (shape, rank) = (shape(request), shape(request).len());
    ensure!(
        (2..=3).contains(&rank),
        "the sinogram has the shape {shape:?}; give angles × bins, or slices × angles × bins"
    );
    let given = request.options.axes.as_deref();
    let axes = Axes::new(shape, given.or(Some(&"tyx"[3 - rank..])))?.sliced();
    let names = axes.names();
    ensure!(
        names.contains('y') && names.contains('x') && (rank == 2 || names.contains('t')),
        "the axes '{names}' do not fit a sinogram; use y for angles, x for bins and z for slices, and no colour"
    );
    marked(request, axes)
}
