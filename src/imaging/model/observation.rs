//! Reads a window of the input into the solver's planes.

use ndarray::{ArrayViewMut4, Axis, Zip};

use super::data_term;
use super::factors::factors;
use super::formulation::Formulation;
use crate::base::choices::Noise;
use crate::base::fault::Result;
use crate::base::grid::{Shape, extent, volume, whole};
use crate::base::real::{Scalar, with_precision};
use crate::device::{Device, Vector, parallel};
use crate::imaging::data::conversion::Upload;
use crate::imaging::data::units::Units;
use crate::imaging::data::window::Window;
use crate::imaging::data::{colour, fill};
use crate::imaging::modality::{Input, SharedModality};
use crate::imaging::steering::SteeringFields;
use crate::imaging::steps::metric;
use crate::imaging::warm_start::WarmStart;
use crate::kernel::fused::{MISSING, is_missing};

const BAND_PIXELS: usize = 1 << 14;

/// The data of a [`Formulation`]. It is on the host, unless it is [for the kernels](observe_for_kernels).
pub(crate) struct Observation<'a> {
    /// [`MISSING`] where there is none.
    pub data: Vector,
    /// The factor on the weights, over the whole domain, if they vary and the steering does not hold it.
    pub factors: Option<Vector>,
    pub steering: Option<SteeringFields>,
    /// The first image, over the whole domain, unless that is the data itself.
    pub start: Option<Vector>,
    /// If the user gives that, and the steps follow the counts: the image that the data suggests.
    pub guess: Option<Vector>,
    /// In place of the first image, all first iterates.
    pub resume: Option<&'a WarmStart>,
}

impl<'a> Observation<'a> {
    fn of(data: Vector, input: &Input<'a>) -> Self {
        Self { data, factors: None, steering: None, start: None, guess: None, resume: input.resume }
    }

    /// What the host has spent on the weights.
    pub fn seconds_for_weights(&self) -> f64 {
        self.steering.as_ref().map_or(0.0, |fields| fields.seconds)
    }
}

/// Where the data for a window of the result lies. Unless it is a picture, that is all of the time point, or of a slab.
pub(crate) fn data_window(input: &Input<'_>, Window { frame, region }: &Window) -> Window {
    let binned = |pixels: Shape| {
        std::array::from_fn(|a| region[a].start / pixels[a]..region[a].end / pixels[a])
    };
    let [slices, rows, columns] = whole(input.data.shape());
    let all = [input.modality.slab(&region[0]).map_or(slices, |own| own.data), rows, columns];
    Window::new(*frame, &input.properties().pixels_per_sample.map_or(all, binned))
}

/// The data as the problem takes it.
pub(crate) fn data_planes(
    input: &Input<'_>,
    problem: &Formulation,
    window: &Window,
) -> Result<Vector> {
    let is_opponent = problem.units.is_opponent && !problem.fits_in_rgb();
    planes_in(&Units { is_opponent, ..problem.units.clone() }, (input, &problem.modality), window)
}

fn planes_in(
    units: &Units,
    (input, modality): (&Input<'_>, &SharedModality),
    window: &Window,
) -> Result<Vector> {
    let window = data_window(input, window);
    let mut planes = units.gather(&input.data.within(&window))?;
    units.enter_colours(&mut planes);
    with_precision!(input.precision(), T => {
        let values = planes.values_mut::<T>();
        // Only an extreme value can lie below the offset of counts.
        if input.options.noise() == Noise::Poisson && input.data.extremes.0 < units.offset {
            values.iter_mut().for_each(|value| *value = value.max(0.0));
        }
        if input.data.masked {
            mark_missing(input, &window, values);
        }
    });
    modality.reorder(planes, extent(&window.region))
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

/// A time point or a slab, reconstructed directly on the CPU, in the user's units.
pub(crate) fn direct_image(input: &Input<'_>, window: &Window) -> Result<Vector> {
    let shape = extent(&window.region);
    // A power of two rounds nothing, and keeps large values from passing for the mark of missing ones.
    let (least, greatest) = input.data.extremes;
    let scale = greatest.max(-least).log2().floor().max(0.0).exp2();
    let modality = input.modality_in(window)?;
    let data = planes_in(&Units { scale, ..Units::USERS }, (input, &modality), window)?;
    let host = Device::Cpu(input.precision());
    let mut image = modality.reconstruct(&host, shape, input.channels(), &data)?;
    host.scale(image.all_mut(), scale);
    Ok(image)
}

/// The data and the start of a `problem` that has the shape of the window.
pub(crate) fn observe<'a>(
    input: &Input<'a>,
    problem: &Formulation,
    window: &Window,
    device: &Device,
) -> Result<Observation<'a>> {
    let observation = observe_without_weights(input, problem, window, device)?;
    with_weights(observation, (input, problem, window), device)
}

/// The same for the fused kernels. In Gaussian denoising a GPU converts integers itself, and has the data.
pub(crate) fn observe_for_kernels<'a>(
    input: &Input<'a>,
    problem: &Formulation,
    window: &Window,
    device: &Device,
) -> Result<Observation<'a>> {
    if problem.spec().has_gap()
        && input.start.is_none()
        && let Some(upload) = Upload::new(device, &input.data, window, 0..problem.channels)?
    {
        let units = &problem.units;
        let colours = units.is_opponent.then(|| colour::to_opponent(units.chroma));
        let data = upload.planes(units, &window.region, colours)?;
        drop(upload);
        return with_weights(Observation::of(data, input), (input, problem, window), device);
    }
    observe(input, problem, window, device)
}

fn with_weights<'a>(
    observation: Observation<'a>,
    (input, problem, window): (&Input<'a>, &Formulation, &Window),
    device: &Device,
) -> Result<Observation<'a>> {
    let steering = fields(input, problem, window, device)?;
    let factors =
        if steering.is_some() { None } else { factors_over_domain(input, problem, window)? };
    Ok(Observation { factors, steering, ..observation })
}

/// The steering of that window, if it has any, with the factors on it.
pub(crate) fn fields(
    input: &Input<'_>,
    problem: &Formulation,
    window: &Window,
    device: &Device,
) -> Result<Option<SteeringFields>> {
    let Some(steering) = &problem.steering else { return Ok(None) };
    let fields = steering.fields(input, &problem.units, window, device)?;
    fields.over(&problem.domain(), factors_over_domain(input, problem, window)?).map(Some)
}

fn factors_over_domain(
    input: &Input<'_>,
    problem: &Formulation,
    window: &Window,
) -> Result<Option<Vector>> {
    factors(input, problem, window)?.map(|plane| over_domain(problem, plane)).transpose()
}

/// With neither factors nor steering.
pub(crate) fn observe_without_weights<'a>(
    input: &Input<'a>,
    problem: &Formulation,
    window: &Window,
    device: &Device,
) -> Result<Observation<'a>> {
    let data = data_planes(input, problem, window)?;
    let guide = problem.steering.as_ref().and_then(|steering| steering.guide());
    let guide = guide.as_ref().map(|guide| input.axes.arrange_floats(guide));
    let [given, guide] = [
        input.start.as_ref().map(|own| window.of_floats(own)),
        guide.as_ref().map(|own| window.of_floats(own)),
    ];
    let (start, guess) = match given.or(guide) {
        None => (guess(problem, device, &data)?, None),
        Some(start) => {
            let mut image = problem.units.gather(&start.into())?;
            problem.units.enter_colours(&mut image);
            let of_data = || match guess(problem, device, &data)? {
                Some(guess) => Ok(guess),
                None => Device::Cpu(data.precision()).duplicate(data.all()),
            };
            let guess = metric::follows_counts(problem).then(of_data).transpose()?;
            (Some(over_domain(problem, image)?), guess)
        }
    };
    Ok(Observation { start, guess, ..Observation::of(data, input) })
}

/// The image that the data suggests, in the solver's colours and over the whole domain. `None` if it
/// is the data itself.
fn guess(problem: &Formulation, device: &Device, data: &Vector) -> Result<Option<Vector>> {
    let (shape, precision) = (problem.grid.shape, data.precision());
    let is_aligned = problem.properties().is_aligned();
    let mut image = if !is_aligned {
        problem.modality.start(device, shape, problem.channels, data)?
    } else if problem.masked || problem.fits_in_rgb() || problem.domain().0 != shape {
        Device::Cpu(precision).duplicate(data.all())?
    } else {
        return Ok(None);
    };
    if is_aligned && problem.masked {
        with_precision!(precision, T => for plane in image.values_mut::<T>().chunks_mut(volume(shape)) {
            plane.iter_mut().for_each(|value| *value = if is_missing(value.widen()) { T::NAN } else { *value });
            fill::holes(plane, shape);
        });
    }
    if problem.fits_in_rgb() {
        problem.units.enter_colours(&mut image);
    }
    if is_aligned { over_domain(problem, image).map(Some) } else { Ok(Some(image)) }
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
