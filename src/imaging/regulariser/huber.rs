//! Huber's total variation: a square for small gradients, and `α|∇u|` for large ones.

use super::interface::{Form, NormTerm, Regulariser};
use crate::base::report::Weights;
use crate::imaging::data::rounding::short;
use crate::kernel::fused::Spec;

/// The default `λ`, in the solver's units.
const LAMBDA: f64 = 0.05;

pub(super) struct Huber;

impl Regulariser for Huber {
    fn form(&self) -> Form {
        Form { order: 1, anisotropic: false, has_channel_steps: false }
    }

    fn terms(&self, spec: &Spec) -> Vec<NormTerm> {
        vec![NormTerm { huber: spec.huber, ..NormTerm::gradient(spec) }]
    }

    fn complete(&self, weights: &mut Weights, unit: f64, _: f64) {
        weights.huber.get_or_insert(short(LAMBDA * unit));
    }
}
