//! A job from end to end: checks, weights, and the solve of each time point.

use std::time::Instant;

use ndarray::ArrayD;

use super::formulate::{choose_method, formulate, range};
use super::frame::Frame;
use super::input::Input;
use super::job::Plan;
use super::model::Forward;
use super::noise::{SearchMeans, Trial, choose_weights};
use super::output::Output;
use super::parts::in_parts;
use super::request::{JobOptions, Request, Task};
use super::tiles::{Demand, overlap};
use crate::base::choices::{Algorithm, Backend, Status};
use crate::base::fault::{Result, ensure};
use crate::base::real::Floats;
use crate::base::real::Scalar;
use crate::base::report::{Report, Weights};
use crate::device::Place;
use crate::driver::Settings;
use crate::operator::windows::window_count;

/// The allocator may keep what the search for weights took, so that gets only one part in so many
/// of a memory limit.
const SEARCH_MEMORY_PARTS: u64 = 4;

pub(crate) fn plan(settings: &Settings, request: &Request<'_>) -> Result<Plan> {
    let (input, range) = check(settings, request)?;
    let weights = weights(settings, &input, range)?;
    let overlap = overlap(&formulate(&input, &weights, range)?);
    let overlap = overlap.map(|[z, y, x]| input.axes.shape_of([0, 0, z, y, x]));
    Ok(Plan { weights, axes: input.axes.names().to_owned(), overlap })
}

/// Whether the method of the settings can solve the job.
#[cfg(feature = "cli")]
pub(crate) fn admit(settings: &Settings, request: &Request<'_>) -> Result<()> {
    let (input, range) = check(settings, request)?;
    let problem = formulate(&input, &weights(settings, &input, range)?, range)?;
    choose_method(settings, &problem).map(drop)
}

pub(crate) fn restore(settings: &Settings, request: &Request<'_>) -> Result<(Output, Report)> {
    let checking = Instant::now();
    let (input, range) = check(settings, request)?;
    let checked = checking.elapsed();
    ensure!(
        input.frames() == 1 || !input.is_stateful(),
        "a state belongs to one time point; run the time points as jobs of their own"
    );
    let weights = weights(settings, &input, range)?;
    let problem = formulate(&input, &weights, range)?;
    let method = choose_method(settings, &problem)?;

    let (mut output, mut began) = (Output::new(&input), None);
    let work = input.frames() * problem.work();
    let ((), mut report) = settings.placement.run(input.precision(), work, None, |place| {
        let began = *began.get_or_insert_with(|| Instant::now() - checked);
        let (input, problem, method) = (&input, &problem, &method);
        let report = in_parts(&vec![1; input.frames()], settings.observer(), |index, observer| {
            Frame { index, settings, input, problem, method, place, began }
                .solve(observer, &mut output)
        });
        Ok(((), report?))
    })?;
    report.seconds = began.map_or(0.0, |began| began.elapsed().as_secs_f64());
    report.weights = weights;
    report.algorithm = if input.task == Task::Fbp { Algorithm::Auto } else { method.algorithm };
    report.warnings.extend(input.warnings);
    report.constraints = problem
        .multiresolution
        .map(|smre| problem.channels * window_count(problem.grid.shape, smre.thresholds.len()));
    if report.status == Status::Diverged {
        report.warnings.push("The iterates diverged, so the result is of no use; use the exact adjoint and the default steps.".into());
    }
    Ok((output, report))
}

/// The input, and the range that its tolerance refers to.
fn check<'a>(settings: &Settings, request: &'a Request<'_>) -> Result<(Input<'a>, f64)> {
    let input = Input::new(request)?;
    if matches!(input.forward, Forward::Fourier | Forward::Radon { .. }) {
        // The range of a scan takes a reconstruction on the host, before a backend is chosen.
        let given = &input.options.weights;
        let weights = Weights { model: Some(given.model.unwrap_or_default()), ..given.clone() };
        let (problem, host) = (formulate(&input, &weights, 1.0)?, Place::Cpu(input.precision()));
        let method = choose_method(settings, &problem)?;
        Demand::new(&input, &problem, &method, &host)?.admit_direct(settings.max_memory)?;
    }
    let range = range(&input)?;
    Ok((input, range))
}

fn weights(settings: &Settings, input: &Input<'_>, range: f64) -> Result<Weights> {
    let max_memory = settings.max_memory.map(|bytes| bytes / SEARCH_MEMORY_PARTS);
    let means = SearchMeans { denoise: &denoise, max_memory, observer: settings.observer() };
    choose_weights(input, range, &means)
}

/// A trial of the search for weights: always on the CPU, whatever the job's own settings.
fn denoise(Trial { image, weights, spacing, iterations }: Trial<'_>) -> Result<ArrayD<f32>> {
    let options = JobOptions {
        weights,
        axes: Some("czyx".into()),
        spacing: Some(spacing.to_vec()),
        range: Some(1.0),
        ..JobOptions::default()
    };
    let mut settings = Settings::default();
    (settings.placement.backend, settings.stopping.iterations) = (Backend::Cpu, Some(iterations));
    let request = Request { options, ..Request::new(Task::Denoise, Floats::F32(image)) };
    Ok(f32::typed(restore(&settings, &request)?.0.image).expect("the precision of the data"))
}
