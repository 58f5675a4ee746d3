//! The shaders that a problem will need, so that they can be compiled ahead. Any other is compiled
//! when it is first launched.

use super::coarse;
use super::formulation::Formulation;
use crate::device::{COPY, Gpu, Program, TALLY};
use crate::imaging::steps::metric;
use crate::kernel::{combine, fused, prox, reduce, stencil, value};
use crate::learned;
use crate::method::MethodChoice;

/// Those of every job.
pub(crate) const COMMON: [Program; 3] = [reduce::FINISH, COPY, TALLY];

/// The slowest to compile come first.
pub(crate) fn of(problem: &Formulation, method: &MethodChoice, gpu: &Gpu) -> Vec<Program> {
    let (spec, is_fused) = (problem.spec(), problem.fused_rule(method).is_some());
    let mut all = Vec::new();
    if is_fused {
        all = fused::programs(gpu, &spec, method.is_tuned() && metric::varies(problem));
    }
    all.extend(fused::TRANSFERS.into_iter().filter(|_| coarse::applies(problem, method)));
    all.extend(problem.plain.iter().flat_map(|plain| of(plain, method, gpu)));
    all.extend(learned::PROGRAMS.into_iter().filter(|_| spec.is_steered));
    all.extend_from_slice(problem.modality.programs());
    if !is_fused || !spec.has_gap() {
        all.extend([prox::PROGRAM, value::PROGRAM, stencil::PROGRAM, reduce::PAIR]);
    }
    all.extend((!is_fused || !problem.is_pointwise()).then_some(combine::PROGRAM));
    all.extend(COMMON);
    all
}
