//! What the default method does beyond the [tuned steps](super::tuning) that all methods share.

use super::metric;
use crate::base::fitted::fitted;
use crate::base::steps::Steps;
use crate::imaging::modality::StepFactors;
use crate::imaging::model::formulation::Formulation;
use crate::kernel::butterflies::Stages;
use crate::kernel::fused::Spec;
use crate::method::{Constants, Shrinking};

fitted! {
    /// Those that end in the name of one of the [`StepFactors`] are that.
    struct DefaultSteps {
        /// The primal steps of the colour differences are longer by this power of the chroma.
        chroma_power = 1.3,
        /// In Gaussian denoising by TGV, from so many pixels on. With
        /// fewer, the border counts for much, and `w` needs long steps to settle there.
        large = 4000.0,
        denoising_rate = 0.62,
        denoising_perp = 0.62,
        /// In colour, in volumes or under weights that vary, the slopes would lag with that, unless a soft second
        /// order or this much chroma lengthens their step anyway.
        lagging_perp = 1.2,
        lagging_chroma = 3.5,
        /// Less relaxation damps swings of the slopes that the image does not show: in a volume, after
        /// a start from coarse grids, and once holes are filled.
        damped_relaxation = 1.8,
        /// Where the border of a blur has steps of its own, and where all follow the counts.
        blur_tau = 0.5,
        blur_rate = 0.6,
        counts_tau = 0.7,
        counts_share = 3.0,
        /// Under a filter on the dual step.
        filtered_share = 0.56,
    }
}

/// With fewer pixels, or a shorter side, coarser grids gain too little.
const COARSE_PIXELS: usize = 1 << 16;
const COARSE_SIDE: usize = 16;

const NONE: StepFactors = StepFactors::NONE;

/// The factor on the primal steps of the colour differences, if they have steps of their own.
pub(crate) fn colour_stretch(problem: &Formulation) -> Option<f64> {
    let (chroma, form) = (problem.units.chroma, problem.regulariser().form());
    // Up to the square, it leaves the norm of a change back to RGB as it is.
    (form.has_channel_steps && chroma > 1.0)
        .then(|| chroma.powf(DefaultSteps::get().chroma_power.min(2.0)))
}

/// Whether the data term is taken in the Fourier domain.
pub(crate) fn fits_spectrum(problem: &Formulation) -> bool {
    // At other lengths, a convolution in blocks of a better one is much cheaper than the transform.
    let is_fast = problem.grid.shape.iter().all(|&len| Stages::new(len).is_some());
    problem.is_spectral()
        && is_fast
        && !problem.is_stateful
        && !problem.saves_memory
        && problem.modality.steps().prefers_spectrum
}

fn is_large_denoising(problem: &Formulation) -> bool {
    let spec = problem.spec();
    let pixels = spec.grid.with_frames(1).pixels();
    spec.has_gap() && spec.order == 2 && pixels as f64 >= DefaultSteps::get().large
}

fn is_volume(problem: &Formulation) -> bool {
    problem.grid.axes().len() == 3
}

/// Whether it [starts from coarser grids](crate::imaging::model::coarse), unless it is given a start.
pub(crate) fn has_coarse_grids(problem: &Formulation, steps: &Steps) -> bool {
    let Spec { grid, is_steered, .. } = problem.spec();
    is_large_denoising(problem)
        && !is_steered
        && !problem.is_frugal
        && !steps.steady
        && grid.with_frames(1).pixels() >= COARSE_PIXELS
        && grid.axes().all(|axis| grid.shape[axis] >= COARSE_SIDE)
}

/// The `steps`, with the problem's own relaxation if it has one.
pub(crate) fn relaxed(problem: &Formulation, steps: &Steps) -> Steps {
    let swings =
        is_volume(problem) || problem.properties().fills_holes || has_coarse_grids(problem, steps);
    let has_own =
        swings && is_large_denoising(problem) && !problem.spec().is_steered && !steps.steady;
    let own = has_own.then(|| DefaultSteps::get().damped_relaxation);
    Steps { relaxation: steps.relaxation.or(own), ..steps.clone() }
}

fn factors(problem: &Formulation, steps: &Steps, is_filtered: bool) -> StepFactors {
    let (fit, spec) = (DefaultSteps::get(), problem.spec());
    let blurred = StepFactors { tau: fit.blur_tau, rate: fit.blur_rate, ..NONE };
    let denoising = StepFactors { rate: fit.denoising_rate, ..NONE };
    // The search for weights, whose steps are steady, is fitted to the usual ones.
    let may_lag =
        (spec.channels > 1 || is_volume(problem) || problem.variation.is_some()) && !steps.steady;
    match problem.modality.steps().factors {
        _ if is_filtered => StepFactors { share: fit.filtered_share, ..NONE },
        Some(own) => own,
        _ if metric::follows_counts(problem) => {
            StepFactors { tau: fit.counts_tau, share: fit.counts_share, ..blurred }
        }
        _ if metric::varies(problem) => blurred,
        _ if spec.is_steered || !is_large_denoising(problem) => NONE,
        _ if may_lag && problem.units.chroma < fit.lagging_chroma => {
            let firmness = (spec.beta / (2.0 * spec.alpha)).min(1.0).sqrt();
            StepFactors { perp: fit.denoising_perp.max(fit.lagging_perp * firmness), ..denoising }
        }
        _ => StepFactors { perp: fit.denoising_perp, ..denoising },
    }
}

/// Fits the `constants` to the metric of the default method. The first `own` terms are the
/// regulariser's. `filtered` is the norm of the next if its dual step goes through a filter.
pub(crate) fn specialise(
    problem: &Formulation,
    steps: &Steps,
    own: usize,
    filtered: Option<f64>,
    constants: &mut Constants,
) {
    let by = factors(problem, steps, filtered.is_some());
    if let Some(norm) = filtered {
        let plain = std::mem::replace(&mut constants.norms[own][0], norm);
        constants.balance[own] *= (plain / norm).powi(2);
    }
    if problem.spec().order == 2 {
        constants.balance[1] *= by.second;
    }
    constants.balance[own..].iter_mut().for_each(|balance| *balance *= by.share);
    constants.tuning.perpendicular *= by.perp;
    if let Some(Shrinking { first, rate, last }) = &mut constants.tuning.shrinking {
        (*first, *rate, *last) = (by.tau * *first, by.rate * *rate / by.tau, by.tau * *last);
    }
}
