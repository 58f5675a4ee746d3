//! K-space from coils has an axis more than a job's data may have. So the coils join the axis of the
//! parts: the real ones of all coils, and then the imaginary ones.

use ndarray::{ArrayD, ArrayViewD, Axis, IxDyn};

use crate::base::fault::{Result, ensure};
use crate::base::real::{Owned, View, with_floats};
use crate::imaging::data::axes::Axes;
use crate::imaging::modality::reading::{ensure_copies, view};
use crate::imaging::request::Request;

/// Hands `work` the request, or a stacked copy if it has coils.
pub(crate) fn with_coils_stacked<R>(
    request: &Request<'_>,
    work: impl FnOnce(&Request<'_>) -> Result<R>,
) -> Result<R> {
    if let Some(trajectory) = &request.options.trajectory {
        return in_one_row(request, trajectory.shape(), work);
    }
    let shape = request.data.shape();
    let named = request.options.axes.as_deref().filter(|names| names.contains('c'));
    let (Some(names), [shape @ .., 2]) = (named, shape) else {
        return work(request);
    };
    if names.len() != shape.len() {
        return work(request);
    }
    let (axes, coil) = (Axes::new(shape, Some(names))?, |names: &str| names.find('c'));
    let place = coil(names).expect("an axis of coils");
    // The maps are as large, whether they are given or estimated.
    ensure_copies(&request.data.floats(), 2)?;
    let data = stack(&request.data.floats(), place);

    let stack_maps = |maps: &View<'_, IxDyn>| {
        let (given, timeless) = (with_floats!(maps, |maps| maps.shape()), axes.only("czyx"));
        let lens =
            names.chars().zip(shape).filter(|(letter, _)| *letter != 't').map(|(_, &len)| len);
        let wanted = Vec::from_iter(lens);
        let is_timeless = given.split_last() == Some((&2, &wanted[..]));
        ensure!(
            is_timeless || given.split_last() == Some((&2, shape)),
            "the coil maps have the shape {:?}; give complex maps in that of the k-space, {shape:?}",
            given.strip_suffix(&[2]).unwrap_or(given)
        );
        Ok(stack(maps, if is_timeless { coil(timeless.names()).unwrap_or(place) } else { place }))
    };
    let maps = request.coil_maps.as_ref().map(stack_maps).transpose()?;

    let mut stacked = request.with_data(view(&data));
    stacked.coil_maps = maps.as_ref().map(view);
    stacked.mask = stacked.mask.map(|mask| of_one_coil(mask, shape, place)).transpose()?;
    stacked.options.axes = Some(names.replace('c', "") + "c");
    stacked.options.has_coils = true;
    work(&stacked)
}

/// The same for the samples of a `trajectory` of this shape, whose axes become one.
fn in_one_row<R>(
    request: &Request<'_>,
    trajectory: &[usize],
    work: impl FnOnce(&Request<'_>) -> Result<R>,
) -> Result<R> {
    let (given, wanted) = (request.data.shape(), &trajectory[..trajectory.len().max(1) - 1]);
    let shape = given.strip_suffix(&[2]).unwrap_or(&[]);
    let long = |shape: &[usize]| Vec::from_iter(shape.iter().copied().filter(|&len| len != 1));
    let named = request.options.axes.as_deref().and_then(|names| names.find('c'));
    let usual = shape.iter().position(|&len| len != 1).filter(|_| long(shape) != long(wanted));
    let place = named.filter(|&place| place < shape.len()).or(usual);
    let mut samples = shape.to_vec();
    let coils = place.map(|place| samples.remove(place));
    ensure!(
        !shape.is_empty() && !shape.contains(&0) && long(&samples) == long(wanted),
        "k-space has the shape {shape:?}, and the trajectory {trajectory:?}; give complex coils × {wanted:?}, and coordinates along the trajectory's last axis"
    );
    ensure_copies(&request.data.floats(), 2)?;
    let count = 2 * coils.unwrap_or(1);
    let data = with_floats!(request.data.floats() => Floats, |pairs| {
        let (pairs, last) = (pairs.insert_axis(Axis(0)), shape.len() + 1);
        let place = place.map_or(0, |place| place + 1);
        let order = Vec::from_iter((0..=last).filter(|&axis| axis != place).chain([place]));
        let values = Vec::from_iter(pairs.permuted_axes(order).iter().copied());
        ArrayD::from_shape_vec(vec![values.len() / count, count], values).expect("as many values")
    });
    let stack_maps = |maps: &View<'_, IxDyn>| {
        let given = with_floats!(maps, |maps| maps.shape());
        ensure!(
            matches!(given, &[first, _, .., 2] if Some(first) == coils) && !given.contains(&0),
            "the coil maps have the shape {:?}; give complex maps as coils × the image's shape, for k-space from as many coils",
            given.strip_suffix(&[2]).unwrap_or(given)
        );
        ensure_copies(maps, 2).map(|()| stack(maps, 0))
    };
    let maps = request.coil_maps.as_ref().map(stack_maps).transpose()?;
    let mut stacked = request.with_data(view(&data));
    (stacked.coil_maps, stacked.options.has_coils) = (maps.as_ref().map(view), coils.is_some());
    work(&stacked)
}

fn stack(pairs: &View<'_, IxDyn>, coils: usize) -> Owned {
    with_floats!(pairs => Floats, |pairs| {
        let order = Vec::from_iter((0..pairs.ndim()).filter(|&axis| axis != coils).chain([coils]));
        let moved = pairs.view().permuted_axes(order);
        let mut shape = moved.shape()[..moved.ndim() - 1].to_vec();
        shape[moved.ndim() - 2] *= pairs.len_of(Axis(coils));
        let values = moved.as_standard_layout().into_owned().into_raw_vec_and_offset().0;
        ArrayD::from_shape_vec(shape, values).expect("as many values")
    })
}

/// All coils measure the same frequencies, so a mask needs no axis for them.
fn of_one_coil<'a>(
    mask: ArrayViewD<'a, bool>,
    shape: &[usize],
    coils: usize,
) -> Result<ArrayViewD<'a, bool>> {
    if mask.shape() != shape {
        return Ok(mask);
    }
    let first = mask.clone().index_axis_move(Axis(coils), 0);
    ensure!(
        mask.axis_iter(Axis(coils)).all(|own| own == first),
        "the mask differs from coil to coil; give one for all, and check which axis is named c"
    );
    Ok(first)
}
