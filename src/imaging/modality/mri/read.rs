//! Reads k-space, whose coils have been [stacked](super::stacking).

use std::collections::BTreeSet;
use std::sync::Arc;

use ndarray::ArrayD;

use super::coil_maps::{MapSource, checked_maps, of_users};
use super::encoding::Encoding;
use super::energy::Energy;
use super::noise::Outskirts;
use super::sampling::Sampling;
use super::trajectory::Trajectory;
use super::{joint, spikes};
use crate::base::choices::WarningKind;
use crate::base::fault::{Result, ensure};
use crate::base::grid::{volume, whole};
use crate::base::real::with_floats;
use crate::base::warning::Warning;
use crate::imaging::data::axes::Axes;
use crate::imaging::data::extremes::{Bulk, representable};
use crate::imaging::data::missing;
use crate::imaging::data::samples::{Data, MaskOf, MissingValues};
use crate::imaging::data::units::Units;
use crate::imaging::data::window::Window;
use crate::imaging::modality::input::{Form, Input};
use crate::imaging::modality::reading::{grid, grid_of, shape};
use crate::imaging::request::Request;
use crate::options::JobOptions;

pub(crate) fn read<'a>(request: &'a Request<'_>, may_guess: bool) -> Result<Input<'a>> {
    let options = &request.options;
    ensure!(
        options.noise_scan.is_none() || options.has_coils,
        "a noise scan belongs to k-space from coils; name its axes, with c for the coils, such as cyx"
    );
    if let Some(trajectory) = &options.trajectory {
        return along_trajectory(request, trajectory, may_guess);
    }
    ensure!(
        options.size.is_none(),
        "Cartesian k-space has the size of its image; leave the size out, or give the trajectory"
    );
    let mut data = kspace(request)?;
    let (grid, frame) = (grid(options, &data)?, data.frames() / 2);
    let maps = request.coil_maps.as_ref().map(|maps| checked_maps(maps, &data.axes)).transpose()?;
    let mut warnings = Vec::from_iter(leave_out_spikes(options, &mut data));
    let estimates = options.has_coils && maps.is_none();
    let is_named = options.axes.is_some() || shape(request).len() != 4;
    warnings.extend(Energy::of(&data, frame).warning(is_named, estimates));

    let outskirts = Outskirts::of_grid(&data);
    let plain = Encoding::new(options, (&outskirts, grid.pixels()), &mut warnings)?;
    if !options.has_coils {
        return Input::new(request, data, (grid, Arc::new(plain)), may_guess, warnings);
    }
    // A state has the size of one set of maps.
    let may_fold = request.resume.is_none() && !options.keep_state;
    let source = MapSource::new(options, &data, (maps, &outskirts), may_fold)?;
    let middle = plain.with(source.of_frame(&data, frame, &mut warnings)?)?;
    let mut input = Input::new(request, data, (grid, Arc::new(middle)), may_guess, warnings)?;
    input.by_frame = Some(Box::new(move |data, frame| {
        Ok(Arc::new(plain.with(source.of_frame(data, frame, &mut Vec::new())?)?))
    }));
    Ok(input)
}

/// The data is one row of samples.
fn along_trajectory<'a>(
    request: &'a Request<'_>,
    given: &ArrayD<f64>,
    may_guess: bool,
) -> Result<Input<'a>> {
    let (options, precision) = (&request.options, request.data.precision());
    ensure!(
        request.mask.is_none(),
        "a trajectory takes no mask; leave the samples that were not measured out of both arrays"
    );
    let of_maps = request.coil_maps.as_ref().map(|maps| with_floats!(maps, |maps| maps.shape()));
    let of_maps = of_maps.map(|shape| &shape[..shape.len() - 1]);
    let trajectory = Trajectory::new(given, options.size, of_maps)?;
    let (lengths, pixels) = (&trajectory.lengths, volume(trajectory.shape()));
    ensure!(
        of_maps.is_none_or(|own| own == lengths),
        "the coil maps are for an image of {:?}, and this one has {lengths:?}; give coils × that shape",
        of_maps.unwrap_or_default()
    );
    let names = &"zyxc"[3 - lengths.len()..];
    let axes = Axes::new(&vec![1; names.len()], Some(names))?;
    let grid = grid_of(options, &axes, trajectory.shape())?;

    let mut data = Data::whole(&request.data, Axes::new(shape(request), Some("xc"))?);
    missing::count(&mut data)?;
    data.bulk = Bulk::all(representable("the input", precision, data.extremes)?);
    let mut warnings = Vec::from_iter(trajectory.warning());
    let outskirts = Outskirts::new(&data, |[.., sample]| trajectory.radius(sample));
    let mut encoding = Encoding::new(options, (&outskirts, pixels), &mut warnings)?;
    let sampling = Arc::new(Sampling::new(&trajectory, precision)?);
    if let Some(maps) = &request.coil_maps {
        encoding = encoding.with((of_users(&checked_maps(maps, &axes)?, 0)?, None))?;
    } else if options.has_coils {
        let all = Units::USERS.gather(&data.within(&Window::new(0, &whole(data.shape()))))?;
        let maps = joint::maps(&trajectory, &sampling.shares, &all)?;
        warnings.extend(joint::warning(&trajectory, &sampling.shares).filter(|_| maps.count() > 1));
        encoding = encoding.with_estimated((maps, None), sampling.rms(&all.all().to_f64()))?;
    }
    encoding.sampling = Some(sampling);
    let form = Form { axes, channels: 2, grid };
    Input::of_form(request, data, (form, Arc::new(encoding)), may_guess, warnings)
}

fn leave_out_spikes(options: &JobOptions, data: &mut Data<'_>) -> Option<Warning> {
    let of_frame = |frame: usize| {
        let found = spikes::find(&Energy::of(data, frame), data.dim()[1] / 2);
        found.into_iter().map(move |[z, y, x]| [frame, z, y, x])
    };
    let frames = if options.weights.mend_scan == Some(false) { 0 } else { data.frames() };
    let wild = BTreeSet::from_iter((0..frames).flat_map(of_frame));
    let count = Some(wild.len()).filter(|&count| count > 0)?;
    if !options.mends_scan() {
        return Some(WarningKind::SamplesFitted.advises(format!(
            "K-space has wild samples, which put stripes over the image (samples: {count}); give `mend_scan` to leave them out."
        )));
    }
    data.wild = wild;
    Some(
        WarningKind::SamplesLeftOut
            .says(format!("Wild samples of k-space were left out of the fit (samples: {count}).")),
    )
}

/// It is not zero where k-space was measured. A list stands for whole columns, or for rows if it fits only
/// those, by its length or by where the data is zero.
fn add_mask<'a>(request: &'a Request<'_>, data: &mut Data<'a>) -> Result<()> {
    let [_, rows, columns] = data.shape();
    let Some(list) = request.mask.as_ref().filter(|mask| mask.ndim() == 1) else {
        return data.add_mask("the mask", &request.mask, MaskOf::Measured);
    };
    let is_column_zero = |x: usize| (0..rows).all(|y| data.get([0, 0, 0, y, x]) == 0.0);
    let is_row_zero = |y: usize| (0..columns).all(|x| data.get([0, 0, 0, y, x]) == 0.0);
    let agrees =
        |is_zero: &dyn Fn(usize) -> bool| (0..list.len()).all(|at| list[at] || is_zero(at));
    let is_rows = list.len() == rows
        && (rows != columns || (agrees(&is_row_zero) && !agrees(&is_column_zero)));
    data.add_mask("the mask", &request.mask, MaskOf::Lines(if is_rows { 'y' } else { 'x' }))
}

/// Its peaks are its picture, so nothing is left out for its value but zeros.
fn kspace<'a>(request: &'a Request<'_>) -> Result<Data<'a>> {
    let mut data = Data::new(&request.data, axes(request)?);
    add_mask(request, &mut data)?;
    data.missing_values =
        if request.mask.is_some() { MissingValues::None } else { MissingValues::Zeros };
    ensure!(
        !missing::count(&mut data)?.is_all || request.mask.is_none(),
        "the mask is empty: no frequency is measured; mark the measured ones with non-zero values"
    );
    // Full k-space is solved as any other is.
    data.masked = true;
    data.bulk = Bulk::all(representable("the input", data.precision(), data.extremes)?);
    Ok(data)
}

fn axes(request: &Request<'_>) -> Result<Axes> {
    let (shape, rank) = (shape(request), shape(request).len());
    ensure!(
        rank >= 2 && (shape[rank - 1] == 2 || request.options.has_coils),
        "k-space has the shape {shape:?}; give it a last axis of length 2, for the real and imaginary parts"
    );
    let names = match request.options.axes.clone() {
        Some(names) if names.len() + 1 == rank && !names.contains('c') => Some(names + "c"),
        given => given.or_else(|| (rank <= 5).then(|| "tzyxc"[5 - rank..].to_owned())),
    };
    let axes = Axes::new(shape, names.as_deref())?;
    ensure!(
        axes.names().ends_with('c'),
        "the axes '{}' do not fit k-space; its last axis is c, the real and imaginary parts",
        axes.names()
    );
    Ok(axes)
}
