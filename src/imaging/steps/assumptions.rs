//! What the stopping rule may assume of a problem, and its safety factors.

use super::default_method::colour_stretch;
use super::tuning::stiffness;
use crate::base::choices::Noise;
use crate::base::fitted::fitted;
use crate::driver::Assumptions;
use crate::imaging::model::formulation::Formulation;
use crate::method::MethodChoice;

fitted! {
    /// Safety factors on the estimate of the error.
    struct SafetyFactors {
        /// Gaussian denoising aims at its tolerance, where other jobs aim at twice that. The second
        /// factor is enough for the default method on an image of `large` values or more.
        denoising = 2.4,
        large_denoising = 1.6,
        large = 40_000.0,
        /// Colours without steps of their own converge more slowly, by this power of the chroma.
        chroma_power = 0.3,
        /// Slow parts also show later under other methods or steps, and from a given start.
        other_steps = 2.8,
        warm_start = 2.2,
        /// The dual residual is in the solver's colours. Where those have steps of their own, it is
        /// divided by this power of the chroma. Else a photograph can take half as long again.
        stretched_power = 0.8,
        /// A few pixels converge slowly under impulse noise. So do the smooth shapes between the
        /// constraints of SMRE.
        impulses = 1.6,
        multiresolution = 2.2,
        /// Without strong convexity, `w` converges slowly under a small `β`. The factor is this power
        /// of `2α/β`, up to `soft_most`.
        soft_power = 2.0,
        soft_most = 3.0,
        /// Below this `β/2α`, `w` counts as slow.
        soft_below = 0.9,
    }
}

pub(crate) fn assumptions(
    problem: &Formulation,
    method: &MethodChoice,
    is_warm: bool,
) -> Assumptions {
    let (fit, strongly_convex) = (SafetyFactors::get(), problem.spec().has_gap());
    let is_default = method.is_tuned() && problem.fused_rule(method).is_some();
    let is_steady = is_default && problem.spec().field_len() as f64 >= fit.large;
    let colours_lag = !(is_steady && colour_stretch(problem).is_some());
    let stiffness = stiffness(problem, problem.typical_alpha());
    let softness = stiffness.powf(-fit.soft_power);
    let w_is_slow = match strongly_convex {
        true => problem.spec().order == 2 && problem.spec().grid.axes().len() == 3,
        false => stiffness < fit.soft_below,
    };
    let factors = [
        (strongly_convex, if is_steady { fit.large_denoising } else { fit.denoising }),
        (strongly_convex && colours_lag, problem.units.chroma.max(1.0).powf(fit.chroma_power)),
        (problem.multiresolution.is_some(), fit.multiresolution),
        (problem.noise == Noise::Impulse, fit.impulses),
        (!strongly_convex && softness > 1.0, softness.min(fit.soft_most)),
        (!method.is_tuned(), fit.other_steps),
        (is_warm, fit.warm_start),
    ];
    Assumptions {
        converges: !method.steps.unchecked && !problem.structure().mismatched,
        strongly_convex,
        may_drift: problem.masked || !problem.is_pointwise() || w_is_slow,
        w_is_slow,
        safety_factor: factors
            .into_iter()
            .filter_map(|(applies, factor)| applies.then_some(factor))
            .product(),
        dual_share: match strongly_convex && !colours_lag {
            true => problem.units.chroma.powf(-fit.stretched_power),
            false => 1.0,
        },
    }
}
