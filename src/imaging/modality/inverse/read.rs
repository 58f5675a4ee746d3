//! Reads data of any shape as one row, and checks the map that gives it.

use std::sync::Arc;

use ndarray::{Array1, IxDyn};

use super::own::Own;
use super::weight::Roughness;
use crate::base::choices::Noise;
use crate::base::fault::{Fault, Result, ensure};
use crate::base::grid::whole;
use crate::base::real::with_floats;
use crate::driver::Settings;
use crate::imaging::data::axes::Axes;
use crate::imaging::data::extremes::{Bulk, representable};
use crate::imaging::data::missing;
use crate::imaging::data::samples::Data;
use crate::imaging::data::window::Window;
use crate::imaging::modality::input::{Form, Input};
use crate::imaging::modality::reading::{ensure_copies, grid_of, marked};
use crate::imaging::request::Request;
use crate::options::OwnOperator;

fn operator<'a>(request: &'a Request<'_>) -> Result<&'a OwnOperator> {
    let missing = || Fault::Input("the job has no operator; make it with `Job::inverse`".into());
    request.options.operator.as_deref().ok_or_else(missing)
}

/// Hands `work` the request with its data in one row, once the map has been found to fit that.
pub(crate) fn with_flat_data<R>(
    request: &Request<'_>,
    settings: &Settings,
    work: impl FnOnce(&Request<'_>) -> Result<R>,
) -> Result<R> {
    let (OwnOperator { map, shape, .. }, given) = (operator(request)?, request.data.shape());
    Axes::new(&[given.iter().product()], Some("x"))?;
    let pixels = shape.iter().copied().fold(1, usize::saturating_mul);
    let (lens, wanted) = (map.lens()?, [pixels, given.iter().product()]);
    ensure!(
        lens == wanted,
        "the map takes {} values and gives {}, but the image {shape:?} has {pixels} and the data {given:?} has {}; make them agree",
        lens[0],
        lens[1],
        wanted[1]
    );
    if !settings.steps.unchecked {
        map.admit_adjoint()?;
    }
    in_one_row(request, work)
}

fn in_one_row<R>(request: &Request<'_>, work: impl FnOnce(&Request<'_>) -> Result<R>) -> Result<R> {
    let (given, floats) = (request.data.shape(), request.data.floats());
    let valid = request.valid.as_ref();
    ensure!(
        valid.is_none_or(|valid| valid.shape() == given),
        "the mask of valid samples has the shape {:?}; give it that of the data, {given:?}",
        valid.map_or(given, |valid| valid.shape())
    );
    ensure_copies(&floats, 4)?;
    let flat = with_floats!(&floats => Floats, |values| values.flatten().into_dyn());
    let valid = valid.map(|valid| valid.flatten().into_dyn());
    let mut own = request.with_data(with_floats!(&flat => Floats, |values| values.view()));
    own.valid = valid.as_ref().map(|valid| valid.view());
    work(&own)
}

/// Its peaks may be its picture, so nothing is left out for its value alone.
fn data<'a>(request: &'a Request<'_>) -> Result<Data<'a>> {
    let mut data = marked(request, Axes::new(request.data.shape(), Some("x"))?)?;
    missing::count(&mut data)?.ensure_some_measured()?;
    data.bulk = Bulk::all(representable("the input", data.precision(), data.extremes)?);
    Ok(data)
}

/// The distances in the flat data between values that may be neighbours.
fn strides(OwnOperator { data_shape, shape, .. }: &OwnOperator) -> Vec<usize> {
    let along = (0..data_shape.len()).filter(|&axis| data_shape[axis] > 4);
    let strides = along.map(|axis| data_shape[axis + 1..].iter().product());
    strides.chain(shape.last().copied().filter(|&channels| channels <= 4)).collect()
}

pub(crate) fn read<'a>(request: &'a Request<'_>, may_guess: bool) -> Result<Input<'a>> {
    let (options, operator @ OwnOperator { map, shape, .. }) =
        (&request.options, operator(request)?);
    let (data, axes) = (data(request)?, Axes::of_picture(shape, options.axes.as_deref())?);
    ensure!(
        !axes.names().contains('t'),
        "the image {shape:?} has the axes '{}', and a map joins all of it; name them with z, y, x and c",
        axes.names()
    );
    ensure!(
        options.noise() != Noise::Poisson || data.extremes.0 >= 0.0,
        "Poisson noise needs counts, but the input goes down to {}; clip it at zero, or use Gaussian noise",
        data.extremes.0
    );
    let [_, channels, z, y, x] = axes.canonical(shape).map(|len| len.max(1));
    let places = Array1::from_iter(0..channels * z * y * x).into_shape_with_order(IxDyn(shape));
    let places = axes.arrange(places.expect("a place for each value"));
    let places = (!places.is_standard_layout()).then(|| places.iter().copied().collect());
    let own = Own::new(map.0.clone(), places, (data.len(), strides(operator)));
    let form = Form { grid: grid_of(options, &axes, [z, y, x])?, axes, channels };
    Input::of_form(request, data, (form, Arc::new(own)), may_guess, Vec::new())
}

/// The most that the noise can be, if the data is too rough to tell it by.
pub(crate) fn noise_in_doubt(request: &Request<'_>) -> Result<Option<f64>> {
    in_one_row(request, |flat| {
        let data = data(flat)?;
        let values = data.read(&Window::new(0, &whole(data.shape())));
        let own = Roughness::of(values.as_slice().expect("one row"), &strides(operator(flat)?));
        Ok(own.is_doubtful.then_some(own.noise))
    })
}
