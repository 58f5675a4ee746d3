//! Reads a sinogram, or a stack of them.

use std::sync::Arc;

use super::exterior::Exterior;
use super::geometry;
use super::projection::Projection;
use crate::base::choices::{Backprojector, Noise};
use crate::base::fault::{Result, ensure};
use crate::base::grid::Grid;
use crate::imaging::data::axes::Axes;
use crate::imaging::data::samples::Data;
use crate::imaging::data::screening::Screening;
use crate::imaging::modality::input::Input;
use crate::imaging::modality::interface::SharedModality;
use crate::imaging::modality::reading::{marked, screening, shape};
use crate::imaging::request::Request;

pub(crate) fn read<'a>(request: &'a Request<'_>, may_guess: bool) -> Result<Input<'a>> {
    let (options, mut data) = (&request.options, sinograms(request)?);
    let mut warnings = options.warnings.clone();
    // The air around an object is a measurement.
    Screening { zero_is_measured: true, ..screening(options, may_guess) }
        .apply(&mut data, &mut warnings)?;
    let geometry = geometry::outline(request, &data)?;
    warnings.extend(geometry.misfit(options, &data)?.into_iter().chain(geometry.doubt.clone()));
    ensure!(
        options.noise() != Noise::Poisson || data.extremes.0 >= 0.0,
        "Poisson noise needs counts, but the input goes down to {}; clip it at zero, or use Gaussian noise",
        data.extremes.0
    );
    let (grid, is_tilted) = (Grid::new(&[geometry.scan.size; 2]), geometry.axis.is_tilted());
    let mends = geometry.scan.is_cut_off && geometry::mends_exterior(request);
    let middle = Projection {
        scan: geometry.scan.clone(),
        exterior: None,
        tilt: is_tilted.then_some(geometry.axis.0),
        is_mismatched: options.backprojector == Some(Backprojector::Fbp),
        starts_from_zero: options.fbp_start == Some(false),
        norms: Default::default(),
    };
    let frame = data.frames() / 2;
    let of_slice = move |slice: usize| -> SharedModality {
        let scan = geometry.of_slice(slice);
        let exterior = mends.then(|| Exterior::new(scan.clone()));
        let scan = exterior.as_ref().map_or(scan, Exterior::scan);
        Arc::new(Projection { scan, exterior, ..middle.clone() })
    };
    let mut input = Input::new(request, data, (grid, of_slice(frame)), may_guess, warnings)?;
    if is_tilted {
        input.by_frame = Some(Box::new(move |_, slice| Ok(of_slice(slice))));
    }
    Ok(input)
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
