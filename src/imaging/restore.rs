//! A job from end to end: checks, weights, and the solve of each time point.

use std::time::{Duration, Instant};

use ndarray::ArrayD;

use super::formulate::{choose_method, formulate, range, units};
use super::frame::Frame;
use super::input::{Input, with_prepared_data};
use super::job::Plan;
use super::model::Formulation;
use super::noise::{Chosen, SearchMeans, Trial, calibrate, choose_weights};
use super::output::{Output, lost_counts};
use super::parts::in_parts;
use super::request::{JobOptions, Request, Task};
use super::tiles::{Cut, Demand, overlap};
use crate::base::choices::{Algorithm, Backend, Noise, Status};
use crate::base::fault::{Result, ensure};
use crate::base::real::Floats;
use crate::base::real::Scalar;
use crate::base::report::{Report, Weights};
use crate::device::{Place, Workload};
use crate::driver::Settings;
use crate::method::unread_settings;
use crate::operator::windows::window_count;

/// The allocator may keep what the search for weights took, so that gets only one part in so many
/// of a memory limit.
const SEARCH_MEMORY_PARTS: u64 = 4;

/// A result that lacks more of the counts than this is worth a warning.
const LOST_COUNTS: f64 = 0.05;

/// A job with all that it left open settled.
pub(super) struct Settled<'a> {
    pub input: Input<'a>,
    pub chosen: Chosen,
    pub problem: Formulation,
    /// The time that the checks took.
    checked: Duration,
}

pub(crate) fn plan(settings: &Settings, request: &Request<'_>) -> Result<Plan> {
    with_prepared_data(request, |prepared| {
        let plan = plan_prepared(settings, prepared)?;
        // The last letter is for the parts of complex numbers, unless the coils have taken it.
        let given = request.options.axes.clone().filter(|_| prepared.options.has_coils);
        Ok(Plan { axes: given.unwrap_or(plan.axes), ..plan })
    })
}

fn plan_prepared(settings: &Settings, request: &Request<'_>) -> Result<Plan> {
    let Settled { input, chosen, problem, .. } = settle(settings, request)?;
    Ok(Plan {
        weights: chosen.weights,
        axes: input.axes.names().to_owned(),
        overlap: overlap(&input, &problem).map(|[z, y, x]| input.axes.shape_of([0, 0, z, y, x])),
        noise_model: chosen.noise,
        range: problem.units.scale,
        center: input.scan().map(|scan| scan.centre),
        size: input.scan().map(|scan| scan.size),
        extent: input.scan().map(|scan| scan.extent),
        warnings: input.warnings,
    })
}

/// Whether the method of the settings can solve the job.
#[cfg(feature = "cli")]
pub(crate) fn admit(settings: &Settings, request: &Request<'_>) -> Result<()> {
    with_prepared_data(request, |request| {
        choose_method(settings, &settle(settings, request)?.problem).map(drop)
    })
}

pub(crate) fn restore(settings: &Settings, request: &Request<'_>) -> Result<(Output, Report)> {
    with_prepared_data(request, |request| restore_prepared(settings, request))
}

fn restore_prepared(settings: &Settings, request: &Request<'_>) -> Result<(Output, Report)> {
    let observer = settings.observer();
    let Settled { input, chosen: Chosen { weights, noise, .. }, problem, checked } =
        settle(settings, request)?;
    ensure!(
        input.frames() == 1 || !input.is_stateful(),
        "a state belongs to one time point; run the time points as jobs of their own"
    );
    let method = choose_method(settings, &problem)?;

    let (mut output, mut began) = (Output::new(&input)?, None);
    let is_fused = input.task != Task::Fbp && problem.fused_rule(&method).is_some();
    let workload = Workload {
        precision: input.precision(),
        work: input.frames() * problem.work(),
        host_only: None,
        kind: is_fused.then(|| problem.kind()),
    };
    let ((), mut report) = settings.placement.run(&workload, |place| {
        let began = *began.get_or_insert_with(|| Instant::now() - checked);
        let (input, problem, method) = (&input, &problem, &method);
        let report = in_parts(&vec![1; input.frames()], observer, |index, observer| {
            Frame { index, settings, input, problem, method, place, began }
                .solve(observer, &mut output)
        });
        Ok(((), report?))
    })?;
    report.seconds = began.map_or(0.0, |began| began.elapsed().as_secs_f64());
    report.warnings.extend(loss_of_counts(&input, &problem, &output));
    report.center = input.scan().map(|scan| scan.centre);
    (report.weights, report.noise_model) = (weights, noise);
    report.algorithm = if input.task == Task::Fbp { Algorithm::Auto } else { method.algorithm };
    report.warnings.extend(input.warnings);
    if input.task != Task::Fbp {
        let has_complement = method.scheme.is_partial() && !problem.spec().has_gap();
        report
            .warnings
            .extend(unread_settings(&method, has_complement || problem.spec().order == 2));
    }
    report.constraints = problem
        .multiresolution
        .map(|smre| problem.channels * window_count(problem.grid.shape, smre.thresholds.len()));
    if report.status == Status::Diverged {
        report.warnings.push("The iterates diverged, so the result is of no use; use the exact adjoint and the default steps.".into());
    } else if report.mismatch.is_some() {
        report.warnings.push("With filtered backprojection as the adjoint, the iteration goes to another point than the minimiser, and the error refers to that; for the minimiser, leave out --backprojector (backprojector).".into());
        if report.status == Status::Converged {
            report.status = Status::FixedPoint;
        }
    }
    Ok((output, report))
}

fn loss_of_counts(input: &Input<'_>, problem: &Formulation, output: &Output) -> Option<String> {
    if problem.noise != Noise::Poisson || problem.keeps_counts || input.is_scan() {
        return None;
    }
    let lost = lost_counts(input, &output.image, input.options.weights.offset.unwrap_or(0.0));
    (lost > LOST_COUNTS).then(|| format!(
        "The result has lost {:.0}% of the counts; give --keep-counts (keep_counts) or a smaller alpha, or leave alpha out.",
        100.0 * lost
    ))
}

/// What the library finds in the data can take a problem's strong convexity or its simple prox away.
/// A method, a stopping rule or a limit on memory that needs those goes first.
pub(super) fn settle<'a>(settings: &Settings, request: &'a Request<'_>) -> Result<Settled<'a>> {
    let settled = settle_with(settings, request, true)?;
    let is_plain = !settled.problem.masked && settled.problem.units.by_channel.is_empty();
    if is_plain || !settled.input.may_guess || is_feasible(settings, &settled).is_ok() {
        return Ok(settled);
    }
    settle_with(settings, request, false)
}

fn is_feasible(settings: &Settings, Settled { input, problem, .. }: &Settled<'_>) -> Result<()> {
    let (method, host) = (choose_method(settings, problem)?, Place::Cpu(input.precision()));
    let Some(limit) = settings.max_memory else { return Ok(()) };
    let problem = problem.frugal();
    let demand = Demand::new(input, &problem, &method, &host)?;
    Cut::choose(&demand, limit, settings.stopping.gap.is_some()).map(drop)
}

fn settle_with<'a>(
    settings: &Settings,
    request: &'a Request<'_>,
    may_guess: bool,
) -> Result<Settled<'a>> {
    let checking = Instant::now();
    let mut input = Input::new(request, may_guess)?;
    if input.is_scan() {
        // The range of a scan takes a reconstruction on the host, before a backend is chosen.
        let given = &input.options.weights;
        let weights = Weights { model: Some(given.model.unwrap_or_default()), ..given.clone() };
        let (problem, host) = (formulate(&input, &weights, 1.0)?, Place::Cpu(input.precision()));
        let method = choose_method(settings, &problem)?;
        Demand::new(&input, &problem, &method, &host)?.admit_direct(settings.max_memory)?;
    }
    let mut scale = range(&input, None)?;
    let checked = checking.elapsed();

    let max_memory = settings.max_memory.map(|bytes| bytes / SEARCH_MEMORY_PARTS);
    let calibrated = calibrate(&mut input, scale, max_memory);
    if let Some(scales) = &calibrated.channel_scales {
        scale = range(&input, Some(scales))?;
    }
    let means = SearchMeans { denoise: &denoise, max_memory, observer: settings.observer() };
    let mut chosen =
        choose_weights(&input, &units(&input, &calibrated, scale), calibrated, &means)?;
    input.warnings.extend(chosen.warning.take());
    let saves_memory = settings.max_memory.is_some() && settings.stopping.gap.is_none();
    let problem = Formulation { saves_memory, ..formulate(&input, &chosen.weights, scale)? };
    Ok(Settled { input, chosen, problem, checked })
}

/// A trial of the search for weights: always on the CPU, whatever the job's own settings.
fn denoise(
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
    Ok(f32::typed(restore(&settings, &request)?.0.image).expect("the precision of the data"))
}
