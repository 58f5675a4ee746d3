//! Statistical multiresolution estimation: minimise `J(u)` subject to
//! `|Σ_s (Au − f)|/√|s| ≤ q_l` for every window `s` of each side `l`.

use super::data_term;
use super::formulation::{Formulation, Multiresolution};
use super::forward::Forward;
use crate::base::choices::Prior;
use crate::base::fault::{Fault, Result};
use crate::base::grid::{flat, position};
use crate::device::{Device, Vector};
use crate::function::{InBasis, Part, Pointwise};
use crate::kernel::pointwise::{Formula, Kind};
use crate::method::Coupling;
use crate::operator::cosine::{cosine, laplacian_eigenvalues};
use crate::operator::difference::gradient;
use crate::operator::windows::{window_size, windows};
use crate::operator::{chain, stencil};

/// The variance of a value that was not measured: no window that holds one constrains anything.
const UNKNOWN: f64 = 1e24;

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

/// One term per level, with one dual number per window.
pub(super) fn constraints(
    smre: &Multiresolution,
    problem: &Formulation,
    device: &Device,
    data: &Vector,
    factors: Option<&Vector>,
) -> Result<Coupling> {
    let (shape, len) = (problem.grid.shape, data.len());
    let mut sums = windows(device, shape, problem.channels, smre.thresholds.len())?;
    let mut sums_of = |values: &[f64]| {
        let mut all = device.zeros(sums.lens()[1])?;
        sums.apply(device.upload(values)?.all(), all.all_mut());
        Ok::<_, Fault>(all)
    };
    let (values, known) = data_term::split_missing(data.all().to_f64());
    let centres = sums_of(&values)?;
    let variances =
        (problem.masked || factors.is_some()).then(|| variances(problem, &known, factors));
    let variances = variances.map(|each| device.download(sums_of(&each)?.all())).transpose()?;
    let term = |(level, &threshold): (usize, &f64)| {
        let (range, root) =
            (level * len..(level + 1) * len, (window_size(shape, level + 1) as f64).sqrt());
        let deviations = variances.as_ref().map(|sums| {
            Vec::from_iter(sums.part(range.clone()).to_f64().iter().map(|sum| (sum / root).sqrt()))
        });
        let slab = Pointwise::new(device, Formula::new(Kind::Slab, threshold))
            .centred(device.duplicate(centres.part(range.clone()))?)
            .weighted(deviations.as_deref())?;
        Ok(Part { function: slab.boxed(), range })
    };
    let terms = smre.thresholds.iter().enumerate().map(term).collect::<Result<_>>()?;
    let (forward, norm) = data_term::forward_operator(problem, device)?;
    let norms =
        (1..=smre.thresholds.len()).map(|side| norm * (window_size(shape, side) as f64).sqrt());
    let links =
        if matches!(problem.forward, Forward::Identity) { vec![sums] } else { vec![forward, sums] };
    Ok(Coupling::new(chain(device, links)?, terms, norms))
}

/// `J`, as a function of the gradient.
pub(super) fn prior(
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
pub(super) fn exact_prior(problem: &Formulation, device: &Device) -> Result<Part> {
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
