//! Reads a window of the input into the solver's planes.

use super::factors::factors;
use super::input::{Input, Window};
use super::model::{Formulation, Forward, Observation, Units, data_term, fill, kspace};
use super::request::Task;
use crate::base::choices::Noise;
use crate::base::fault::Result;
use crate::base::grid::{extent, volume, whole};
use crate::base::real::{Scalar, with_precision};
use crate::device::{Device, Vector};
use crate::kernel::fused::{MISSING, is_missing};

/// Where the data for a window of the result lies. For CT that is all of the time point.
pub(super) fn data_window(input: &Input<'_>, window: &Window) -> Window {
    match input.forward {
        Forward::Radon { .. } => Window::new(window.frame, &whole(input.data.shape())),
        _ => window.clone(),
    }
}

/// The data as the problem takes it.
pub(super) fn data_planes(
    input: &Input<'_>,
    problem: &Formulation,
    window: &Window,
) -> Result<Vector> {
    let chroma = if problem.fits_in_rgb() { 1.0 } else { problem.units.chroma };
    planes_in(&Units { chroma, ..problem.units.clone() }, input, window)
}

fn planes_in(units: &Units, input: &Input<'_>, window: &Window) -> Result<Vector> {
    let window = data_window(input, window);
    let mut planes = units.gather(window.of_floats(&input.data.values))?;
    units.enter_colours(&mut planes);
    let marks = input.data.is_masked().then(|| input.data.read_marked(&window));
    with_precision!(input.precision(), T => {
        let values = planes.values_mut::<T>();
        // Only an extreme value can lie below the offset of counts.
        if input.options.noise() == Noise::Poisson && input.extremes.0 < units.offset {
            values.iter_mut().for_each(|value| *value = value.max(0.0));
        }
        let marks = marks.iter().flat_map(|(given, missing)| given.iter().zip(missing));
        for (value, (&given, _)) in values.iter_mut().zip(marks).filter(|(_, (_, missing))| **missing) {
            *value = T::narrow(if input.data.is_blank(given) { data_term::BLANK } else { MISSING });
        }
    });
    if input.task != Task::Mri {
        return Ok(planes);
    }
    let plain = kspace::uncentre(&planes.all().to_f64(), extent(&window.region));
    Vector::from_f64(input.precision(), &plain)
}

/// One time point of a scan, reconstructed directly on the CPU, in the user's units.
pub(super) fn direct_image(input: &Input<'_>, frame: usize) -> Result<Vector> {
    let shape = input.grid.shape;
    let data = planes_in(&Units::USERS, input, &Window::new(frame, &whole(shape)))?;
    input.forward.reconstruct_directly(&Device::Cpu(input.precision()), shape, &data)
}

/// The data and the start of a `problem` that has the shape of the window.
pub(super) fn observe<'a>(
    input: &Input<'a>,
    problem: &Formulation,
    window: &Window,
    device: &Device,
) -> Result<Observation<'a>> {
    let data = data_planes(input, problem, window)?;
    let start = first_image(input, problem, window, device, &data)?;
    let start = start.map(|start| over_domain(problem, start)).transpose()?;
    let factors = factors(input, problem, window)?;
    let factors = factors.map(|plane| over_domain(problem, plane)).transpose()?;
    Ok(Observation { data, factors, start, resume: input.resume })
}

/// In the solver's colours. `None` if it is the data itself.
fn first_image(
    input: &Input<'_>,
    problem: &Formulation,
    window: &Window,
    device: &Device,
    data: &Vector,
) -> Result<Option<Vector>> {
    let (shape, precision) = (problem.grid.shape, input.precision());
    let mut image = match (&input.start, input.task) {
        (Some(start), _) => problem.units.gather(window.of_floats(start))?,
        (None, Task::Ct) if input.options.fbp_start == Some(false) => {
            Vector::host(precision, volume(shape))?
        }
        (None, Task::Ct | Task::Mri) => {
            problem.forward.reconstruct_directly(device, shape, data)?
        }
        _ if problem.masked => {
            let mut values = data.all().to_f64();
            values
                .iter_mut()
                .filter(|value| is_missing(**value))
                .for_each(|value| *value = f64::NAN);
            values.chunks_mut(volume(shape)).for_each(|plane| fill::holes(plane, shape));
            Vector::from_f64(precision, &values)?
        }
        _ if problem.fits_in_rgb() || problem.domain().0 != shape => {
            Device::Cpu(precision).duplicate(data.all())?
        }
        _ => return Ok(None),
    };
    if input.start.is_some() || problem.fits_in_rgb() {
        problem.units.enter_colours(&mut image);
    }
    Ok(Some(image))
}

/// Continues planes to the pixels that only a blur's data sees.
fn over_domain(problem: &Formulation, image: Vector) -> Result<Vector> {
    let (domain, visible) = problem.domain();
    if domain == problem.grid.shape {
        return Ok(image);
    }
    let mut larger =
        Vector::host(image.precision(), image.len() / problem.grid.pixels() * volume(domain))?;
    with_precision!(image.precision(), T => {
        fill::extend(image.values::<T>(), &visible, domain, larger.values_mut());
    });
    Ok(larger)
}
