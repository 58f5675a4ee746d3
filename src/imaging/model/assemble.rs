//! Puts a problem's terms together in the form that its method takes, on a device.

use super::coarse::CoarseStart;
use super::data_term;
use super::formulation::Formulation;
use super::observation::Observation;
use super::schedule::{constants, fused_schedule, scales};
use crate::base::choices::{Algorithm, Noise};
use crate::base::fault::Result;
use crate::device::{Device, Vector};
use crate::driver::{Composed, Displacement, Fused, FusedState, Run, WindowedProblem};
use crate::imaging::regulariser;
use crate::imaging::smre::constraints;
use crate::imaging::steps::{default_method, holes, metric};
use crate::imaging::warm_start::{Lengths, WarmStart};
use crate::kernel::fused::{Engine, Surrounding, new_engine};
use crate::kernel::pointwise::UNBOUNDED;
use crate::kernel::splitting::Denoising;
use crate::method::{Coupling, MethodChoice, Point, Saddle, Schedule, StepRule};
use crate::operator::difference::crop;
use crate::operator::{Operator, chain, stencil};

pub(crate) struct Assembly {
    pub run: Box<dyn Run>,
    pub lens: Lengths,
}

pub(crate) fn assemble(
    problem: &Formulation,
    method: &MethodChoice,
    device: &Device,
    observation: &Observation<'_>,
) -> Result<Assembly> {
    if problem.fused_rule(method).is_none() {
        return composed(problem, method, device, observation);
    }
    let (run, lens) = assemble_fused(problem, method, device, observation)?;
    Ok(Assembly { run: Box::new(run), lens })
}

/// For a method that has a [fused rule](Formulation::fused_rule).
pub(crate) fn assemble_fused(
    problem: &Formulation,
    method: &MethodChoice,
    device: &Device,
    observation @ Observation { data, start, guess, .. }: &Observation<'_>,
) -> Result<(Fused, Lengths)> {
    let rule = problem.fused_rule(method).expect("a fused method");
    let (spec, mut beside) = match method.is_tuned() && default_method::fits_spectrum(problem) {
        true => (problem.spec(), Some(data_term::spectral_coupling(problem, device, data)?)),
        false => (problem.spec(), beside(problem, device, data)?),
    };
    let filter = dual_filter(problem, method, device)?;
    let norms = beside.as_ref().map_or(&[][..], |coupling| &coupling.norms);
    let schedule =
        fused_schedule(problem, method, rule, norms, filter.as_ref().map(|filter| filter.1))?;
    let (image, held) = (spec.field_len(), spec.layout().data * spec.field_len());
    let all = held + beside.as_ref().map_or(0, |coupling| coupling.operator.lens()[1]);
    let lens = Lengths { image, primal: spec.layout().p * image, all };

    let resumed = resumed(problem, device, observation, lens)?;
    let guess = guess.as_ref().or(start.as_ref()).unwrap_or(data).all();
    let varying = beside.as_mut().filter(|_| method.is_tuned() && metric::varies(problem));
    let local = varying
        .map(|beside| metric::local(problem, device, [data.all(), guess], &mut beside.operator))
        .transpose()?;

    // The data is the start too: a GPU gets it once, unless that takes several buffers.
    let on_device = (start.is_none() && spec.has_gap() && device.is_gpu() && data.all().is_host())
        .then(|| device.duplicate(data.all()).ok())
        .flatten();
    let data = on_device.as_ref().unwrap_or(data);
    let coarse = CoarseStart::new(problem, method, start.is_some() || resumed.is_some())?;
    let first = (start.as_ref().unwrap_or(data).all(), observation.factors.as_ref());
    let begin = |engine: &mut dyn Engine| {
        coarse.load((engine, &spec), &Surrounding::none(&spec), device, first)
    };
    let mut state = fused_state(problem, method, device, data, observation, beside, &begin)?;
    filter.into_iter().for_each(|(filter, _)| state.filter_ascent(filter));
    local.into_iter().try_for_each(|metric| state.set_metric(metric))?;
    let is_focused = method.is_tuned() && holes::set_up(problem, &mut state, &observation.data)?;
    if let Some(iterates) = &resumed {
        state.load_primal(iterates.part(0..lens.primal));
        state.load_dual(iterates.part(lens.primal..all));
    }
    let mut run = Fused::new(state, schedule);
    if is_focused {
        // Once the holes are filled, the rest is denoising.
        let rest = Formulation { masked: false, ..problem.clone() };
        run = run
            .focused(fused_schedule(&rest, method, rule, &[], None)?, scales(&rest, method, &[]));
    }
    Ok((run, lens))
}

/// The modality's filter on the dual step, and the norm under it, where the data term allows one.
fn dual_filter(
    problem: &Formulation,
    method: &MethodChoice,
    device: &Device,
) -> Result<Option<(Operator, f64)>> {
    let is_plain = method.is_tuned()
        && problem.noise == Noise::Gaussian
        && !problem.masked
        && !problem.has_box_beside();
    if is_plain { problem.modality.dual_filter(device, problem.grid.shape) } else { Ok(None) }
}

/// The terms that the fused kernels do not hold.
fn beside(problem: &Formulation, device: &Device, data: &Vector) -> Result<Option<Coupling>> {
    let mut beside = Vec::new();
    if !problem.is_pointwise() {
        beside.push(data_term::coupling(problem, device, data)?);
    }
    if problem.has_box_beside() {
        beside.extend(data_term::box_coupling(problem, device)?);
    }
    stack_any(device, beside)
}

/// `start` sets the first iterates, before the data takes memory in the engine.
fn fused_state(
    problem: &Formulation,
    method: &MethodChoice,
    device: &Device,
    data: &Vector,
    observation: &Observation<'_>,
    beside: Option<Coupling>,
    start: &dyn Fn(&mut dyn Engine) -> Result<()>,
) -> Result<FusedState> {
    let (spec, field) = (problem.spec(), problem.spec().layout().data);
    let mut engine = new_engine(device, &spec)?;
    start(&mut *engine)?;
    if problem.is_pointwise() {
        engine.import(field..field + 1, data.all());
    }
    if let Some(factors) = &observation.factors {
        engine.set_factors(factors.all())?;
    }
    observation
        .steering
        .iter()
        .try_for_each(|fields| fields.steer(&mut *engine, device, 0..spec.channels))?;
    let norms = beside.as_ref().map_or(&[][..], |coupling| &coupling.norms);
    let mut state = FusedState::new(device, spec, engine, scales(problem, method, norms));
    if !spec.has_gap() {
        let pointwise = match problem.is_pointwise() {
            true => data_term::misfit(problem, device, data, UNBOUNDED)?,
            false => Vec::new(),
        };
        let floor = problem.has_gap().then(|| data_term::floor(problem, data));
        state.measure_outside(displacement(problem, device, data)?, pointwise, floor)?;
    }
    beside.into_iter().try_for_each(|coupling| state.couple(coupling))?;
    Ok(state)
}

fn composed(
    problem: &Formulation,
    method: &MethodChoice,
    device: &Device,
    observation @ Observation { data, start, .. }: &Observation<'_>,
) -> Result<Assembly> {
    let (spec, (saddle, windowed)) =
        (problem.spec(), saddle(problem, method, device, observation)?);
    let [primal, dual] = saddle.operator.lens();
    let lens = Lengths { image: spec.field_len(), primal, all: primal + dual };
    let mut point = Point { x: device.zeros(primal)?, y: device.zeros(dual)? };
    match resumed(problem, device, observation, lens)? {
        Some(iterates) => {
            device.copy(iterates.part(0..primal), point.x.all_mut());
            device.copy(iterates.part(primal..lens.all), point.y.all_mut());
        }
        None => device.copy(start.as_ref().unwrap_or(data).all(), point.x.part_mut(0..lens.image)),
    }
    let displacement = displacement(problem, device, &observation.data)?;
    let mut run = match windowed {
        Some(windowed) => {
            let schedule = Schedule::new(StepRule::Relaxed, &method.steps, &saddle.constants)?;
            let method = windowed.begin(schedule, &saddle, point)?;
            Composed::running(saddle, method, displacement)?
        }
        None => Composed::new(saddle, method, point, displacement)?,
    };
    if problem.multiresolution.is_some() {
        run.measure_violation(problem.has_exact_prior() && method.is_tuned());
    }
    if problem.needs_certifier() {
        let beside = beside(problem, device, data)?;
        run.measure_gap(fused_state(problem, method, device, data, observation, beside, &|_| {
            Ok(())
        })?);
    }
    Ok(Assembly { run: Box::new(run), lens })
}

/// The data term is `h` if it is smooth and the method takes gradients; else `G` if it has a prox
/// and the method takes one; else a further `F`. The box goes with `G` where it can.
fn saddle(
    problem: &Formulation,
    method: &MethodChoice,
    device: &Device,
    Observation { data, factors, .. }: &Observation<'_>,
) -> Result<(Saddle, Option<WindowedProblem>)> {
    let (scheme, mut primal, mut windowed) = (method.scheme, Vec::new(), None);
    let (mut couplings, mut further, mut smooth) = (Vec::new(), Vec::new(), Vec::new());
    if let Some(smre) = &problem.multiresolution {
        if scheme.takes_gradients() {
            smooth.push(constraints::prior(smre, problem, device)?.into_smooth(device)?);
        } else if problem.has_exact_prior() && method.is_tuned() {
            primal.push(constraints::exact_prior(problem, device)?);
        } else {
            couplings.push(constraints::prior(smre, problem, device)?);
        }
        let (coupling, targets) =
            constraints::coupling(smre, problem, device, data, factors.as_ref())?;
        further.push(coupling);
        windowed = constraints::fused(problem, method, device, targets)?;
    } else {
        couplings.push(regulariser::coupling(
            &problem.terms(),
            &problem.spec(),
            device,
            factors.as_ref(),
        )?);
        if scheme.takes_gradients() && problem.noise == Noise::Gaussian {
            smooth.push(data_term::coupling(problem, device, data)?.into_smooth(device)?);
        } else if scheme.takes_prox() && problem.is_pointwise() {
            primal = data_term::misfit(problem, device, data, problem.bounds())?;
        } else if scheme.is_partial() {
            primal = data_term::spectral_misfit(problem, device, data)?;
        } else {
            further.push(data_term::coupling(problem, device, data)?);
        }
    }
    if !scheme.takes_prox() || problem.has_box_beside() {
        further.extend(data_term::box_coupling(problem, device)?);
    } else if primal.is_empty() && problem.is_bounded() {
        primal = data_term::box_parts(problem, device);
    }
    couplings.extend(stack_any(device, further)?);
    let coupling = Coupling::stack(device, couplings)?;
    let mut constants = constants(problem, method, coupling.norms.clone());
    if problem.has_exact_prior() && method.is_tuned() {
        // The wide windows bind most, and so get as long a step as the narrow ones.
        constants.balance.fill(1.0);
    }
    let denoising = plain_denoising(problem, method, device, data)?;
    Ok((Saddle { denoising, ..Saddle::new(device, primal, smooth, coupling, constants) }, windowed))
}

/// The problem as the fused Douglas–Rachford iteration takes it, if that suits it.
fn plain_denoising(
    problem: &Formulation,
    method: &MethodChoice,
    device: &Device,
    data: &Vector,
) -> Result<Option<Denoising>> {
    let spec = problem.spec();
    let is_suited =
        matches!(method.algorithm, Algorithm::Pdr | Algorithm::Padr | Algorithm::PadrSc)
            && !method.ergodic
            && !problem.saves_memory
            && problem.structure().quadratic
            && problem.variation.is_none()
            && spec.grid.rank == 2
            && !spec.anisotropic;
    let denoising = |data| Denoising {
        grid: spec.grid,
        data,
        weights: (0..spec.channels).map(|channel| spec.data_weight(channel)).collect(),
        alpha: spec.alpha,
        huber: spec.huber,
    };
    is_suited.then(|| device.duplicate(data.all()).map(denoising)).transpose()
}

fn stack_any(device: &Device, couplings: Vec<Coupling>) -> Result<Option<Coupling>> {
    (!couplings.is_empty()).then(|| Coupling::stack(device, couplings)).transpose()
}

fn resumed(
    problem: &Formulation,
    device: &Device,
    observation: &Observation<'_>,
    lens: Lengths,
) -> Result<Option<Vector>> {
    let convert = |state: &WarmStart| state.convert(device.precision(), &problem.units, lens);
    observation.resume.map(convert).transpose()
}

/// Of the pixels that the user will see, in their colours.
fn displacement(problem: &Formulation, device: &Device, data: &Vector) -> Result<Displacement> {
    let (shape, visible) = problem.domain();
    let mut parts = Vec::from_iter(data_term::colours(problem, device)?);
    parts.push(stencil(device, crop(shape, problem.channels, &visible))?);
    let all = Displacement::new(device, chain(device, parts)?)?
        .of_stack(problem.channels, problem.grid.frames());
    match data_term::emphasis(problem, data) {
        Some(factors) => all.with_emphasis(factors),
        None => Ok(all),
    }
}
