//! What comes before a solve: the checks and the weights, while the GPU is made ready.

use std::time::{Duration, Instant};

use crate::base::choices::{Backend, Steer};
use crate::base::fault::Result;
use crate::base::real::Precision;
use crate::base::report::Weights;
use crate::device::{Gpu, Place, Workload};
use crate::driver::Settings;
use crate::imaging::modality::{self, Input};
use crate::imaging::model::formulate::{choose_method, formulate, range, units};
use crate::imaging::model::formulation::Formulation;
use crate::imaging::model::programs;
use crate::imaging::plan::{Cut, Demand};
use crate::imaging::request::Request;
use crate::imaging::steering::{self, Steering};
use crate::imaging::weights::{Chosen, Denoiser, SearchMeans, calibrate, choose_weights};
use crate::method::MethodChoice;

/// The allocator may keep what the search for weights took, so that gets only one part in so many
/// of a memory limit.
const SEARCH_MEMORY_PARTS: u64 = 4;

/// A job with all that it left open settled.
pub(super) struct Settled<'a> {
    pub input: Input<'a>,
    pub chosen: Chosen,
    pub problem: Formulation,
    /// The time that the checks took.
    pub checked: Duration,
    /// The seconds for which the GPU's preparation has outlasted the choice of weights.
    pub waited: f64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Plan,
    /// The GPU is made ready meanwhile.
    Solve,
    /// For frames that should stay on the GPU, which steered ones do not.
    #[cfg(feature = "gpu")]
    Series,
}

/// What the library may do by its own judgement.
#[derive(Clone, Copy)]
struct Liberties {
    /// Leave out data, and scale channels.
    guesses: bool,
    steers: bool,
}

/// Steering takes memory, and what the library finds in the data can take a problem's strong convexity or
/// its simple prox away. A method, a stopping rule or a limit on memory that needs those goes first.
pub(super) fn settle<'a>(
    settings: &Settings,
    request: &'a Request<'_>,
    purpose: Purpose,
    denoise: &Denoiser,
) -> Result<Settled<'a>> {
    let mut liberties =
        Liberties { guesses: true, steers: matches!(purpose, Purpose::Plan | Purpose::Solve) };
    loop {
        let settled = settle_with(settings, request, (purpose, denoise), liberties)?;
        let Settled { input, problem, .. } = &settled;
        let has_steered = liberties.steers && problem.steering.is_some();
        let has_guessed =
            input.may_guess && (problem.masked || !problem.units.by_channel.is_empty());
        if !(has_steered || has_guessed) || is_feasible(settings, &settled).is_ok() {
            return Ok(settled);
        }
        liberties = Liberties {
            guesses: has_steered && liberties.guesses,
            steers: liberties.steers && !has_steered,
        };
    }
}

fn is_feasible(settings: &Settings, Settled { input, problem, .. }: &Settled<'_>) -> Result<()> {
    let (method, host) = (choose_method(settings, problem)?, Place::Cpu(input.precision()));
    let problem = problem.frugal();
    let demand = Demand::new(input, &problem, &method, &host)?;
    Cut::choose(&demand, demand.budget(settings.max_memory), settings.stopping.gap.is_some())
        .map(drop)
}

fn settle_with<'a>(
    settings: &Settings,
    request: &'a Request<'_>,
    (purpose, denoise): (Purpose, &Denoiser),
    liberties: Liberties,
) -> Result<Settled<'a>> {
    let checking = Instant::now();
    let input = modality::read(request, liberties.guesses)?;
    if !input.properties().is_picture() {
        // The range of a scan takes a reconstruction on the host, before a backend is chosen.
        let ((problem, method), host) = (outline(settings, &input)?, Place::Cpu(input.precision()));
        Demand::new(&input, &problem, &method, &host)?.admit_direct(settings.max_memory)?;
    }
    let may_prepare = purpose == Purpose::Solve && settings.placement.backend != Backend::Cpu;
    let Some(Ok((problem, method))) = may_prepare.then(|| outline(settings, &input)) else {
        return weigh(settings, input, (liberties.steers, denoise), checking);
    };
    let (settled, waited) = with_workload(
        settings,
        (input.is_direct(), input.frames(), input.precision()),
        &problem,
        &method,
        |workload| {
            settings.placement.while_preparing(workload, || {
                weigh(settings, input, (liberties.steers, denoise), checking)
            })
        },
    );
    settled.map(|settled| Settled { waited, ..settled })
}

/// The problem and its method, as far as they are known before the weights.
fn outline(settings: &Settings, input: &Input<'_>) -> Result<(Formulation, MethodChoice)> {
    let given = &input.options.weights;
    let weights = Weights { model: Some(given.model.unwrap_or_default()), ..given.clone() };
    let plain = formulate(input, &weights, 1.0)?;
    let problem = if steering::obstacle(input, settings).is_none() {
        plain.steered(Steering::unknown())
    } else {
        plain
    };
    choose_method(settings, &problem).map(|method| (problem, method))
}

/// The programs that are compiled while the weights are chosen.
#[cfg(all(test, feature = "gpu"))]
pub(crate) fn foreseen(
    settings: &Settings,
    request: &Request<'_>,
    gpu: &Gpu,
) -> Vec<crate::device::Program> {
    let (problem, method) = outline(settings, &modality::read(request, true).unwrap()).unwrap();
    programs::of(&problem, &method, gpu)
}

/// Chooses the weights of an input whose checks began at `checking`.
fn weigh<'a>(
    settings: &Settings,
    mut input: Input<'a>,
    (steers, denoise): (bool, &Denoiser),
    checking: Instant,
) -> Result<Settled<'a>> {
    let mut scale = range(&input, None)?;
    let checked = checking.elapsed();

    let max_memory = settings.max_memory.map(|bytes| bytes / SEARCH_MEMORY_PARTS);
    let mut calibrated = calibrate(&mut input, scale, max_memory);
    if let Some(scales) = &calibrated.channel_scales {
        scale = range(&input, Some(scales))?;
    }
    let units = units(&input, &calibrated, scale);
    let means = SearchMeans { denoise, max_memory, observer: settings.observer() };
    let (mut chosen, steering) =
        match steering::admit(&mut input, settings, (&calibrated, &units), steers, &means)? {
            Some((chosen, steering)) => (chosen, Some(steering)),
            None => {
                (calibrated.steer, calibrated.context) =
                    (calibrated.steer.and(Some(Steer::Off)), None);
                (choose_weights(&input, &units, calibrated, &means)?, None)
            }
        };
    let saves_memory = settings.max_memory.is_some() && settings.stopping.gap.is_none();
    let plain = Formulation { saves_memory, ..formulate(&input, &chosen.weights, scale)? };
    let problem = steering.into_iter().fold(plain, Formulation::steered);
    if input.properties().is_scan && !input.is_direct() && input.options.mends_scan() {
        chosen.weights.mend_scan = Some(true);
    }
    input.warnings.append(&mut chosen.warnings);
    Ok(Settled { input, chosen, problem, checked, waited: 0.0 })
}

/// Hands `work` the job as the choice of a backend sees it.
pub(super) fn with_workload<R>(
    settings: &Settings,
    (is_direct, frames, precision): (bool, usize, Precision),
    problem: &Formulation,
    method: &MethodChoice,
    work: impl FnOnce(&Workload<'_>) -> R,
) -> R {
    let iterates = !is_direct;
    let is_fused = iterates && problem.fused_rule(method).is_some();
    let programs =
        |gpu: &Gpu| if iterates { programs::of(problem, method, gpu) } else { Vec::new() };
    let kind = is_fused.then(|| problem.kind() + if frames > 1 { ", several frames" } else { "" });
    work(&Workload {
        iterations: settings.stopping.usual_count(),
        programs: &programs,
        host_only: (problem.properties().is_host_only)
            .then_some("an operator of one's own runs on the CPU only"),
        ..Workload::of_size(precision, frames * problem.work()).timed_as(kind)
    })
}
