//! Reads a sinogram, or a stack of them.

use std::sync::Arc;

use super::cone::Cone;
use super::exterior::Exterior;
use super::geometry;
use super::projection::Projection;
use super::volume::Volume;
use crate::base::choices::{Backprojector, Noise};
use crate::base::fault::{Result, ensure};
use crate::base::grid::Grid;
use crate::imaging::data::axes::Axes;
use crate::imaging::data::samples::Data;
use crate::imaging::data::screening::Screening;
use crate::imaging::modality::input::{Form, Input};
use crate::imaging::modality::interface::Modality;
use crate::imaging::modality::reading::{marked, screening, shape};
use crate::imaging::request::Request;
use crate::options::Task;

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
    let (frame, slices) = (data.frames() / 2, data.frames());
    let cone =
        Cone::new(options, (&geometry.scan, slices), request.task == Task::Ct, &mut warnings)?;
    let tilt = (geometry.axis.at(1.0) - geometry.axis.at(0.0)) / (slices - 1).max(1) as f64;
    let of_slice = move |slice: usize| {
        let scan = geometry.of_slice(slice);
        let exterior = mends.then(|| Exterior::new(scan.clone()));
        let scan = exterior.as_ref().map_or(scan, Exterior::scan);
        Projection { scan, exterior, ..middle.clone() }
    };
    let middle = of_slice(frame);
    if cone.is_none() && !(options.volume && slices > 1) {
        let mut input = Input::new(request, data, (grid, Arc::new(middle)), may_guess, warnings)?;
        if is_tilted {
            input.by_frame = Some(Box::new(move |_, slice| Ok(Arc::new(of_slice(slice)))));
        }
        return Ok(input);
    }

    data.take_time_for_depth();
    let axes = if cone.is_some() { Axes::new(&[1; 3], Some("zyx"))? } else { data.axes.clone() };
    let (cone, own) = cone.unzip();
    let slices = own.unwrap_or(0..slices as isize);
    let grid = Grid::new(&[slices.len(), grid.shape[1], grid.shape[2]]);
    let (first, geometry) = (middle.shifted(-tilt * frame as f64), middle.geometry());
    let volume = Volume { first, tilt, cone, slices, geometry, norms: Default::default() };
    let form = Form { axes, channels: 1, grid };
    Input::of_form(request, data, (form, Arc::new(volume)), may_guess, warnings)
}

/// With its slices, or the rows of a cone, for time points.
pub(super) fn sinograms<'a>(request: &'a Request<'_>) -> Result<Data<'a>> {
    let (shape, rank) = (shape(request), shape(request).len());
    ensure!(
        (2..=3).contains(&rank),
        "the sinogram has the shape {shape:?}; give angles × bins, or slices × angles × bins"
    );
    let is_cone = request.options.cone.is_some();
    ensure!(
        rank == 3 || !is_cone,
        "the projections have the shape {shape:?}; give angles × rows × bins for a cone, or take one row for a fan"
    );
    let given = request.options.axes.as_deref().or(is_cone.then_some("yzx"));
    let axes = Axes::new(shape, given.or(Some(&"tyx"[3 - rank..])))?.sliced();
    let names = axes.names();
    ensure!(
        names.contains('y') && names.contains('x') && (rank == 2 || names.contains('t')),
        "the axes '{names}' do not fit a sinogram; use y for angles, x for bins and z for slices, and no colour"
    );
    marked(request, axes)
}
