//! Which jobs are steered.

use super::fields::Steering;
use super::given;
use crate::base::choices::{Algorithm, Model, Noise, Steer, WarningKind};
use crate::base::context::SteeringContext;
use crate::base::fault::{Fault, Result};
use crate::base::report::Weights;
use crate::driver::Settings;
use crate::imaging::data::units::Units;
use crate::imaging::modality::Input;
use crate::imaging::noise::picture::Picture;
use crate::imaging::weights::{Chosen, typical_weights};
use crate::kernel::pointwise::UNBOUNDED;
use crate::options::Task;

const GIVEN: &str = "chooses all weights itself, and takes only `strength` and `sigma`";

fn is_asked(input: &Input<'_>) -> bool {
    input.options.weights.steer == Some(Steer::Auto) || is_needed(input)
}

/// Whether the plain model is no substitute.
fn is_needed(input: &Input<'_>) -> bool {
    input.steering.is_some() || input.options.keep_steering
}

/// What keeps a job from being steered, as far as that is known before its noise is.
pub(crate) fn obstacle(input: &Input<'_>, settings: &Settings) -> Option<&'static str> {
    let (options, weights, grid) = (input.options, &input.options.weights, input.grid);
    let is_given = (weights.alpha.or(weights.beta).or(weights.chroma).is_some()
        && !is_asked(input))
        || weights.weight_curve.is_some()
        || weights.channel_weights.is_some()
        || input.weight_map.is_some();
    let algorithms = [Algorithm::Auto, Algorithm::Pdhg, Algorithm::PdhgRelaxed];
    let is_chosen = input.steering.is_none();
    let obstacles = [
        (weights.steer == Some(Steer::Off), "is turned off by `steer`"),
        (input.task != Task::Denoise, "is only for denoising"),
        (grid.rank != 2 || grid.scale != [1.0; 3], "is only for flat pictures with square pixels"),
        (grid.shape[1].min(grid.shape[2]) < 2, "is not for signals"),
        (is_chosen && !Picture::fits(&input.data), "needs 16 pixels along each side"),
        (weights.model.unwrap_or_default() != Model::Tgv, "is only for the tgv model"),
        (
            options.noise() != Noise::Gaussian,
            "finds the kind of noise itself, and takes no `noise`",
        ),
        (is_given, GIVEN),
        (options.bounds.is_some_and(|bounds| bounds != UNBOUNDED), "takes no `bounds`"),
        (input.data.masked, "needs every sample, and some are left out"),
        (input.is_stateful(), "neither keeps nor resumes a state"),
        (
            !algorithms.contains(&settings.algorithm) || settings.ergodic,
            "is only solved by pdhg and pdhg-relaxed, without `ergodic`",
        ),
        // The steered gap is a true bound, but takes far longer to become small.
        (settings.stopping.gap.is_some() && !is_asked(input), "is slow to reach a `gap`"),
        (Steering::tile_side(settings.max_memory).is_none(), "needs a larger `max_memory`"),
    ];
    obstacles.into_iter().find_map(|(applies, why)| applies.then_some(why))
}

/// The steering of a job with its `calibrated` weights, or `None` for the plain model. A job that has not
/// asked for it gets it only `by_default`. The noise is measured within `max_memory`.
pub(crate) fn admit(
    input: &mut Input<'_>,
    settings: &Settings,
    (calibrated, units): (&Weights, &Units),
    by_default: bool,
    max_memory: Option<u64>,
) -> Result<Option<(Chosen, Steering)>> {
    // The weights of a report say how it ran, and are no request.
    let is_asked = is_asked(input) && calibrated.context.is_none();
    if !(by_default || is_asked || is_needed(input)) {
        return Ok(None);
    }
    let why = match obstacle(input, settings) {
        Some(why) => why,
        None => match weigh(input, units, calibrated, max_memory)? {
            Ok(chosen) => {
                let steering = steering(input, units, &chosen.weights, settings.max_memory)?;
                return Ok(Some((chosen, steering)));
            }
            Err(why) => why,
        },
    };
    if is_needed(input) {
        let cause = format!(
            "this job has no fields to keep or to take, as steering {}",
            why.replace('`', "")
        );
        return Err(Fault::refused(cause, "change that, or do without the fields"));
    }
    if is_asked {
        input.warnings.push(WarningKind::UnreadSetting.advises(format!(
            "The plain model was used, as steering {why}; change that, or leave `steer` out."
        )));
    }
    Ok(None)
}

/// The typical weights with their context, or an obstacle. Those that a report of the job has may be given.
fn weigh(
    input: &Input<'_>,
    units: &Units,
    calibrated: &Weights,
    max_memory: Option<u64>,
) -> Result<std::result::Result<Chosen, &'static str>> {
    let figures = |own: &Weights| [own.alpha, own.beta, own.chroma, own.sigma];
    let (alpha, sigma) = (calibrated.alpha, calibrated.sigma);
    let pictures = Picture::all(&input.data, units).len();
    let afresh = |sigma: Option<f64>| -> Result<Chosen> {
        let free = Weights { alpha: None, beta: None, chroma: None, sigma, ..calibrated.clone() };
        let (mut chosen, noise) = typical_weights(input, units, free, max_memory)?;
        let context =
            SteeringContext { weights: figures(&chosen.weights), is_white: sigma.is_some(), noise };
        (chosen.weights.steer, chosen.weights.context) = (Some(Steer::Auto), Some(context));
        Ok(chosen)
    };
    let chosen = match &calibrated.context {
        Some(context) if alpha.is_some() && context.noise.len() == pictures => {
            Chosen { weights: calibrated.clone(), noise: None, warning: None }
        }
        _ => match afresh(sigma.filter(|_| alpha.is_none()))? {
            chosen if sigma.is_some() && chosen.weights.sigma != sigma => afresh(sigma)?,
            chosen => chosen,
        },
    };
    let context = chosen.weights.context.as_ref().expect("a context");
    let mut pairs = figures(calibrated).into_iter().zip(context.weights);
    Ok(match () {
        () if pairs.any(|(given, own)| given.is_some() && given != own) => Err(GIVEN),
        () if input.steering.is_some() => Ok(Chosen { warning: None, ..chosen }),
        () if chosen.weights.alpha > Some(units.scale) => {
            Err("is not for weights beyond the data's range")
        }
        () if context.noise.is_empty() => Err("cannot read values so far beyond `range`"),
        () => Ok(chosen),
    })
}

fn steering(
    input: &Input<'_>,
    units: &Units,
    weights: &Weights,
    max_memory: Option<u64>,
) -> Result<Steering> {
    let (context, alpha) =
        (weights.context.as_ref().expect("a context"), weights.alpha.unwrap_or(0.0));
    let strength = weights.strength.unwrap_or(1.0);
    let pictures = Picture::all(&input.data, units);
    let noise =
        pictures.iter().zip(&context.noise).map(|(picture, own)| picture.in_solvers_units(own));
    // Fields that were saved from this picture get the steps that they had then.
    let given = given::mean_weight(input)?.map(|mean| strength * mean);
    let alpha = given.map_or(alpha, |mean| alpha.clamp(mean / 16.0, 4.0 * mean));
    Ok(Steering {
        strength,
        alpha: alpha / units.scale,
        noise: noise.collect(),
        white: weights.sigma.filter(|_| context.is_white).map(|sigma| sigma / units.scale),
        tile_side: Steering::tile_side(max_memory).expect("no obstacle"),
    })
}
