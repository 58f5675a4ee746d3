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
use crate::driver::{Metric, MetricRule};
use crate::imaging::data::smoothing::Smoothing;
use crate::imaging::model::formulation::Formulation;
use crate::kernel::fused::is_missing;
use crate::operator::Operator;

fitted! {
    struct LocalSteps {
        /// Beyond the border of a blurred picture, steps are up to so many times as long.
        unseen = 10.0,
        /// Counts have a curvature of one over their level, so `d` is that level, smoothed by so many
        /// pixels, over its mean, plus a floor.
        smoothing = 1.0,
        floor = 0.06,
        /// It is taken anew at this count and at its doubles, so many times. Then it stays, so that
        /// the convergence proof for constant steps applies.
        first_renewal = 12.0,
        renewals = 5.0,
    }
}

/// Whether the steps follow the image.
pub(super) fn follows_counts(problem: &Formulation) -> bool {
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

pub(crate) struct LocalRule {
    problem: Formulation,
    device: Device,
    /// What lengthens the steps where the data sees little: a plane on the host.
    lengthening: Vector,
    smoothing: Option<Operator>,
}

impl LocalRule {
    /// For a problem whose steps [vary](varies), with the `operator` of its terms beside the kernels.
    pub fn new(
        problem: &Formulation,
        device: &Device,
        data: &Vector,
        operator: &mut Operator,
    ) -> Result<Self> {
        let (grid, fit, precision) = (problem.spec().grid, LocalSteps::get(), device.precision());
        let (mut known, mut seen) =
            (Vector::host(precision, operator.lens()[1])?, device.zeros(operator.lens()[0])?);
        with_precision!(precision, T => {
            let known = &mut known.values_mut::<T>()[..data.len()];
            mark_known(data.values::<T>(), problem.channels, known);
        });
        operator.adjoint(device.adopt(known)?.all(), seen.all_mut());
        let mut lengthening = device.download(seen.part(0..grid.pixels()))?;
        let planes = if problem.properties().differs_by_channel { problem.channels } else { 1 };
        for start in (1..planes).map(|plane| plane * grid.pixels()) {
            let other = device.download(seen.part(start..start + grid.pixels()))?;
            with_precision!(precision, T => {
                let both = lengthening.values_mut::<T>().iter_mut().zip(other.values::<T>());
                both.for_each(|(most, other)| *most = most.max(*other));
            });
        }
        let full = grey_gain(problem);
        with_precision!(precision, T => parallel::for_each_chunk(lengthening.values_mut::<T>(), |_, seen| {
            seen.iter_mut().for_each(|seen| *seen = (full as T / seen.max(0.0)).min(fit.unseen as T));
        }));
        let smoothing =
            follows_counts(problem).then(|| Smoothing(fit.smoothing).on(&grid, 1, precision));
        let (problem, device) = (problem.clone(), device.clone());
        Ok(Self { problem, device, lengthening, smoothing: smoothing.transpose()? })
    }

    /// Writes `d` without the lengthening.
    fn levels<T: Scalar>(&mut self, image: &[T], spare: &mut Vector, out: &mut Vector) {
        let Some(smoothing) = &mut self.smoothing else { return out.values_mut().fill(T::one()) };
        // In opponent colours all brightness is in the first channel.
        let planes = if self.problem.units.chroma == 1.0 { self.problem.channels } else { 1 };
        let pixels = out.len();
        parallel::for_each_chunk(&mut spare.values_mut::<T>()[..pixels], |start, sums| {
            sums.fill(T::zero());
            for plane in image.chunks(pixels).take(planes) {
                sums.iter_mut()
                    .zip(&plane[start..])
                    .for_each(|(sum, value)| *sum += value.max(T::zero()));
            }
        });
        smoothing.apply(spare.part(0..pixels), out.all_mut());
        let levels = out.values_mut::<T>();
        let sum =
            |range: std::ops::Range<usize>| levels[range].iter().map(|level| level.widen()).sum();
        let mean = parallel::map_chunks::<f64>(pixels, sum).iter().sum::<f64>() / pixels as f64;
        let fit = LocalSteps::get();
        let [scale, floor] =
            if mean > LEAST_MEAN { [mean.recip(), fit.floor] } else { [0.0, 1.0] }.map(T::narrow);
        parallel::for_each_chunk(levels, |_, levels| {
            levels.iter_mut().for_each(|level| *level = scale * level.max(T::zero()) + floor);
        });
    }

    /// For the data term, the blur of the `levels`; for a box beside it, all of the `primal` factors.
    fn divisors(
        &self,
        levels: &Vector,
        primal: Span<'_>,
        operator: &mut Operator,
    ) -> Result<Vector> {
        let (problem, host, pixels) =
            (&self.problem, Device::Cpu(levels.precision()), levels.len());
        let (mut grey, mut blurred) =
            (host.zeros(operator.lens()[0])?, self.device.zeros(operator.lens()[1])?);
        let planes = if problem.fits_in_rgb() { 1 } else { problem.channels };
        let factor = grey_gain(problem);
        for plane in 0..planes {
            host.combine(
                grey.part_mut(plane * pixels..(plane + 1) * pixels),
                0.0,
                [(factor, levels.all())],
            );
        }
        operator.apply(self.device.adopt(grey)?.all(), blurred.all_mut());
        let mut divisors = self.device.download(blurred.all())?;
        for start in (problem.data_len()..divisors.len()).step_by(pixels) {
            host.copy(primal, divisors.part_mut(start..start + pixels));
        }
        // The rounding of a transform could leave less than the floor.
        host.clamp(divisors.all_mut(), (LocalSteps::get().floor.min(1.0), f64::INFINITY));
        Ok(divisors)
    }
}

/// An image that is darker than this has no levels to follow.
const LEAST_MEAN: f64 = 1e-12;

impl MetricRule for LocalRule {
    fn renewal_after(&self, done: usize) -> Option<usize> {
        let fit = LocalSteps::get();
        let counts =
            (0..fit.renewals as u32).map(|doublings| (fit.first_renewal as usize) << doublings);
        counts.filter(|_| self.smoothing.is_some()).find(|&count| count > done)
    }

    fn metric(&mut self, image: Span<'_>, operator: &mut Operator) -> Result<Metric> {
        let (grid, precision) = (self.problem.spec().grid, self.device.precision());
        let (mut spare, mut levels) =
            (Vector::host(precision, grid.pixels())?, Vector::host(precision, grid.pixels())?);
        let planes = with_precision!(precision, T => {
            self.levels::<T>(image.values(), &mut spare, &mut levels);
            planes::<T>(grid.shape, Some(levels.values()), self.lengthening.values())?
        });
        let is_divided = self.smoothing.is_some() || self.problem.has_box_beside();
        let divide = || self.divisors(&levels, planes.part(0..grid.pixels()), operator);
        let divisors = is_divided.then(divide).transpose()?;
        Ok(Metric { planes, divisors })
    }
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
