//! Which jobs are steered.

use super::fields::Steering;
use super::weighing::{GIVEN, is_guided, steering, weigh, weigh_guided};
use crate::base::choices::{Algorithm, Model, Noise, Steer, WarningKind};
use crate::base::fault::{Fault, Result};
use crate::base::report::Weights;
use crate::driver::Settings;
use crate::imaging::data::units::Units;
use crate::imaging::modality::Input;
use crate::imaging::weights::{Chosen, SearchMeans};
use crate::kernel::neural::levels::PLACE;
use crate::kernel::pointwise::UNBOUNDED;
use crate::options::Task;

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
    let has_own = weights.alpha.or(weights.beta).or(weights.chroma).is_some()
        || weights.weight_curve.is_some();
    let is_given = (has_own && !is_asked(input)) || weights.channel_weights.is_some();
    let is_bounded = options.bounds.is_some_and(|bounds| bounds != UNBOUNDED);
    let differs = input.data.missing_by_channel || input.properties().differs_by_channel;
    let algorithms = [Algorithm::Auto, Algorithm::Pdhg, Algorithm::PdhgRelaxed];
    let is_chosen = input.steering.is_none();
    let gains_nothing = is_guided(input) && !input.modality.gains_from_guide(input.channels());
    let obstacles = [
        (weights.steer == Some(Steer::Off), "is turned off by `steer`"),
        (
            input.task == Task::Smre || input.is_direct() || input.properties().is_mismatched,
            "is not for this job",
        ),
        (
            grid.scale[1..] != [1.0; 2],
            "is only for square pixels that are no larger than the slices are thick",
        ),
        (grid.shape[1].min(grid.shape[2]) < 2, "is not for signals"),
        (is_chosen && grid.shape[1].min(grid.shape[2]) < PLACE, "needs 16 pixels along each side"),
        (weights.model.unwrap_or_default() != Model::Tgv, "is only for the tgv model"),
        (options.noise() != Noise::Gaussian, "is only for the default `noise`"),
        (is_given, GIVEN),
        (is_bounded && input.channels() > 1, "takes `bounds` only on one channel"),
        // It would mix them.
        (differs && input.channels() == 3, "needs the same blur and the same holes in all colours"),
        (input.is_stateful(), "neither keeps nor resumes a state"),
        (
            !algorithms.contains(&settings.algorithm) || settings.ergodic,
            "is only solved by pdhg and pdhg-relaxed, without `ergodic`",
        ),
        (gains_nothing && !is_asked(input), "gains nothing here"),
        // The steered gap is a true bound, but takes far longer to become small.
        (settings.stopping.gap.is_some() && !is_asked(input), "is slow to reach a `gap`"),
        (Steering::tile_side(settings.max_memory).is_none(), "needs a larger `max_memory`"),
    ];
    obstacles.into_iter().find_map(|(applies, why)| applies.then_some(why))
}

/// The steering of a job with its `calibrated` weights, or `None` for the plain model. A job that has not
/// asked for it gets it only `by_default`.
pub(crate) fn admit(
    input: &mut Input<'_>,
    settings: &Settings,
    (calibrated, units): (&Weights, &Units),
    by_default: bool,
    means: &SearchMeans<'_>,
) -> Result<Option<(Chosen, Steering)>> {
    // The weights of a report say how it ran, and are no request.
    let is_asked = is_asked(input) && calibrated.context.is_none();
    if !(by_default || is_asked || is_needed(input)) {
        return Ok(None);
    }
    let outcome = match obstacle(input, settings) {
        Some(why) => Err(why),
        None if is_guided(input) => weigh_guided(input, units, calibrated, means)?,
        None => weigh(input, units, calibrated, means.max_memory)?,
    };
    let why = match outcome {
        Ok(chosen) => {
            let steering = steering(input, units, &chosen.weights, settings.max_memory)?;
            return Ok(Some((chosen, steering)));
        }
        Err(why) => why,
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
