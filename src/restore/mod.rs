//! Runs a [`Job`]: checks it, chooses its weights, and solves each time point.

mod axes;
mod formulate;
mod frame;
mod gauge;
mod in_memory;
mod input;
mod memory;
mod observe;
mod options;
mod parts;
mod psf;
mod scan;
mod stream;
mod tiling;

use std::time::Instant;

use ndarray::ArrayD;

pub(crate) use input::Input;

use crate::backend::Scalar;
use crate::error::{Error, Result, ensure};
use crate::job::{Job, Plan, Restored, Task};
use crate::model::{Formulation, Forward, Recipe};
use crate::operator::windows::window_count;
use crate::options::{Algorithm, Status};
use crate::report::Weights;
use crate::solve::Observer;
use crate::solver::Solver;
use crate::weights;

pub(crate) fn plan<T: Scalar>(solver: &Solver, job: &Job<'_, T>) -> Result<Plan> {
    let input = Input::new(job)?;
    memory::admit(solver, &input)?;
    let range = input.range()?;
    let weights = choose_weights(solver, &input, range)?;
    let overlap = input.formulate(&weights, range)?.overlap();
    let overlap = overlap.map(|[z, y, x]| input.axes.shape_of([0, 0, z, y, x]));
    Ok(Plan { weights, axes: input.axes.names().to_owned(), overlap })
}

pub(crate) fn restore<T: Scalar>(solver: &Solver, job: &Job<'_, T>) -> Result<Restored<T>> {
    let surveying = Instant::now();
    let input = Input::new(job)?;
    memory::admit(solver, &input)?;
    let range = input.range()?;
    let surveyed = surveying.elapsed();
    ensure!(
        input.frames() == 1 || !input.is_stateful,
        "a state belongs to one time point; run the time points as jobs of their own"
    );
    let weights = choose_weights(solver, &input, range)?;
    let problem = input.formulate(&weights, range)?;
    let recipe = recipe(solver, &problem)?;

    let (mut image, mut began) = (ArrayD::zeros(input.result_shape()), None);
    let (state, mut report) =
        solver.placement.run(T::PRECISION, input.frames() * work(&problem), None, |place| {
            let began = *began.get_or_insert_with(|| Instant::now() - surveyed);
            let mut frames = frame::Frames {
                solver,
                input: &input,
                problem: &problem,
                recipe: &recipe,
                resume: job.resume,
                place,
                began,
                state: None,
            };
            let observer = Observer::new(solver.callback.as_deref());
            let report = parts::in_parts(&vec![1; input.frames()], observer, |frame, observer| {
                frames.solve(frame, observer, input.axes.arrange(image.view_mut()))
            })?;
            Ok((frames.state, report))
        })?;
    report.seconds = began.map_or(0.0, |began| began.elapsed().as_secs_f64());
    report.weights = weights;
    report.algorithm = if job.task == Task::Fbp { Algorithm::Auto } else { recipe.algorithm };
    report.warnings.extend(input.warnings.iter().cloned());
    report.constraints = problem
        .multiresolution
        .map(|smre| problem.channels * window_count(problem.grid.shape, smre.thresholds.len()));
    if report.status == Status::Diverged {
        report.warnings.push("The iterates diverged, so the result is of no use; use the exact adjoint and the default steps.".into());
    }
    Ok(Restored { image, report, state })
}

/// The allocator may keep what the samples took, so they get only a part of a memory limit.
fn choose_weights<T: Scalar>(solver: &Solver, input: &Input<'_, T>, range: f64) -> Result<Weights> {
    let mut frugal = solver.clone();
    frugal.max_memory = solver.max_memory.map(|bytes| bytes / 4);
    weights::choose(&frugal, input, range)
}

fn recipe(solver: &Solver, problem: &Formulation) -> Result<Recipe> {
    let algorithm = if solver.algorithm == Algorithm::Auto {
        problem.default_algorithm()
    } else {
        solver.algorithm
    };
    problem.structure().admit(algorithm)?;
    if solver.stopping.gap.is_some() && !problem.spec().has_gap() {
        return Err(Error::Refused(
            "only denoising with Gaussian noise has a certified gap to stop at; use a tolerance"
                .into(),
        ));
    }
    // Both products τσ and the method stay the same when the units change.
    let (mut steps, ratio) = (solver.steps.clone(), problem.units.dual_scale / problem.units.scale);
    for tau in [&mut steps.tau, &mut steps.tau_perp].into_iter().flatten() {
        *tau *= ratio;
    }
    for sigma in steps.sigma.iter_mut().chain(steps.term_sigmas.iter_mut().flatten()) {
        *sigma /= ratio;
    }
    Ok(Recipe { algorithm, steps, ergodic: solver.ergodic })
}

/// The cost of one time point, in values denoised.
fn work(problem: &Formulation) -> usize {
    let per_value = match &problem.forward {
        Forward::Radon { scan, .. } => scan.degrees.len(),
        _ if problem.spec().has_gap() => 1,
        _ if problem.is_pointwise() => 4,
        _ => 16,
    };
    per_value * problem.spec().field_len()
}
