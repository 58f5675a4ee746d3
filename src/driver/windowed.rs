//! PDHG for multiresolution estimation on the CPU, in a few passes over rows. It takes the steps of
//! the composed method, which is its reference and runs on a GPU.

use rustfft::FftNum;

use crate::base::fault::Result;
use crate::base::grid::Grid;
use crate::base::real::{Scalar, with_precision};
use crate::device::simd::with_simd;
use crate::device::{Device, Vector, parallel};
use crate::kernel::prox::ProxStep;
use crate::kernel::windows::Constraints;
use crate::method::{Constants, Coupling, Method, Point, Saddle, Schedule, Step};
use crate::operator::Operator;
use crate::operator::resolvent::Resolvent;

/// Values in the rows that go through all stages of a pass together.
const BAND_VALUES: usize = 8192;

/// `min J(u)` within a box, subject to `constraints` on `Au`.
pub(crate) struct WindowedProblem {
    pub grid: Grid,
    pub constraints: Constraints,
    /// `A`, unless it is the identity.
    pub forward: Option<Operator>,
    /// `J` as the first term of `F`. Without it, `J` is `½‖∇u‖²` in `G`, and there is no box.
    pub prior: Option<Coupling>,
    pub bounds: (f64, f64),
}

impl WindowedProblem {
    pub fn begin(
        self,
        schedule: Schedule,
        saddle: &Saddle,
        start: Point,
    ) -> Result<Box<dyn Method>> {
        let (device, len) = (&saddle.device, start.x.len());
        let [of_prior, of_forward] =
            [self.prior.as_ref().map(|prior| &prior.operator), self.forward.as_ref()]
                .map(|operator| operator.map_or(0, |operator| operator.lens()[1]));
        Ok(with_precision!(device.precision(), T => Box::new(Windowed::<T> {
            resolvent: self.prior.is_none().then(|| Resolvent::new(&self.grid)),
            relaxed: start.duplicate(saddle)?,
            next: start,
            is_next_stale: false,
            image: device.zeros(len)?,
            prior_slope: device.zeros(if self.prior.is_some() { len } else { 0 })?,
            differences: device.zeros(of_prior)?,
            blurred: device.zeros(of_forward)?,
            problem: self,
            schedule,
        })))
    }
}

struct Windowed<T> {
    problem: WindowedProblem,
    resolvent: Option<Resolvent<T>>,
    schedule: Schedule,
    /// `z`, and `z⁺` of the latest step before a measurement.
    relaxed: Point,
    next: Point,
    is_next_stale: bool,
    /// In turn `K*y` of the constraints, `x⁺`, and the extrapolated image.
    image: Vector,
    /// `K*y` of a prior in `F`, and the outputs of its operator and of `A`.
    prior_slope: Vector,
    differences: Vector,
    blurred: Vector,
}

impl<T: Scalar + FftNum> Windowed<T> {
    fn descend(&mut self, Step { tau: [tau, _], omega, rho, .. }: Step) {
        let Self {
            problem, resolvent, relaxed: Point { x, y }, image, prior_slope, blurred, ..
        } = self;
        let (constraints, own) = (&problem.constraints, self.differences.len());
        let of_windows = &y.values::<T>()[own..];
        if let Some(prior) = &mut problem.prior {
            prior.operator.adjoint(y.part(0..own), prior_slope.all_mut());
        }
        if let Some(forward) = &mut problem.forward {
            let width = constraints.shape[2];
            parallel::for_each_run(
                blurred.values_mut(),
                width,
                BAND_VALUES / width,
                |row, rows| {
                    constraints.spread(of_windows, row, rows);
                },
            );
            forward.adjoint(blurred.all(), image.all_mut());
        }

        let (width, is_direct) = (problem.grid.shape[2], problem.forward.is_none());
        let band = BAND_VALUES.next_multiple_of(2 * width);
        let [step, extrapolation, rho, lower, upper] =
            [tau, 1.0 + omega, rho, problem.bounds.0, problem.bounds.1].map(T::narrow);
        let (old, prior_slope) = (x.values::<T>(), prior_slope.values::<T>());
        parallel::for_each_run(image.values_mut::<T>(), band, 1, |first, run| {
            for (rows, start) in run.chunks_mut(band).zip((first * band..).step_by(band)) {
                if is_direct {
                    constraints.spread(of_windows, start / width, rows);
                }
                with_simd!(_simd => {
                    rows.iter_mut().zip(&old[start..]).for_each(|(out, &x)| *out = x - step * *out);
                    for (out, &prior_slope) in rows.iter_mut().zip(prior_slope.get(start..).unwrap_or_default()) {
                        *out = (*out - step * prior_slope).max(lower).min(upper);
                    }
                });
                resolvent.iter().for_each(|resolvent| resolvent.enter(rows));
            }
        });
        resolvent.iter().for_each(|resolvent| resolvent.solve(tau, image.values_mut()));
        let bands =
            image.values_mut::<T>().chunks_mut(band).zip(x.values_mut::<T>().chunks_mut(band));
        parallel::for_each_run(&mut Vec::from_iter(bands), 1, 1, |_, bands| {
            for (rows, x) in bands {
                resolvent.iter().for_each(|resolvent| resolvent.leave(rows));
                with_simd!(_simd => for (new, x) in rows.iter_mut().zip(&mut **x) {
                    (*new, *x) = (*x + extrapolation * (*new - *x), *x + rho * (*new - *x));
                });
            }
        });
    }

    fn ascend(&mut self, balance: &[f64], Step { sigma, rho, .. }: Step) {
        let Self { problem, relaxed: Point { y, .. }, image, differences, blurred, .. } = self;
        let (sigmas, own) =
            (Vec::from_iter(balance.iter().map(|share| sigma * share)), differences.len());
        if let Some(Coupling { operator, terms, .. }) = &mut problem.prior {
            operator.apply(image.all(), differences.all_mut());
            let ascent = ProxStep { relaxation: rho, ..ProxStep::dual(sigmas[0]) };
            terms[0].function.prox(ascent.along(1.0, Some(differences.all())), y.part_mut(0..own));
        }
        problem
            .forward
            .iter_mut()
            .for_each(|forward| forward.apply(image.all(), blurred.all_mut()));
        let seen = if problem.forward.is_some() { blurred } else { image };
        let sigmas = &sigmas[usize::from(problem.prior.is_some())..];
        problem.constraints.ascend(seen.values::<T>(), sigmas, rho, &mut y.values_mut()[own..]);
    }
}

impl<T: Scalar + FftNum> Method for Windowed<T> {
    fn step(&mut self, problem: &mut Saddle) {
        let step = self.schedule.next_step();
        self.descend(step);
        self.ascend(&problem.constants.balance, step);
        self.is_next_stale = true;
    }

    fn step_and_estimate(&mut self, problem: &mut Saddle) -> Option<f64> {
        let (step, device) = (self.schedule.next_step(), Device::Cpu(T::PRECISION));
        self.next.set(problem, &self.relaxed);
        let plain = Step { rho: 1.0, ..step };
        self.descend(plain);
        self.ascend(&problem.constants.balance, plain);
        std::mem::swap(&mut self.relaxed, &mut self.next);
        device.update(&mut self.relaxed.x, 1.0 - step.rho, [(step.rho, &self.next.x)]);
        device.update(&mut self.relaxed.y, 1.0 - step.rho, [(step.rho, &self.next.y)]);
        self.is_next_stale = false;
        None
    }

    /// A solve that is cut short has only `z`, which overshoots. So it gets one more step.
    fn update_point(&mut self, problem: &mut Saddle) {
        if self.is_next_stale {
            self.step_and_estimate(problem);
        }
    }

    fn point(&self) -> &Point {
        &self.next
    }

    fn change_tau(&mut self, new: &dyn Fn(f64) -> f64, _: &Constants) {
        self.schedule.change_tau(new);
    }
}
