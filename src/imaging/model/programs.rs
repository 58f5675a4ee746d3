//! The shaders that a problem will need, so that they can be compiled ahead. Any other is compiled
//! when it is first launched.

use super::formulation::Formulation;
use super::forward::Forward;
use super::metric;
use crate::device::{COPY, Gpu, Program, TALLY};
use crate::kernel::{
    butterflies, coils, combine, fan, filter, fused, prox, radon, reduce, separable, stencil, value,
};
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
    all.extend_from_slice(match &problem.forward {
        Forward::Identity => &[],
        Forward::Blur(blur) if blur.is_separable() => &[separable::PROGRAM],
        Forward::Blur(_) => &[filter::PROGRAM],
        Forward::Fourier => &[butterflies::PROGRAM],
        Forward::Coils(_) => &[butterflies::PROGRAM, coils::PROGRAM],
        Forward::Radon { scan, .. } if scan.fan.is_some() => {
            &[filter::PROGRAM, fan::PROJECT, fan::BACKPROJECT, radon::TRANSPOSE]
        }
        Forward::Radon { .. } => {
            &[filter::PROGRAM, radon::PROJECT, radon::BACKPROJECT, radon::TRANSPOSE]
        }
    });
    if !is_fused || !spec.has_gap() {
        all.extend([prox::PROGRAM, value::PROGRAM, stencil::PROGRAM, reduce::PAIR]);
    }
    all.extend((!is_fused || !problem.is_pointwise()).then_some(combine::PROGRAM));
    all.extend(COMMON);
    all
}
