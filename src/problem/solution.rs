//! Solving a problem of one's own: to the end, or step by step.

use std::marker::PhantomData;
use std::time::Instant;

use super::build;
use super::definition::Problem;
use crate::base::choices::WarningKind;
use crate::base::error::Error;
use crate::base::fault::Result;
use crate::base::real::{Precision, Real};
use crate::base::report::Report;
use crate::base::warning::Warning;
use crate::device::{Device, Placement, Workload};
use crate::driver::{Assumptions, Composed, Normalisation, Run, Settings, StoppingRule, solve};
use crate::method::{Constants, MethodChoice, Point, unread_settings};

/// The factor on the estimate of the error, for a problem of which nothing is known.
const SAFETY_FACTOR: f64 = 3.0;

/// The result of [`Solver::minimize`](crate::Solver::minimize). Its tolerance is relative to the size of `x` and of `y`.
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

impl<T: Real> Solution<T> {
    pub(crate) fn new((Point { x, y }, report): (Point, Report)) -> Self {
        Self { x: x.values().to_vec(), y: y.values().to_vec(), report }
    }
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

/// The endless iterates of [`Solver::iterate`](crate::Solver::iterate). An item is an error only if the GPU has failed.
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

impl<T> Iterates<T> {
    pub(crate) fn new(run: Composed) -> Self {
        Self { run, done: 0, precision: PhantomData }
    }
}

impl<T: Real> Iterator for Iterates<T> {
    type Item = Result<Iterate<T>, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.nth(0)
    }

    fn nth(&mut self, skipped: usize) -> Option<Self::Item> {
        let count = skipped.checked_add(1)?;
        self.done += count;
        let iterate = |(Point { x, y }, objective): (Point, f64)| Iterate {
            iteration: self.done,
            x: x.values().to_vec(),
            y: y.values().to_vec(),
            objective,
        };
        Some(advance(&mut self.run, count).map(iterate).map_err(Error::from))
    }
}

impl<T> std::fmt::Debug for Iterates<T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Iterates").field("done", &self.done).finish_non_exhaustive()
    }
}

/// The point on the host, and its objective, after so many more iterations.
fn advance(run: &mut Composed, iterations: usize) -> Result<(Point, f64)> {
    run.advance(iterations, None)?;
    let objective = run.objective().sum;
    Ok((download(run)?, objective))
}

fn download(run: &Composed) -> Result<Point> {
    let (device, Point { x, y }) = (&run.problem.device, run.point());
    Ok(Point { x: device.download(x.all())?, y: device.download(y.all())? })
}

fn work(problem: &Problem) -> usize {
    problem.len.saturating_mul(Placement::COMPOSED_COST)
}

fn workload(problem: &Problem, precision: Precision) -> Workload<'_> {
    Workload { host_only: problem.host_only(), ..Workload::of_size(precision, work(problem)) }
}

/// The problem's method at its start, on the backend that suits it.
pub(crate) fn start(
    problem: &Problem,
    settings: &Settings,
    precision: Precision,
) -> Result<Composed> {
    let (place, _) = settings.placement.choose(&workload(problem, precision))?;
    Ok(build::start(problem, settings, &place.device()?)?.0)
}

/// The saddle point, on the host.
pub(crate) fn minimize(
    problem: &Problem,
    settings: &Settings,
    precision: Precision,
) -> Result<(Point, Report)> {
    settings.placement.run(&workload(problem, precision), |place| {
        minimize_on(problem, settings, &place.device()?)
    })
}

fn minimize_on(problem: &Problem, settings: &Settings, device: &Device) -> Result<(Point, Report)> {
    let (began, observer) = (Instant::now(), settings.observer());
    let (mut run, choice) = build::start(problem, settings, device)?;
    let Constants { mismatch, convexity, .. } = run.problem.constants;
    let is_proven =
        !settings.steps.unchecked && mismatch.is_none() && problem.preconditioner.is_none();
    let assumptions = Assumptions {
        converges: is_proven,
        strongly_convex: false,
        may_drift: true,
        w_is_slow: false,
        safety_factor: SAFETY_FACTOR,
        dual_share: 1.0,
    };
    let normalisation = Normalisation::none(problem.len);
    let rule = StoppingRule::new(settings.stopping, normalisation, assumptions, device.precision());
    let mut report = solve(&mut run, rule, observer, began, None)?;
    if let Some(mut difference) =
        build::mismatch(problem, device)?.filter(|_| convexity.primal > 0.0)
    {
        let mut error = device.zeros(problem.len)?;
        difference.adjoint(run.point().y.all(), error.all_mut());
        report.mismatch_bound = Some(device.norm(error.all()) / convexity.primal);
    }
    let (gpu, seconds) = (device.work(), began.elapsed().as_secs_f64());
    let mut report = Report { algorithm: choice.algorithm, mismatch, gpu, seconds, ..report };
    report.warn(warnings(problem, &choice, mismatch));
    Ok((download(&run)?, report))
}

fn warnings(problem: &Problem, choice: &MethodChoice, mismatch: Option<f64>) -> Vec<Warning> {
    let (mut warnings, algorithm) =
        (unread_settings(choice, choice.scheme.is_partial()), choice.algorithm);
    match (&problem.preconditioner, choice.scheme.is_preconditioned(), choice.steps.preconditioner) {
        (Some(_), false, _) => warnings.push(WarningKind::UnreadSetting.says(format!(
            "The method {algorithm} does not read the problem's preconditioner; leave it out, or pick pdr."
        ))),
        (Some(_), true, Some(ready)) => warnings.push(WarningKind::UnreadSetting.says(format!(
            "The method {algorithm} does not read the preconditioner {ready}, as the problem has its own; leave one out."
        ))),
        _ => {}
    }
    if mismatch.is_some() {
        warnings.push(WarningKind::MismatchedAdjoint.says("With a mismatched adjoint the iteration has another fixed point than the minimiser, and the status and the error refer to that; see mismatch_bound."));
    }
    warnings
}
