//! Reads k-space, whose coils have been [stacked](super::stacking).

use std::sync::Arc;

use super::coil_maps::{Calibration, checked_maps, coils};
use super::encoding::Encoding;
use super::energy::Energy;
use crate::base::fault::{Result, ensure};
use crate::imaging::data::axes::Axes;
use crate::imaging::data::extremes::{Bulk, representable};
use crate::imaging::data::missing;
use crate::imaging::data::samples::{Data, MaskOf, MissingValues};
use crate::imaging::modality::input::Input;
use crate::imaging::modality::reading::{grid, shape};
use crate::imaging::request::Request;

pub(crate) fn read<'a>(request: &'a Request<'_>, may_guess: bool) -> Result<Input<'a>> {
    let (options, data) = (&request.options, kspace(request)?);
    let (grid, frame) = (grid(options, &data)?, data.frames() / 2);
    let maps = request.coil_maps.as_ref().map(|maps| checked_maps(maps, &data.axes)).transpose()?;
    let (energy, estimates) = (Energy::of(&data, frame), options.has_coils && maps.is_none());
    let is_bare = options.axes.is_none() && shape(request).len() == 4;
    let mut warnings = Vec::from_iter(energy.warning(is_bare, estimates));
    let middle = if estimates {
        let calibration = Calibration::new(&energy);
        warnings.extend(calibration.warning());
        Some(calibration.coils(&data, frame)?)
    } else {
        options.has_coils.then(|| coils(&data, maps.as_ref(), frame)).transpose()?
    };
    let encoding = Arc::new(Encoding { coils: middle });
    let mut input = Input::new(request, data, (grid, encoding), may_guess, warnings)?;
    if options.has_coils {
        // Time points may be slices, which the coils see each in a way of its own.
        input.by_frame = Some(Box::new(move |data, frame| {
            Ok(Arc::new(Encoding { coils: Some(coils(data, maps.as_ref(), frame)?) }))
        }));
    }
    Ok(input)
}

/// Its peaks are its picture, so nothing is left out for its value but zeros.
fn kspace<'a>(request: &'a Request<'_>) -> Result<Data<'a>> {
    let mut data = Data::new(&request.data, axes(request)?);
    data.add_mask("the mask", &request.mask, MaskOf::Sampled)?;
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
