//! Which jobs are steered.

use super::choose::Steering;
use crate::base::choices::{Algorithm, Model, Noise, Steer, WarningKind};
use crate::base::warning::Warning;
use crate::driver::Settings;
use crate::imaging::modality::Input;
use crate::kernel::neural::levels::PLACE;
use crate::kernel::pointwise::UNBOUNDED;

/// The weights are numbers of `f32`, and so must be their squares.
const STRENGTHS: (f64, f64) = (1e-6, 1e6);

/// `None` unless it is asked for, and a warning if it cannot be had.
pub(crate) fn admit(input: &Input<'_>, settings: &Settings) -> Option<Result<Steering, Warning>> {
    let (options, weights, grid) = (input.options, &input.options.weights, input.grid);
    weights.steer.filter(|&steer| steer == Steer::Auto)?;
    let is_given = weights.alpha.or(weights.beta).or(weights.chroma).or(weights.sigma).is_some()
        || weights.weight_curve.is_some()
        || weights.channel_weights.is_some()
        || input.weight_map.is_some();
    let algorithms = [Algorithm::Auto, Algorithm::Pdhg, Algorithm::PdhgRelaxed];
    let strength = weights.strength.unwrap_or(1.0).clamp(STRENGTHS.0, STRENGTHS.1);
    let steering = Steering::new(strength, grid.pixels(), settings.max_memory);
    let obstacles = [
        (!input.properties().is_denoising(), "is only for denoising"),
        (grid.rank != 2 || grid.scale != [1.0; 3], "is only for flat pictures with square pixels"),
        (grid.shape[1].min(grid.shape[2]) < PLACE, "needs 16 pixels along each side"),
        (weights.model.unwrap_or_default() != Model::Tgv, "is only for the tgv model"),
        (
            options.noise() != Noise::Gaussian,
            "finds the kind of noise itself, and takes no `noise`",
        ),
        (is_given, "chooses all weights and finds the noise itself, and takes only `strength`"),
        (options.bounds.is_some_and(|bounds| bounds != UNBOUNDED), "takes no `bounds`"),
        (input.data.masked, "needs every sample, and some are left out"),
        (input.is_stateful(), "neither keeps nor resumes a state"),
        (
            !algorithms.contains(&settings.algorithm) || settings.ergodic,
            "is only solved by pdhg and pdhg-relaxed, without `ergodic`",
        ),
        (steering.is_none(), "needs a larger `max_memory`"),
    ];
    match obstacles.into_iter().find(|&(applies, _)| applies) {
        Some((_, why)) => Some(Err(WarningKind::UnreadSetting.advises(format!(
            "The plain model was used, as steering {why}; change that, or leave `steer` out."
        )))),
        None => steering.map(Ok),
    }
}
