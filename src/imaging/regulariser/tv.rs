//! Total variation: `α|∇u|`, or `α Σ_a |∂_a u|` along the axes.

use super::interface::{Form, NormTerm, Regulariser};
use crate::base::fitted::fitted;
use crate::kernel::fused::Spec;

fitted! {
    struct AnisotropicWeight {
        /// Each axis pulls on its own, so `α` falls with this power of their number.
        axes_power = 0.33,
    }
}

pub(super) struct Tv;

impl Regulariser for Tv {
    fn form(&self) -> Form {
        Form { order: 1, anisotropic: false, has_channel_steps: true }
    }

    fn terms(&self, spec: &Spec) -> Vec<NormTerm> {
        vec![NormTerm::gradient(spec)]
    }
}

pub(super) struct AnisotropicTv;

impl Regulariser for AnisotropicTv {
    fn form(&self) -> Form {
        Form { order: 1, anisotropic: true, has_channel_steps: false }
    }

    fn terms(&self, spec: &Spec) -> Vec<NormTerm> {
        let all = NormTerm::gradient(spec);
        let norms = [all.norms[0] / (all.fields as f64).sqrt(), 0.0];
        (0..all.fields).map(|_| NormTerm { fields: 1, norms, ..all }).collect()
    }

    fn alpha_factor(&self, axes: f64) -> f64 {
        axes.powf(-AnisotropicWeight::get().axes_power)
    }
}
