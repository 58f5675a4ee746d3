//! Statistical multiresolution estimation: minimise `J(u)` subject to
//! `|Σ_s (Au − f)|/√|s| ≤ q_l` for every window `s` of each side `l`.

use crate::base::choices::Prior;
use crate::base::fault::{Fault, Result};
use crate::base::grid::{flat, position};
use crate::device::{Device, Vector};
use crate::driver::WindowedProblem;
use crate::function::{InBasis, Part, Pointwise};
use crate::imaging::data::samples::split_missing;
use crate::imaging::model::data_term;
use crate::imaging::model::formulation::{Formulation, Multiresolution};
use crate::kernel::pointwise::{Formula, Kind};
use crate::kernel::windows::Constraints;
use crate::method::{Coupling, MethodChoice};
use crate::operator::cosine::{cosine, laplacian_eigenvalues};
use crate::operator::difference::gradient;
use crate::operator::windows::{window_size, windows};
use crate::operator::{Operator, chain, stencil};

/// The variance of a value that was not measured: no window that holds one constrains anything.
const UNKNOWN: f64 = 1e24;

/// The fused method reads every row of every window. With more, the composed one's running sums cost less.
const MOST_ROWS: usize = 300;

/// Of each value of the data, over the one that the thresholds are meant for.
fn variances(problem: &Formulation, known: &[f64], factors: Option<&Vector>) -> Vec<f64> {
    let (factors, (domain, visible)) = (factors.map(|all| all.all().to_f64()), problem.domain());
    let variance = |(index, &known): (usize, &f64)| {
        let at = position(problem.grid.shape, index);
        let pixel = flat(domain, std::array::from_fn(|axis| visible[axis].start + at[axis]));
        if known == 0.0 { UNKNOWN } else { factors.as_ref().map_or(1.0, |all| all[pixel].powi(2)) }
    };
    known.iter().enumerate().map(variance).collect()
}

/// Where the sum of each window is to lie.
fn targets(
    smre: &Multiresolution,
    problem: &Formulation,
    device: &Device,
    data: &Vector,
    factors: Option<&Vector>,
    sums: &mut Operator,
) -> Result<Constraints> {
    let (shape, len) = (problem.grid.shape, data.len());
    let mut sums_of = |values: &[f64]| {
        let mut all = device.zeros(sums.lens()[1])?;
        sums.apply(device.upload(values)?.all(), all.all_mut());
        Ok::<_, Fault>(all)
    };
    let (values, known) = split_missing(data.all().to_f64());
    let (centres, mut deviations) = (sums_of(&values)?, None);
    if problem.masked || factors.is_some() {
        let sums = sums_of(&variances(problem, &known, factors))?;
        let mut all = device.download(sums.all())?.all().to_f64();
        for (level, side) in all.chunks_mut(len).zip(1..) {
            let root = (window_size(shape, side) as f64).sqrt();
            level.iter_mut().for_each(|sum| *sum = (*sum / root).sqrt());
        }
        deviations = Some(Vector::from_f64(device.precision(), &all)?);
    }
    Ok(Constraints { shape, thresholds: smre.thresholds.clone(), centres, deviations })
}

/// One term per level, with one dual number per window.
pub(crate) fn coupling(
    smre: &Multiresolution,
    problem: &Formulation,
    device: &Device,
    data: &Vector,
    factors: Option<&Vector>,
) -> Result<(Coupling, Constraints)> {
    let (shape, len) = (problem.grid.shape, data.len());
    let mut sums = windows(device, shape, problem.channels, smre.thresholds.len())?;
    let targets = targets(smre, problem, device, data, factors, &mut sums)?;
    let term = |(level, &threshold): (usize, &f64)| {
        let range = level * len..(level + 1) * len;
        let deviations = targets.deviations.as_ref().map(|all| all.part(range.clone()).to_f64());
        let slab = Pointwise::new(device, Formula::new(Kind::Slab, threshold))
            .centred(device.duplicate(targets.centres.part(range.clone()))?)
            .weighted(deviations.as_deref())?;
        Ok(Part { function: slab.boxed(), range })
    };
    let terms = smre.thresholds.iter().enumerate().map(term).collect::<Result<_>>()?;
    let (forward, norm) = data_term::forward_operator(problem, device)?;
    let norms =
        (1..=smre.thresholds.len()).map(|side| norm * (window_size(shape, side) as f64).sqrt());
    let links = if problem.properties().is_identity { vec![sums] } else { vec![forward, sums] };
    Ok((Coupling::new(chain(device, links)?, terms, norms), targets))
}

/// The problem as the CPU's fused method takes it, if that suits it.
pub(crate) fn fused(
    problem: &Formulation,
    method: &MethodChoice,
    device: &Device,
    constraints: Constraints,
) -> Result<Option<WindowedProblem>> {
    let is_blurred = !problem.properties().is_identity;
    // The blur would be held twice.
    let has_room = !(is_blurred && problem.saves_memory);
    let is_suited = method.is_tuned()
        && has_room
        && !device.is_gpu()
        && !problem.has_box_beside()
        && constraints.cost() <= MOST_ROWS;
    let Some(smre) = problem.multiresolution.as_ref().filter(|_| is_suited) else {
        return Ok(None);
    };
    let forward = is_blurred.then(|| data_term::forward_operator(problem, device)).transpose()?;
    Ok(Some(WindowedProblem {
        grid: problem.spec().grid,
        constraints,
        forward: forward.map(|(operator, _)| operator),
        prior: (!problem.has_exact_prior()).then(|| prior(smre, problem, device)).transpose()?,
        bounds: problem.bounds(),
    }))
}

/// `J`, as a function of the gradient.
pub(crate) fn prior(
    smre: &Multiresolution,
    problem: &Formulation,
    device: &Device,
) -> Result<Coupling> {
    let grid = problem.spec().grid;
    let operator = stencil(device, gradient(&grid, problem.channels, false))?;
    let formula = match smre.prior {
        Prior::Quadratic => Formula::new(Kind::Squares, 1.0),
        Prior::Huber => Formula { huber: smre.huber, ..Formula::new(Kind::Norm, 1.0) },
    };
    let function = Pointwise::new(device, formula).boxed();
    Ok(Coupling::single(operator, function, grid.gradient_bound().sqrt()))
}

/// The quadratic `J` as `G`: a weighted square of the cosine coefficients.
pub(crate) fn exact_prior(problem: &Formulation, device: &Device) -> Result<Part> {
    let spec = problem.spec();
    let weights = laplacian_eigenvalues(&spec.grid).repeat(spec.channels);
    let squares =
        Pointwise::new(device, Formula::new(Kind::Squares, 1.0)).weighted(Some(&weights))?;
    let basis = cosine(device, spec.grid.shape, spec.channels)?;
    Ok(Part {
        range: 0..spec.field_len(),
        function: InBasis::boxed(device, basis, squares.boxed())?,
    })
}
