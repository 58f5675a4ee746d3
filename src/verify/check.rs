//! Every shader of the GPU, held against the CPU.

use ndarray::ArrayViewD;

use super::cases::{Case, Pictures};
use super::compare::{Comparison, Figure, Outcome, counted};
use crate::base::choices::Backend;
use crate::base::device_info::DeviceInfo;
use crate::base::error::Result;
use crate::driver::{QUEUED_ITERATIONS, Stopping};
use crate::solver::Solver;

/// With so many values, a dispatch has thousands of workgroups.
const REAL_SIZE: f64 = 520_000.0;
/// A software adapter runs a few at a time, so more would only keep its user waiting.
const REAL_SIZE_IN_SOFTWARE: f64 = 65_000.0;
const REAL_SIZE_ITERATIONS: usize = 4;
/// The cases stop by themselves at this tolerance, most of them before this count.
const STOP_TOLERANCE: f64 = 3e-2;
const STOP_BY: usize = 48;
/// Rounding can tip the verdict of a check, and the next is at most this share of the count later. A GPU
/// may also have queued further iterations behind it.
const NEXT_CHECK: f64 = 0.5;

/// How a case is put to the test.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Trial {
    /// For a fixed count, and then until it stops.
    Small,
    /// For a few iterations, and some twice on the GPU.
    RealSize,
}

/// Compares the backends on every shader: all models, data terms and operators.
///
/// Each solve runs for a fixed count as in [`compare`](crate::compare), and then until it stops by
/// itself. Those whose workgroups could race also run at real size, some twice. The models run on `image` if
/// there is one, whose axes are taken as [`Job::axes`](crate::Job::axes) does by default; the rest runs on
/// built-in images of odd sizes. A solve on which the GPU fails is listed with its
/// [`failure`](Comparison::failure), and the others still run.
///
/// ```no_run
/// for comparison in saddlepoint::check(&saddlepoint::Solver::new(), None)? {
///     assert!(comparison.passed(), "{comparison:#?}");
/// }
/// # Ok::<(), saddlepoint::Error>(())
/// ```
pub fn check(solver: &Solver, image: Option<ArrayViewD<'_, f32>>) -> Result<Vec<Comparison>> {
    let mut all = Vec::new();
    check_each(solver, image, &mut |comparison| all.push(comparison))?;
    Ok(all)
}

/// Hands on each comparison as soon as it is made.
pub(crate) fn check_each(
    solver: &Solver,
    image: Option<ArrayViewD<'_, f32>>,
    tell: &mut dyn FnMut(Comparison),
) -> Result<()> {
    // Once it is lost, it may not open again.
    let device = solver.settings.placement.open(true)?.info().clone();
    for case in Pictures::of_about(Pictures::SMALL).cases(image.map(ArrayViewD::reborrow)) {
        tell(run(solver, &device, &case, Trial::Small)?);
    }
    let values = if device.is_software() { REAL_SIZE_IN_SOFTWARE } else { REAL_SIZE };
    for case in Pictures::of_about(values).cases(None).iter().filter(|case| case.may_time_both) {
        tell(run(solver, &device, case, Trial::RealSize)?);
    }
    Ok(())
}

pub(crate) fn run(
    solver: &Solver,
    device: &DeviceInfo,
    case: &Case<'_>,
    trial: Trial,
) -> Result<Comparison> {
    let name =
        format!("{}{}", case.name, if trial == Trial::RealSize { ", real size" } else { "" });
    let solver = case.solver(solver);
    let fixed = counted(&solver, (trial == Trial::RealSize).then_some(REAL_SIZE_ITERATIONS));
    let cpu = Outcome::of(&fixed, Backend::Cpu, &case.job)?;
    // The CPU has solved it, so whatever goes wrong now is the GPU's doing.
    let compared = compare_case(name.clone(), &fixed, case, trial, &cpu);
    Ok(compared.unwrap_or_else(|error| Comparison::failed(name, device, error.to_string())))
}

fn compare_case(
    name: String,
    solver: &Solver,
    case: &Case<'_>,
    trial: Trial,
    cpu: &Outcome,
) -> Result<Comparison> {
    let gpu = on_gpu(solver, case)?;
    let mut comparison = Comparison::of(name, solver, [cpu, &gpu])?;
    match trial {
        _ if comparison.failure.is_some() => {}
        Trial::Small => comparison.figures.push(stop(solver, case)?),
        Trial::RealSize if !case.has_fixed_variant() => {}
        Trial::RealSize => {
            let bits = |own: Outcome| {
                (
                    Vec::from_iter(own.image.into_iter().map(f32::to_bits)),
                    own.report.objective.to_bits(),
                )
            };
            comparison.repeatable = Some(bits(on_gpu(solver, case)?) == bits(gpu));
        }
    }
    Ok(comparison)
}

pub(crate) fn on_gpu(solver: &Solver, case: &Case<'_>) -> Result<Outcome> {
    #[cfg(feature = "gpu")]
    if case.is_prepared {
        let own = solver.clone().backend(Backend::Gpu).gpu(solver.settings.placement.open(true)?);
        let (image, report) = own.prepare(&case.job)?.run_typical()?;
        return Ok(Outcome { image, report });
    }
    Outcome::of(solver, Backend::Gpu, &case.job)
}

/// The iteration at which each backend stops by itself.
fn stop(solver: &Solver, case: &Case<'_>) -> Result<Figure> {
    let mut free = solver.clone();
    free.settings.stopping = Stopping::default();
    let free = free.tolerance(STOP_TOLERANCE).max_iterations(STOP_BY);
    let both = [Outcome::of(&free, Backend::Cpu, &case.job)?, on_gpu(&free, case)?];
    let [cpu, gpu] = both.map(|own| own.report.iterations as f64);
    Ok(Figure {
        name: "stop".to_owned(),
        cpu,
        gpu,
        tolerance: NEXT_CHECK * cpu.min(gpu) + QUEUED_ITERATIONS as f64,
    })
}
