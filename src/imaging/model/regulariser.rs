//! TV, Huber and TGV as terms `F_i(K_i x)`.

use super::formulation::Formulation;
use crate::base::choices::Model;
use crate::base::fault::Result;
use crate::base::grid::symmetric_len;
use crate::device::{Device, Vector};
use crate::function::{Part, Pointwise};
use crate::kernel::pointwise::{Formula, Kind};
use crate::method::{Coupling, StencilForm};
use crate::operator::difference::regularizer;
use crate::operator::stencil;

/// A norm of some of the fields of `K(u, w)`.
struct NormTerm {
    fields: usize,
    weight: f64,
    huber: f64,
    /// Of its `K_i`, on `u` and on `w`.
    norms: [f64; 2],
}

fn terms(problem: &Formulation) -> Vec<NormTerm> {
    let spec = problem.spec();
    let (rank, gradient) = (spec.grid.rank, spec.grid.gradient_bound().sqrt());
    let first = |fields, norms| NormTerm { fields, weight: spec.alpha, huber: 0.0, norms };
    match problem.model {
        _ if problem.multiresolution.is_some() => Vec::new(),
        Model::TvAniso => {
            (0..rank).map(|_| first(1, [gradient / (rank as f64).sqrt(), 0.0])).collect()
        }
        Model::Tv | Model::Huber => {
            vec![NormTerm { huber: spec.huber, ..first(rank, [gradient, 0.0]) }]
        }
        Model::Tgv => {
            let fields = symmetric_len(rank);
            let second = NormTerm { fields, weight: spec.beta, huber: 0.0, norms: [0.0, gradient] };
            vec![first(rank, [gradient, 1.0]), second]
        }
    }
}

/// The [`Coupling::norms`] of the regulariser's terms.
pub(super) fn norms(problem: &Formulation) -> Vec<[f64; 2]> {
    terms(problem).iter().map(|term| term.norms).collect()
}

pub(super) fn coupling(
    problem: &Formulation,
    device: &Device,
    factors: Option<&Vector>,
) -> Result<Coupling> {
    let factors = factors.map(|factors| factors.all().to_f64());
    let (spec, mut start) = (problem.spec(), 0);
    let part = |NormTerm { fields, weight, huber, .. }| {
        let range = start..start + fields * spec.field_len();
        start = range.end;
        let formula =
            Formula { group: fields * spec.channels, huber, ..Formula::new(Kind::Norm, weight) };
        Ok(Part {
            range,
            function: Pointwise::new(device, formula).weighted(factors.as_deref())?.boxed(),
        })
    };
    let taps = regularizer(&spec.grid, spec.channels, spec.order);
    Ok(Coupling {
        operator: stencil(device, taps.clone())?,
        stencil: Some(StencilForm { taps, grid: spec.grid, terms: 0..terms(problem).len() }),
        terms: terms(problem).into_iter().map(part).collect::<Result<_>>()?,
        mollifiers: Vec::new(),
        norms: norms(problem),
    })
}
