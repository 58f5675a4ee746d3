//! Solving a problem of one's own: to the end, or step by step.

use std::marker::PhantomData;
use std::time::Instant;

use super::Problem;
use crate::algorithm::Point;
use crate::backend::Device;
use crate::error::Result;
use crate::real::Real;
use crate::report::Report;
use crate::run::{Composed, Run};
use crate::solve::{Gauge, Observer, Solve};
use crate::solver::Solver;

/// The result of [`Solver::minimize`]. Its tolerance is relative to the size of `x` and of `y`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Solution<T> {
    /// The minimiser.
    pub x: Vec<T>,
    /// The dual variables, term after term.
    pub y: Vec<T>,
    /// How the solve went.
    pub report: Report,
}

/// The state after one iteration.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Iterate<T> {
    /// Iterations done, from 1.
    pub iteration: usize,
    /// The primal variable.
    pub x: Vec<T>,
    /// The dual variables, term after term.
    pub y: Vec<T>,
    /// The objective at `x`. Constraints count as zero, met or not.
    pub objective: f64,
}

/// The endless iterates of [`Solver::iterate`]. An item is an error only if the GPU has failed.
/// Nothing watches them for divergence, and they run on rayon's current pool.
/// Those that `nth`, `skip` and `step_by` pass over stay on the device, and cost no transfer.
///
/// ```
/// # use saddlepoint::{Algorithm, Solver};
/// # use saddlepoint::problem::{Function, LinearMap, Problem};
/// let problem = Problem::new(2)
///     .primal(Function::squared_l2(1.0).centered(&[3.0, 0.5]))
///     .term(LinearMap::identity(2), Function::l1(1.0));
/// let mut iterates = Solver::new().algorithm(Algorithm::Pdhg).iterate::<f64>(&problem)?;
/// let hundredth = iterates.nth(99).unwrap()?;
/// assert!((hundredth.x[0] - 2.0).abs() < 1e-9);
/// # Ok::<(), saddlepoint::Error>(())
/// ```
pub struct Iterates<T> {
    run: Composed,
    done: usize,
    precision: PhantomData<T>,
}

fn download<T: Real>(device: &Device, Point { x, y }: &Point) -> Result<[Vec<T>; 2]> {
    Ok([device.download(x.all())?.values().to_vec(), device.download(y.all())?.values().to_vec()])
}

impl<T: Real> Iterator for Iterates<T> {
    type Item = Result<Iterate<T>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.nth(0)
    }

    fn nth(&mut self, skipped: usize) -> Option<Self::Item> {
        let count = skipped.checked_add(1)?;
        self.done += count;
        Some(self.run.advance(count, false).and_then(|()| {
            let objective = self.run.objective().sum;
            let [x, y] = download(&self.run.problem.device, self.run.method.point())?;
            Ok(Iterate { iteration: self.done, x, y, objective })
        }))
    }
}

impl<T> std::fmt::Debug for Iterates<T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Iterates").field("done", &self.done).finish_non_exhaustive()
    }
}

impl Problem {
    /// An iteration of composed kernels costs about as much as this many fused ones.
    fn work(&self) -> usize {
        self.len.saturating_mul(16)
    }

    pub(crate) fn iterate<T: Real>(&self, solver: &Solver) -> Result<Iterates<T>> {
        let (place, _) = solver.placement.choose(T::PRECISION, self.work(), self.host_only())?;
        Ok(Iterates {
            run: self.begin(solver, &place.device()?)?.0,
            done: 0,
            precision: PhantomData,
        })
    }

    pub(crate) fn minimize<T: Real>(&self, solver: &Solver) -> Result<Solution<T>> {
        let ([x, y], report) =
            solver.placement.run(T::PRECISION, self.work(), self.host_only(), |place| {
                let (run, report) = self.solve_on(solver, &place.device()?)?;
                Ok((download(&run.problem.device, run.method.point())?, report))
            })?;
        Ok(Solution { x, y, report })
    }

    fn solve_on(&self, solver: &Solver, device: &Device) -> Result<(Composed, Report)> {
        let began = Instant::now();
        let (mut run, algorithm) = self.begin(solver, device)?;
        let (mismatch, convexity) = (run.problem.facts.mismatch, run.problem.facts.convexity);
        let unguarded = solver.steps.unchecked || mismatch.is_some();
        let gauge = Gauge {
            values: self.len as f64,
            unit: 1.0,
            gain: 1.0,
            shift: 0.0,
            rounding: 0.0,
            relative: true,
            unguarded,
            rate: 1.0,
        };
        let observer = Observer::new(solver.callback.as_deref());
        let mut report = Solve { stopping: solver.stopping, gauge, observer, device, began }
            .run(&mut run, &mut |_| Ok(None))?;
        if let Some(mut difference) = self.mismatch(device)?.filter(|_| convexity > 0.0) {
            let mut error = device.zeros(self.len)?;
            difference.adjoint(run.method.point().y.all(), error.all_mut());
            report.mismatch_bound = Some(device.norm(error.all()) / convexity);
        }
        Ok((
            run,
            Report {
                algorithm,
                mismatch,
                gpu: device.work(),
                seconds: began.elapsed().as_secs_f64(),
                ..report
            },
        ))
    }
}
