//! A job from end to end: checks, weights, and the solve of each time point.

use std::time::Instant;

use ndarray::ArrayD;

use super::fit;
use super::frame::Frame;
use super::guide::guided;
use super::output::{Image, Output, lost_counts};
use super::settle::{Purpose, Settled, settle, with_workload};
use crate::base::cancellation::Cancellation;
use crate::base::choices::{Algorithm, Backend, Light, Noise, Status, WarningKind};
use crate::base::fault::{Result, ensure};
use crate::base::grid::Shape;
use crate::base::real::{Floats, Scalar};
use crate::base::report::Report;
use crate::base::warning::Warning;
use crate::driver::{Observer, Settings};
use crate::imaging::job::Plan;
use crate::imaging::modality::{
    Input, picture, restore_marks, restore_metal, restore_result, with_prepared_data,
};
use crate::imaging::model::formulate::choose_method;
use crate::imaging::model::formulation::Formulation;
use crate::imaging::plan::overlap;
use crate::imaging::preprocess::{self, Outcome, Runner};
use crate::imaging::request::Request;
use crate::imaging::steering;
use crate::imaging::weights::{Chosen, Trial};
use crate::method::unread_settings;
use crate::operator::windows::window_count;
use crate::options::{JobOptions, Task};

/// A result that lacks more of the counts than this is worth a warning.
const LOST_COUNTS: f64 = 0.05;

pub(crate) fn plan(settings: &Settings, request: &Request<'_>) -> Result<Plan> {
    let plan = &|request: &Request<'_>| plan_directly(settings, request);
    let runner =
        Runner { settings, observer: settings.observer(), plan, solve: None, denoise: &denoise };
    let Outcome::Planned(plan) = preprocess::run(request, &runner)? else {
        unreachable!("no solve")
    };
    // The steps may have named the axes in their own way.
    match request.task {
        Task::Denoise if !request.options.complex => {
            Ok(Plan { axes: picture(request)?.0.axes.names().to_owned(), ..*plan })
        }
        _ => Ok(*plan),
    }
}

fn plan_directly(settings: &Settings, request: &Request<'_>) -> Result<Plan> {
    with_prepared_data(request, settings, |prepared| {
        let mut plan = plan_prepared(settings, prepared)?;
        restore_marks(&mut plan.weights, &request.options.weights);
        // The last letter is for the parts of complex numbers, unless the coils have taken it.
        let given = request.options.axes.clone();
        let given =
            given.filter(|_| prepared.options.has_coils && prepared.options.trajectory.is_none());
        Ok(Plan { axes: given.unwrap_or(plan.axes), ..plan })
    })
}

fn plan_prepared(settings: &Settings, request: &Request<'_>) -> Result<Plan> {
    let Settled { input, chosen, problem, .. } =
        settle(settings, request, Purpose::Plan, &denoise)?;
    let in_samples = |pixels: Shape| {
        let block = input.properties().block();
        let [z, y, x] = std::array::from_fn(|axis| pixels[axis].div_ceil(block[axis]));
        input.data.axes.shape_of([0, 0, z, y, x])
    };
    let geometry = input.modality.geometry();
    Ok(Plan {
        weights: chosen.weights,
        axes: input.axes.names().to_owned(),
        overlap: overlap(&problem).map(in_samples),
        noise_model: chosen.noise,
        range: problem.units.scale,
        center: geometry.center,
        centers: geometry.centers,
        size: geometry.size,
        extent: geometry.extent,
        psf: input.psf,
        warnings: input.warnings.iter().map(Warning::sentence).collect(),
        diagnostics: input.warnings,
    })
}

/// Whether the method of the settings can solve the job.
#[cfg(feature = "cli")]
pub(crate) fn admit(settings: &Settings, request: &Request<'_>) -> Result<()> {
    with_prepared_data(request, settings, |request| {
        choose_method(settings, &settle(settings, request, Purpose::Plan, &denoise)?.problem)
            .map(drop)
    })
}

pub(crate) fn restore(settings: &Settings, request: &Request<'_>) -> Result<(Output, Report)> {
    let (began, plan) = (Instant::now(), &|request: &Request<'_>| plan_directly(settings, request));
    let solve = |request: &Request<'_>, observer: Observer<'_>| {
        restore_directly(settings, request, observer)
    };
    let runner = Runner {
        settings,
        observer: settings.observer(),
        plan,
        solve: Some(&solve),
        denoise: &denoise,
    };
    let Outcome::Solved(solved) = preprocess::run(request, &runner)? else {
        unreachable!("a solve")
    };
    let (output, mut report) = *solved;
    // An infinite mark for "no data" stays in the result.
    let may_be_infinite =
        report.status == Status::Diverged || report.weights.nodata.is_some_and(f64::is_infinite);
    ensure!(
        may_be_infinite || !output.image.has_infinity(),
        "the result is too large for its floats; scale the input down, or compute in f64"
    );
    report.stages.weights += (began.elapsed().as_secs_f64() - report.stages.total()).max(0.0);
    Ok((output, report))
}

fn restore_directly(
    settings: &Settings,
    request: &Request<'_>,
    observer: Observer<'_>,
) -> Result<(Output, Report)> {
    let (mut output, mut report) = with_prepared_data(request, settings, |request| {
        let (mut output, report) = restore_prepared(settings, request, observer)?;
        if let Image::Floats(image) = &mut output.image {
            restore_metal(request, image)?;
        }
        Ok((output, report))
    })?;
    restore_marks(&mut report.weights, &request.options.weights);
    if let (Some(Light::Srgb), Image::Floats(image)) = (report.weights.light, &mut output.image) {
        restore_result(image, &request.data.floats(), &report.weights);
    }
    Ok((output, report))
}

fn restore_prepared(
    settings: &Settings,
    request: &Request<'_>,
    observer: Observer<'_>,
) -> Result<(Output, Report)> {
    let Settled { mut input, chosen: Chosen { weights, noise, .. }, problem, checked, waited } =
        settle(settings, request, Purpose::Solve, &denoise)?;
    ensure!(
        input.frames() == 1 || !input.is_stateful(),
        "a state belongs to one time point; run the time points as jobs of their own"
    );
    let method = choose_method(settings, &problem)?;
    input.cancellation = Cancellation::new(settings.callback.clone());

    let (mut output, mut began) = (Output::new(&input, &problem)?, None);
    let ((), mut report) = with_workload(
        settings,
        (input.is_direct(), input.frames(), input.precision()),
        &problem,
        &method,
        |workload| {
            settings.placement.run(workload, |place| {
                let began = *began.get_or_insert_with(|| Instant::now() - checked);
                problem.modality.forget_norms();
                let guiding = Instant::now();
                let problem = &guided(settings, &mut input, &problem, place, observer)?;
                let (input, method) = (&input, &method);
                if let Some(steering) = &problem.steering {
                    output.steering = steering::kept(input, steering, &problem.units)?;
                }
                let guiding = guiding.elapsed().as_secs_f64();
                let all = Frame {
                    index: 0,
                    count: input.frames(),
                    settings,
                    input,
                    problem,
                    method,
                    place,
                    began,
                };
                let mut report = all.solve_all(observer, &mut output)?;
                report.stages.weights += guiding;
                Ok(((), report))
            })
        },
    )?;
    if input.cancellation.has_cut_short() {
        (report.status, report.stop_reason) = (Status::Cancelled, None);
        report.history.retain(|sample| sample.iteration < report.iterations);
        (report.gap, report.error_bound, report.error_estimate) = (None, None, None);
        output.steering = None;
    }
    report.stages.compiling += waited;
    report.seconds =
        began.map_or(0.0, |began| began.elapsed().as_secs_f64() - report.stages.weights);
    report.warn(loss_of_counts(&input, &problem, &output));
    let geometry = input.modality.geometry();
    (report.center, report.centers) = (geometry.center, geometry.centers);
    (report.weights, report.noise_model) = (weights, noise);
    report.algorithm = if input.is_direct() { Algorithm::Auto } else { method.algorithm };
    report.warn(input.warnings.iter().cloned());
    fit::conclude(&input, &mut report);
    if !input.is_direct() {
        let has_complement = method.scheme.is_partial() && !problem.spec().has_gap();
        report.warn(unread_settings(&method, has_complement || problem.spec().order == 2));
    }
    report.constraints = problem
        .multiresolution
        .map(|smre| problem.channels * window_count(problem.grid.shape, smre.thresholds.len()));
    if report.status == Status::Diverged {
        report.warn([WarningKind::Diverged.says("The iterates diverged, so the result is of no use; use the exact adjoint and the default steps.")]);
    } else if report.mismatch.is_some() {
        let (what, remedy) = match input.options.backprojector {
            Some(_) => ("filtered backprojection", "leave out `backprojector`"),
            None => ("another map", "give the exact one"),
        };
        report.warn([WarningKind::MismatchedAdjoint.advises(format!("With {what} as the adjoint, the iteration goes to another point than the minimiser, and the error refers to that; for the minimiser, {remedy}."))]);
        if report.status == Status::Converged {
            report.status = Status::FixedPoint;
        }
    }
    Ok((output, report))
}

fn loss_of_counts(input: &Input<'_>, problem: &Formulation, output: &Output) -> Option<Warning> {
    if problem.noise != Noise::Poisson || problem.keeps_counts || !input.properties().is_aligned() {
        return None;
    }
    let Image::Floats(image) = &output.image else { return None };
    let lost = lost_counts(input, image, input.options.weights.offset.unwrap_or(0.0));
    (lost > LOST_COUNTS).then(|| WarningKind::LostCounts.advises(format!(
        "The result has lost {:.0}% of the counts; give `keep_counts` or a smaller alpha, or leave alpha out.",
        100.0 * lost
    )))
}

/// A trial of the search for weights: always on the CPU, whatever the job's own settings.
pub(super) fn denoise(
    Trial { image, weights, weight_map, spacing, iterations }: Trial<'_>,
) -> Result<ArrayD<f32>> {
    let options = JobOptions {
        weights,
        axes: Some("czyx".into()),
        spacing: Some(spacing.to_vec()),
        range: Some(1.0),
        ..JobOptions::default()
    };
    let mut settings = Settings::default();
    (settings.placement.backend, settings.stopping.iterations) = (Backend::Cpu, Some(iterations));
    settings.steps.steady = true;
    let request = Request {
        options,
        weight_map: weight_map.map(Floats::F32),
        ..Request::new(Task::Denoise, Floats::F32(image))
    };
    Ok(f32::typed(restore(&settings, &request)?.0.image.into_floats())
        .expect("the precision of the data"))
}
