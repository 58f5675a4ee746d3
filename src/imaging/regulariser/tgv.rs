//! Total generalised variation of the second order: the least `α|∇u − w| + β|Ew|` over all `w`
//! (Bredies, Kunisch and Pock, "Total generalized variation").

use super::interface::{DEFAULT_RATIO, Form, NormTerm, Regulariser};
use crate::base::grid::symmetric_len;
use crate::base::report::Weights;
use crate::imaging::data::rounding::short;
use crate::kernel::fused::Spec;

pub(super) struct Tgv;

impl Regulariser for Tgv {
    fn form(&self) -> Form {
        Form { order: 2, anisotropic: false, has_channel_steps: true }
    }

    fn terms(&self, spec: &Spec) -> Vec<NormTerm> {
        let first = NormTerm::gradient(spec);
        let (fields, gradient) = (symmetric_len(spec.grid.rank), first.norms[0]);
        vec![
            NormTerm { norms: [gradient, 1.0], ..first },
            NormTerm { fields, weight: spec.beta, huber: 0.0, norms: [0.0, gradient] },
        ]
    }

    fn complete(&self, weights: &mut Weights, _: f64, ratio: f64) {
        let beta =
            |alpha| if ratio == DEFAULT_RATIO { ratio * alpha } else { short(ratio * alpha) };
        weights.beta = weights.beta.or(weights.alpha.map(beta));
    }
}
