//! The weights that a steered job reports, and the size of its fields.

use super::fields::{Guide, Steering};
use super::given;
use crate::base::choices::Steer;
use crate::base::context::SteeringContext;
use crate::base::fault::Result;
use crate::base::report::Weights;
use crate::imaging::data::units::Units;
use crate::imaging::modality::Input;
use crate::imaging::noise::picture::Picture;
use crate::imaging::weights::{Chosen, SearchMeans, choose_weights, typical_weights};

pub(super) const GIVEN: &str = "chooses all weights itself, and takes only `strength` and `sigma`";
/// The noise that a first reconstruction is taken to have stands for so many times `α`.
const GUIDE_GAIN: f64 = 1.45;
/// The networks read a slice. In a volume its neighbours do a part of the smoothing.
const VOLUME_GAIN: f64 = 0.7;

/// Whether the networks read a first reconstruction, as the data is not the result with noise.
pub(super) fn is_guided(input: &Input<'_>) -> bool {
    !input.properties().is_denoising()
}

fn figures(weights: &Weights) -> [Option<f64>; 4] {
    [weights.alpha, weights.beta, weights.chroma, weights.sigma]
}

/// Whether any of the `given` weights is not the one that the `context` goes with.
fn differ(given: &Weights, context: &SteeringContext) -> bool {
    figures(given)
        .into_iter()
        .zip(context.weights)
        .any(|(given, own)| given.is_some() && given != own)
}

/// The weights of the first reconstruction with their context, or an obstacle.
pub(super) fn weigh_guided(
    input: &Input<'_>,
    units: &Units,
    calibrated: &Weights,
    means: &SearchMeans<'_>,
) -> Result<std::result::Result<Chosen, &'static str>> {
    if calibrated
        .context
        .as_ref()
        .is_some_and(|own| !own.noise.is_empty() || differ(calibrated, own))
    {
        return Ok(Err(GIVEN));
    }
    let mut chosen = choose_weights(input, units, calibrated.clone(), means)?;
    let weights = &mut chosen.weights;
    let context = SteeringContext { weights: figures(weights), is_white: false, noise: Vec::new() };
    (weights.steer, weights.strength, weights.context) =
        (Some(Steer::Auto), calibrated.strength, Some(context));
    Ok(Ok(chosen))
}

/// The typical weights with their context, or an obstacle. Those that a report of the job has may be given.
pub(super) fn weigh(
    input: &Input<'_>,
    units: &Units,
    calibrated: &Weights,
    max_memory: Option<u64>,
) -> Result<std::result::Result<Chosen, &'static str>> {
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
            Chosen { weights: calibrated.clone(), noise: None, warnings: Vec::new() }
        }
        _ => match afresh(sigma.filter(|_| alpha.is_none()))? {
            chosen if sigma.is_some() && chosen.weights.sigma != sigma => afresh(sigma)?,
            chosen => chosen,
        },
    };
    let context = chosen.weights.context.as_ref().expect("a context");
    Ok(match () {
        () if differ(calibrated, context) || calibrated.weight_curve.is_some() => Err(GIVEN),
        () if input.steering.is_some() => Ok(Chosen { warnings: Vec::new(), ..chosen }),
        () if chosen.weights.alpha > Some(units.scale) => {
            Err("is not for weights beyond the data's range")
        }
        () if context.noise.is_empty() => {
            Err("cannot read so many holes, or values so far beyond `range`")
        }
        () => Ok(chosen),
    })
}

pub(super) fn steering(
    input: &Input<'_>,
    units: &Units,
    weights: &Weights,
    max_memory: Option<u64>,
) -> Result<Steering> {
    let (context, alpha) =
        (weights.context.as_ref().expect("a context"), weights.alpha.unwrap_or(0.0) / units.scale);
    let (strength, pictures) = (weights.strength.unwrap_or(1.0), Picture::all(&input.data, units));
    let noise =
        pictures.iter().zip(&context.noise).map(|(picture, own)| picture.in_solvers_units(own));
    let own = Steering {
        strength,
        alpha,
        noise: noise.collect(),
        white: weights.sigma.filter(|_| context.is_white).map(|sigma| sigma / units.scale),
        is_given: input.steering.is_some(),
        tile_side: Steering::tile_side(max_memory).expect("no obstacle"),
        ..Steering::unknown()
    };
    if let Some(mean) = given::mean_weight(input)?.map(|mean| strength * mean / units.scale) {
        // Fields that were saved from this picture get the steps that they had then.
        return Ok(Steering { alpha: alpha.clamp(mean / 16.0, 4.0 * mean), ..own });
    }
    if !is_guided(input) {
        let gain = if input.grid.rank == 3 { VOLUME_GAIN } else { 1.0 };
        return Ok(Steering { strength: gain * strength, ..own });
    }
    // Channels that shared the pull of `α` are now apart.
    let apart = if input.channels() == 3 { 1.0 } else { input.channels() as f64 };
    let alpha = GUIDE_GAIN * alpha / apart.sqrt();
    let level = input.modality.guide_noise();
    let bytes = input.precision().bytes() * input.frames() * input.channels() * input.grid.pixels();
    let guide = Some(Guide { bytes, image: None });
    Ok(Steering { strength: alpha / level, alpha, white: Some(level), guide, ..own })
}
