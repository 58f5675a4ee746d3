//! What the stopping rule may assume of a problem, and its safety factors.

use super::default_method::colour_stretch;
use super::tuning::stiffness;
use crate::base::choices::Noise;
use crate::base::fitted::fitted;
use crate::driver::Assumptions;
use crate::imaging::model::formulation::Formulation;
use crate::method::MethodChoice;

fitted! {
    /// Factors on the estimate of the error.
    struct Caution {
        /// Gaussian denoising is to be within its tolerance, where other jobs may be within twice that.
        /// The second is enough for the default method from so many values on, whose mean is steady.
        denoising = 2.4,
        large_denoising = 1.6,
        large = 40_000.0,
        /// A slow drift can hide behind a fast start: in colours without steps of their own, by
        /// this power of the chroma; under other methods or steps than the default; and from a given start, where all else has settled.
        chroma_power = 0.3,
        other_steps = 2.8,
        warm_start = 2.2,
        /// The dual residual is in the solver's colours. Where those have steps of their own, it is
        /// divided by this power of the chroma.
        stretched_power = 0.8,
        /// Counts under a blur leave a few pixels all but free, and those creep on for long.
        blurred_counts = 1.2,
        /// So do the smooth shapes between the constraints of SMRE.
        multiresolution = 2.2,
        /// And small groups of impulses, which cost nearly the same whether they stay or go.
        impulses = 1.6,
        /// Without strong convexity, the image follows soft slopes in fits and starts: this power of
        /// `2α/β`, up to `most`.
        soft_power = 2.0,
        soft_most = 3.0,
    }
}

pub(crate) fn assumptions(
    problem: &Formulation,
    method: &MethodChoice,
    is_warm: bool,
) -> Assumptions {
    let (fit, strongly_convex) = (Caution::get(), problem.spec().has_gap());
    let is_blurred = problem.is_blurred();
    let is_default = method.is_tuned() && problem.fused_rule(method).is_some();
    let is_steady = is_default && problem.spec().field_len() as f64 >= fit.large;
    let colours_lag = !(is_steady && colour_stretch(problem).is_some());
    let softness = stiffness(problem, problem.typical_alpha()).powf(-fit.soft_power);
    let factors = [
        (strongly_convex, if is_steady { fit.large_denoising } else { fit.denoising }),
        (strongly_convex && colours_lag, problem.units.chroma.max(1.0).powf(fit.chroma_power)),
        (is_blurred && problem.noise == Noise::Poisson, fit.blurred_counts),
        (problem.multiresolution.is_some(), fit.multiresolution),
        (problem.noise == Noise::Impulse, fit.impulses),
        (!strongly_convex && softness > 1.0, softness.min(fit.soft_most)),
        (!method.is_tuned(), fit.other_steps),
        (is_warm, fit.warm_start),
    ];
    Assumptions {
        converges: !method.steps.unchecked && !problem.structure().mismatched,
        strongly_convex,
        may_drift: problem.masked || !problem.is_pointwise(),
        slopes_lag: strongly_convex
            && problem.spec().order == 2
            && problem.spec().grid.axes().len() == 3,
        caution: factors
            .into_iter()
            .filter_map(|(applies, factor)| applies.then_some(factor))
            .product(),
        dual_share: match strongly_convex && !colours_lag {
            true => problem.units.chroma.powf(-fit.stretched_power),
            false => 1.0,
        },
    }
}
