//! Default steps that vary from pixel to pixel. It is PDHG in another metric, with the same minimiser.
//!
//! A primal step is `d` times the usual one. A difference then takes its dual step over the largest `d`
//! that it reads, and a blurred value over the blur of `d`. By Schur's test the step condition holds
//! as before, and still does if `d` is also divided by the share of the PSF that the data sees of a pixel.

use crate::base::choices::Noise;
use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::grid::Shape;
use crate::base::real::{Scalar, with_precision};
use crate::device::{Device, Span, Vector, parallel};
use crate::driver::Metric;
use crate::imaging::data::smoothing::{Smoothing, applied};
use crate::imaging::model::formulation::Formulation;
use crate::kernel::fused::is_missing;
use crate::operator::Operator;

fitted! {
    struct LocalSteps {
        /// Beyond the border of a blurred picture, steps are up to so many times as long.
        unseen = 10.0,
        /// Counts have a curvature of one over their level, so `d` is that of the data,
        /// smoothed by so many pixels, over its mean, plus a floor.
        smoothing = 1.0,
        floor = 0.06,
    }
}

/// Whether the steps follow the brightness of the data.
pub(crate) fn follows_counts(problem: &Formulation) -> bool {
    problem.noise == Noise::Poisson && may_vary(problem)
}

/// Whether they differ from pixel to pixel at all.
pub(crate) fn varies(problem: &Formulation) -> bool {
    let has_border = problem.modality.steps().has_unseen_border;
    follows_counts(problem) || (may_vary(problem) && (has_border || problem.masked))
}

fn may_vary(problem: &Formulation) -> bool {
    // In opponent colours, what the data sees of each channel cannot be told apart.
    let is_plain = !problem.properties().differs_by_channel || problem.units.chroma == 1.0;
    !problem.is_frugal && is_plain && problem.modality.steps().may_vary
}

/// For a problem whose steps [vary](varies), from its `data` and the `image` that this suggests, both
/// on the host, and the `operator` of its terms beside the kernels.
pub(crate) fn local(
    problem: &Formulation,
    device: &Device,
    [data, image]: [Span<'_>; 2],
    operator: &mut Operator,
) -> Result<Metric> {
    let (planes, levels) = with_precision!(device.precision(), T => {
        let lengthening = lengthening::<T>(problem, device, data.values(), operator)?;
        let levels = levels::<T>(problem, image.values())?;
        let shape = problem.domain().0;
        (planes::<T>(shape, Some(levels.values()), lengthening.values())?, levels)
    });
    let is_divided = follows_counts(problem) || problem.has_box_beside();
    let divide = || divisors(problem, device, &levels, planes.part(0..levels.len()), operator);
    Ok(Metric { divisors: is_divided.then(divide).transpose()?, planes })
}

/// What lengthens the steps where the data sees little.
fn lengthening<T: Scalar>(
    problem: &Formulation,
    device: &Device,
    data: &[T],
    operator: &mut Operator,
) -> Result<Vector> {
    let (pixels, [image_len, dual_len]) = (problem.spec().grid.pixels(), operator.lens());
    let (mut known, mut seen) = (Vector::host(T::PRECISION, dual_len)?, device.zeros(image_len)?);
    mark_known(data, problem.channels, &mut known.values_mut::<T>()[..data.len()]);
    operator.adjoint(device.adopt(known)?.all(), seen.all_mut());
    let mut most = device.download(seen.part(0..pixels))?;
    for plane in (1..problem.channels).filter(|_| problem.properties().differs_by_channel) {
        let other = device.download(seen.part(plane * pixels..(plane + 1) * pixels))?;
        let both = most.values_mut::<T>().iter_mut().zip(other.values::<T>());
        both.for_each(|(most, other)| *most = most.max(*other));
    }
    let [full, longest] = [grey_gain(problem), LocalSteps::get().unseen].map(T::narrow);
    parallel::for_each_chunk(most.values_mut::<T>(), |_, seen| {
        seen.iter_mut().for_each(|seen| *seen = (full / seen.max(T::zero())).min(longest));
    });
    Ok(most)
}

/// An image that is darker than this has no levels to follow.
const LEAST_MEAN: f64 = 1e-12;

/// `d` without the lengthening.
fn levels<T: Scalar>(problem: &Formulation, image: &[T]) -> Result<Vector> {
    let (grid, fit, mut mean) = (problem.spec().grid, LocalSteps::get(), 0.0);
    let mut levels = Vector::host(T::PRECISION, grid.pixels())?;
    if follows_counts(problem) {
        // In opponent colours all brightness is in the first channel.
        let planes = if problem.units.chroma == 1.0 { problem.channels } else { 1 };
        for plane in image.chunks(grid.pixels()).take(planes) {
            let both = levels.values_mut::<T>().iter_mut().zip(plane);
            both.for_each(|(sum, value)| *sum += value.max(T::zero()));
        }
        levels = applied(&mut Smoothing(fit.smoothing).on(&grid, 1, T::PRECISION)?, &levels)?;
        let sum: f64 = levels.values::<T>().iter().map(|level| level.widen()).sum();
        mean = sum / grid.pixels() as f64;
    }
    let [scale, floor] =
        if mean > LEAST_MEAN { [mean.recip(), fit.floor] } else { [0.0, 1.0] }.map(T::narrow);
    parallel::for_each_chunk(levels.values_mut::<T>(), |_, levels| {
        levels.iter_mut().for_each(|level| *level = scale * level.max(T::zero()) + floor);
    });
    Ok(levels)
}

/// For the data term, the blur of the `levels`; for a box beside it, all of the `primal` factors.
fn divisors(
    problem: &Formulation,
    device: &Device,
    levels: &Vector,
    primal: Span<'_>,
    operator: &mut Operator,
) -> Result<Vector> {
    let (host, pixels, [image_len, dual_len]) =
        (Device::Cpu(levels.precision()), levels.len(), operator.lens());
    let (mut grey, mut blurred) = (host.zeros(image_len)?, device.zeros(dual_len)?);
    for plane in 0..if problem.fits_in_rgb() { 1 } else { problem.channels } {
        let out = grey.part_mut(plane * pixels..(plane + 1) * pixels);
        host.combine(out, 0.0, [(grey_gain(problem), levels.all())]);
    }
    operator.apply(device.adopt(grey)?.all(), blurred.all_mut());
    let mut divisors = device.download(blurred.all())?;
    for start in (problem.data_len()..dual_len).step_by(pixels) {
        host.copy(primal, divisors.part_mut(start..start + pixels));
    }
    // The rounding of a transform could leave less than the floor.
    host.clamp(divisors.all_mut(), (LocalSteps::get().floor.min(1.0), f64::INFINITY));
    Ok(divisors)
}

/// The first channel of the unknown for a grey of 1 in the data.
fn grey_gain(problem: &Formulation) -> f64 {
    if problem.fits_in_rgb() { 3.0_f64.sqrt() } else { 1.0 }
}

/// 1 in all channels of the pixels that are known in any.
pub(super) fn mark_known<T: Scalar>(data: &[T], channels: usize, out: &mut [T]) {
    let (first, others) = out.split_at_mut(data.len() / channels);
    for plane in data.chunks(first.len()) {
        for (out, value) in first.iter_mut().zip(plane) {
            *out = if is_missing(value.widen()) { *out } else { T::one() };
        }
    }
    others.chunks_mut(first.len()).for_each(|plane| plane.copy_from_slice(first));
}

/// Those of a [`Metric`]. `w` follows only the `levels`: a longer step would shorten that of `q`, which
/// is what carries a slope into the unknown.
pub(super) fn planes<T: Scalar>(
    shape: Shape,
    levels: Option<&[T]>,
    lengthening: &[T],
) -> Result<Vector> {
    let (pixels, mut planes) =
        (lengthening.len(), Vector::host(T::PRECISION, 4 * lengthening.len())?);
    for (order, pair) in planes.values_mut::<T>().chunks_mut(2 * pixels).enumerate() {
        let (primal, dual) = pair.split_at_mut(pixels);
        parallel::for_each_chunk(primal, |start, primal| {
            match levels {
                Some(levels) => primal.copy_from_slice(&levels[start..][..primal.len()]),
                None => primal.fill(T::one()),
            }
            if order == 0 {
                primal
                    .iter_mut()
                    .zip(&lengthening[start..])
                    .for_each(|(out, &longer)| *out *= longer);
            }
        });
        dual_factors(primal, shape, dual);
    }
    Ok(planes)
}

/// One over the largest of the `primal` factors at each pixel and one step ahead along each axis.
fn dual_factors<T: Scalar>(primal: &[T], [depth, height, width]: Shape, out: &mut [T]) {
    parallel::for_each_row(out, width, |row, out| {
        let beside = [(row % height + 1 < height, 1), (row / height + 1 < depth, height)];
        let [here, below, behind] = [(false, 0), beside[0], beside[1]]
            .map(|(exists, rows)| &primal[(row + usize::from(exists) * rows) * width..][..width]);
        for (x, out) in out.iter_mut().enumerate() {
            *out = here[x].max(here[(x + 1).min(width - 1)]).max(below[x]).max(behind[x]).recip();
        }
    });
}
