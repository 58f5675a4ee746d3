//! The steps of a problem under a method, and the constants that they follow from.

use super::formulation::Formulation;
use crate::base::fault::Result;
use crate::driver::{FusedSchedule, Scales};
use crate::imaging::steps::{default_method, tuning};
use crate::method::{Constants, Convexity, MethodChoice, ResidualSteps, SUBSPACE_SHARE, StepRule};

/// The steps of the fused kernels, and of terms with the norms `beside` that run beside them.
pub(crate) fn fused_schedule(
    problem: &Formulation,
    method: &MethodChoice,
    rule: StepRule,
    beside: &[[f64; 2]],
    filtered: Option<f64>,
) -> Result<FusedSchedule> {
    let own = own_norms(problem);
    let mut constants = constants(problem, method, [&own, beside].concat());
    let mut steps = method.steps.clone();
    if method.is_tuned() {
        default_method::specialise(problem, &steps, own.len(), filtered, &mut constants);
        steps = default_method::relaxed(problem, &steps);
    }
    let adapts = method.is_tuned() && !method.steps.steady;
    let mut schedule = FusedSchedule::new(rule, &steps, constants, own.len())?;
    if let Some(factor) = default_method::colour_stretch(problem).filter(|_| method.is_tuned()) {
        schedule = schedule.stretching_colours(factor, (!problem.fits_in_rgb()).then_some(1));
    }
    Ok(if adapts { schedule.adapting() } else { schedule })
}

/// What the sums of the fused kernels are measured by.
pub(crate) fn scales(problem: &Formulation, method: &MethodChoice, beside: &[[f64; 2]]) -> Scales {
    let constants = constants(problem, method, [&own_norms(problem), beside].concat());
    Scales {
        residual_steps: ResidualSteps::of(&constants),
        alpha: problem.typical_alpha(),
        values: problem.spec().field_len() as f64,
    }
}

/// The [`Coupling::norms`] of the regulariser's terms.
fn own_norms(problem: &Formulation) -> Vec<[f64; 2]> {
    problem.terms().iter().map(|term| term.norms).collect()
}

/// `norms` are those of all terms, the regulariser's first.
pub(super) fn constants(
    problem: &Formulation,
    method: &MethodChoice,
    norms: Vec<[f64; 2]>,
) -> Constants {
    let (spec, structure) = (problem.spec(), problem.structure());
    let own = own_norms(problem).len();
    let others: Vec<f64> = norms[own..].iter().map(|&[on_image, _]| on_image).collect();
    let (tuning, balance) = tuning::steps(problem, own, &others);
    let threshold = if problem.properties().is_blur { SUBSPACE_SHARE } else { 1.0 };
    let weakest = spec.chroma_weight.min(1.0);
    let convexity = Convexity {
        primal: if structure.strongly_convex { weakest } else { 0.0 },
        partial: weakest * threshold,
        dual: if structure.dual_strongly_convex { problem.huber } else { 0.0 },
        subspace_threshold: (method.scheme.is_partial() && !spec.has_gap()).then_some(threshold),
    };
    Constants::tuned(spec.field_len(), norms, convexity, tuning, balance)
}
