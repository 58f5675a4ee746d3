//! Reads a window of the input into the solver's planes.

use ndarray::{ArrayViewMut4, Axis, Zip};

use super::factors::factors;
use super::input::{Input, Window};
use super::model::{Formulation, Forward, Observation, Units, data_term, fill, kspace};
use super::request::Task;
use crate::base::choices::Noise;
use crate::base::fault::Result;
use crate::base::grid::{extent, volume, whole};
use crate::base::real::{Scalar, with_precision};
use crate::device::{Device, Vector, parallel};
use crate::kernel::fused::{MISSING, is_missing};

const BAND_PIXELS: usize = 1 << 14;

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
    with_precision!(input.precision(), T => {
        let values = planes.values_mut::<T>();
        // Only an extreme value can lie below the offset of counts.
        if input.options.noise() == Noise::Poisson && input.extremes.0 < units.offset {
            values.iter_mut().for_each(|value| *value = value.max(0.0));
        }
        if input.data.is_masked() {
            mark_missing(input, &window, values);
        }
    });
    if input.task != Task::Mri {
        return Ok(planes);
    }
    let mut plain = Vector::host(input.precision(), planes.len())?;
    with_precision!(input.precision(), T => {
        kspace::uncentre::<T>(planes.values(), extent(&window.region), plain.values_mut());
    });
    Ok(plain)
}

/// A few rows at a time, as what is read is twice as wide as the `planes`.
fn mark_missing<T: Scalar>(input: &Input<'_>, window: &Window, planes: &mut [T]) {
    let ([depth, height, width], [slabs, rows, columns]) = (extent(&window.region), &window.region);
    let all = (planes.len() / (depth * height * width), depth, height, width);
    let (mut planes, band) = (
        ArrayViewMut4::from_shape(all, planes).expect("whole planes"),
        BAND_PIXELS.div_ceil(width),
    );
    for (plane, z) in planes.axis_chunks_iter_mut(Axis(1), 1).zip(slabs.clone()) {
        parallel::for_each_run_along(plane, Axis(2), band, 1, &|first, mut run| {
            for (out, index) in run.axis_chunks_iter_mut(Axis(2), band).zip(first..) {
                let top = rows.start + index * band;
                let region = [z..z + 1, top..top + out.len_of(Axis(2)), columns.clone()];
                let (given, missing) = input.data.read_marked(&Window::new(window.frame, &region));
                Zip::from(out).and(&given).and(&missing).for_each(|value, &given, &missing| {
                    if missing {
                        *value = T::narrow(if input.data.is_blank(given) {
                            data_term::BLANK
                        } else {
                            MISSING
                        });
                    }
                });
            }
        });
    }
}

/// One time point of a scan, reconstructed directly on the CPU, in the user's units.
pub(super) fn direct_image(input: &Input<'_>, frame: usize) -> Result<Vector> {
    let shape = input.grid.shape;
    let data = planes_in(&Units::USERS, input, &Window::new(frame, &whole(shape)))?;
    input.forward_at(frame)?.reconstruct_directly(&Device::Cpu(input.precision()), shape, &data)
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
    let factors = factors(input, problem, window)?;
    let factors = factors.map(|plane| over_domain(problem, plane)).transpose()?;
    Ok(Observation { data, factors, start, resume: input.resume })
}

/// In the solver's colours, and over the whole domain. `None` if it is the data itself.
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
            return problem.forward.reconstruct_directly(device, shape, data).map(Some);
        }
        _ if problem.masked => {
            let mut image = Device::Cpu(precision).duplicate(data.all())?;
            with_precision!(precision, T => for plane in image.values_mut::<T>().chunks_mut(volume(shape)) {
                plane.iter_mut().for_each(|value| *value = if is_missing(value.widen()) { T::NAN } else { *value });
                fill::holes(plane, shape);
            });
            image
        }
        _ if problem.fits_in_rgb() || problem.domain().0 != shape => {
            Device::Cpu(precision).duplicate(data.all())?
        }
        _ => return Ok(None),
    };
    if input.start.is_some() || problem.fits_in_rgb() {
        problem.units.enter_colours(&mut image);
    }
    over_domain(problem, image).map(Some)
}

/// Continues planes to the pixels that only the data sees.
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
