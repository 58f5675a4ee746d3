//! A regulariser as a sum of norms `F_i(K_i x)`.

use crate::base::fault::Result;
use crate::base::report::Weights;
use crate::device::{Device, Vector};
use crate::function::{Part, Pointwise};
use crate::kernel::fused::Spec;
use crate::kernel::pointwise::{Formula, Kind};
use crate::method::{Coupling, StencilForm};
use crate::operator::difference::regularizer;
use crate::operator::stencil;

/// `β/α`, unless it is given or searched for.
pub(crate) const DEFAULT_RATIO: f64 = 2.0;

pub(crate) trait Regulariser {
    /// How the fused kernels run it.
    fn form(&self) -> Form;

    /// In the order of the fields of `K(u, w)`.
    fn terms(&self, spec: &Spec) -> Vec<NormTerm>;

    /// Fills in its own weights, as far as they follow from the others. The solver's Huber `λ` is the
    /// user's over `unit`, and `ratio` is `β/α`.
    fn complete(&self, _weights: &mut Weights, _unit: f64, _ratio: f64) {}

    /// The factor on the default `α`, for differences along so many axes.
    fn alpha_factor(&self, _axes: f64) -> f64 {
        1.0
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Form {
    pub order: usize,
    pub anisotropic: bool,
    /// Whether its proxes are projections onto balls, which take a step for each channel.
    pub has_channel_steps: bool,
}

/// A norm of some of the fields of `K(u, w)`.
pub(crate) struct NormTerm {
    pub fields: usize,
    pub weight: f64,
    pub huber: f64,
    /// Of its `K_i`, on `u` and on `w`.
    pub norms: [f64; 2],
}

impl NormTerm {
    /// `α|∇u|`.
    pub fn gradient(spec: &Spec) -> Self {
        let norms = [spec.grid.gradient_bound().sqrt(), 0.0];
        Self { fields: spec.grid.rank, weight: spec.alpha, huber: 0.0, norms }
    }
}

/// The `terms` as the composed methods take them, with a factor on the weights of each pixel.
pub(crate) fn coupling(
    terms: &[NormTerm],
    spec: &Spec,
    device: &Device,
    factors: Option<&Vector>,
) -> Result<Coupling> {
    let (factors, mut start) = (factors.map(|factors| factors.all().to_f64()), 0);
    let part = |&NormTerm { fields, weight, huber, .. }| {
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
        stencil: Some(StencilForm { taps, grid: spec.grid, terms: 0..terms.len() }),
        terms: terms.iter().map(part).collect::<Result<_>>()?,
        mollifiers: Vec::new(),
        norms: terms.iter().map(|term| term.norms).collect(),
    })
}
