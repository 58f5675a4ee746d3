//! Statistical multiresolution estimation: minimise `J(u)` subject to
//! `|Σ_s (Au − f)|/√|s| ≤ q_l` for every window `s` of each side `l`.

use super::data_term;
use super::formulation::{Formulation, Multiresolution};
use super::forward::Forward;
use crate::base::choices::Prior;
use crate::base::fault::Result;
use crate::device::{Device, Vector};
use crate::function::{Part, Pointwise};
use crate::kernel::pointwise::{Formula, Kind};
use crate::method::Coupling;
use crate::operator::difference::gradient;
use crate::operator::windows::{window_size, windows};
use crate::operator::{chain, stencil};

/// One term per level, with one dual number per window.
pub(super) fn constraints(
    smre: &Multiresolution,
    problem: &Formulation,
    device: &Device,
    data: &Vector,
) -> Result<Coupling> {
    let (shape, len) = (problem.grid.shape, data.len());
    let mut sums = windows(device, shape, problem.channels, smre.thresholds.len())?;
    let mut centres = device.zeros(sums.lens()[1])?;
    sums.apply(device.duplicate(data.all())?.all(), centres.all_mut());
    let term = |(level, &threshold): (usize, &f64)| {
        let (range, slab) = (
            level * len..(level + 1) * len,
            Pointwise::new(device, Formula::new(Kind::Slab, threshold)),
        );
        Ok(Part {
            function: slab.centred(device.duplicate(centres.part(range.clone()))?).boxed(),
            range,
        })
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
