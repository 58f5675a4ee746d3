//! From a job and its weights to a problem in the solver's units, and the method for it.

use super::input::Input;
use super::model::{Formulation, Multiresolution, Units};
use super::request::Task;
use super::transfer::direct_image;
use crate::base::choices::{Model, Noise, Prior};
use crate::base::fault::{Fault, Result};
use crate::base::real::{Scalar, with_precision};
use crate::base::report::Weights;
use crate::driver::Settings;
use crate::method::MethodChoice;

/// Beyond this many times the range, a weight changes nothing, and its square would overflow `f32`.
const LARGEST_WEIGHT: f64 = 1e12;

/// The range that the tolerance refers to. For CT and MRI it is that of a direct reconstruction.
pub(super) fn range(input: &Input<'_>) -> Result<f64> {
    let (least, greatest) = input.extremes;
    let range = match (input.options.range, input.task) {
        (Some(range), _) => range,
        (None, Task::Mri | Task::Ct) => reconstructed_range(input)?,
        (None, _) => greatest - least,
    };
    let usable = |&range: &f64| input.precision().is_normal(range);
    Ok([range, greatest.abs()].into_iter().find(usable).unwrap_or(1.0))
}

fn reconstructed_range(input: &Input<'_>) -> Result<f64> {
    let mut frames = Vec::from([1, 2, 3].map(|quarters| quarters * input.frames() / 4));
    frames.dedup();
    let (mut least, mut greatest) = (0.0_f64, 0.0_f64);
    for frame in frames {
        let image = direct_image(input, frame)?;
        with_precision!(image.precision(), T => for value in image.values::<T>() {
            (least, greatest) = (least.min(value.widen()), greatest.max(value.widen()));
        });
    }
    Ok(greatest - least)
}

/// The solver's value 1 is `scale` of the user's.
pub(super) fn formulate(input: &Input<'_>, weights: &Weights, scale: f64) -> Result<Formulation> {
    let (options, noise) = (input.options, input.options.noise());
    let prior = options.prior.unwrap_or_default();
    // A shift of the image shifts the data alike only if `A` keeps constants and the term is a distance.
    let shiftable =
        noise != Noise::Poisson && !matches!(input.task, Task::Mri | Task::Ct | Task::Fbp);
    let quadratic = noise == Noise::Gaussian && prior == Prior::Quadratic;
    let units = Units {
        offset: if shiftable { input.extremes.0 } else { 0.0 },
        scale,
        dual_scale: if quadratic { scale } else { 1.0 },
        chroma: weights.chroma.unwrap_or(1.0),
    };
    let weight =
        |weight: Option<f64>| (weight.unwrap_or(0.0) / units.dual_scale).min(LARGEST_WEIGHT);
    let huber = weights.huber.unwrap_or(0.0) * units.dual_scale / scale;
    let multiresolution = if input.task == Task::Smre {
        let thresholds = thresholds(input, weights)?.into_iter().map(|threshold| threshold / scale);
        Some(Multiresolution { thresholds: thresholds.collect(), prior, huber })
    } else {
        None
    };
    let (lower, upper) = options.bounds();
    Ok(Formulation {
        grid: input.grid,
        channels: input.channels(),
        forward: input.forward.clone(),
        model: weights.model.unwrap_or(Model::Tv),
        alpha: weight(weights.alpha),
        beta: weight(weights.beta),
        huber,
        noise,
        bounds: ((lower - units.offset) / scale, (upper - units.offset) / scale),
        masked: input.data.is_masked(),
        masked_by_channel: input.missing_by_channel,
        multiresolution,
        units,
    })
}

/// One for each multiresolution level, in the user's units.
fn thresholds(input: &Input<'_>, weights: &Weights) -> Result<Vec<f64>> {
    let (first, decay) = (weights.threshold.unwrap_or(0.0), input.options.decay.unwrap_or(1.0));
    let decayed = (0..input.levels()?).map(|level| first * decay.powi(level as i32));
    Ok(input.options.thresholds.clone().unwrap_or_else(|| decayed.collect()))
}

/// The method, with its hand-set steps in the solver's units.
pub(super) fn choose_method(settings: &Settings, problem: &Formulation) -> Result<MethodChoice> {
    let mut method = settings.method(&problem.structure(), problem.default_algorithm())?;
    if settings.stopping.gap.is_some() && !problem.spec().has_gap() {
        let cause = "only denoising with Gaussian noise has a certified gap to stop at";
        return Err(Fault::refused(cause, "use a tolerance"));
    }
    // Both products τσ and the method stay the same when the units change.
    let (steps, ratio) = (&mut method.steps, problem.units.dual_scale / problem.units.scale);
    for tau in [&mut steps.tau, &mut steps.tau_perp].into_iter().flatten() {
        *tau *= ratio;
    }
    for sigma in steps.sigma.iter_mut().chain(steps.term_sigmas.iter_mut().flatten()) {
        *sigma /= ratio;
    }
    Ok(method)
}
