//! The order of the steps.

use super::blocks::Blocks;
use super::outcome::{Next, Outcome, Runner};
use super::{complex, film, holdout, mosaic, rician, speckle, stripes};
use crate::base::choices::Noise;
use crate::base::fault::Result;
use crate::imaging::modality::picture;
use crate::imaging::request::Request;
use crate::imaging::validate::validate;
use crate::options::Task;

pub(crate) fn run(request: &Request<'_>, runner: &Runner<'_>) -> Result<Outcome> {
    match request.task {
        Task::Denoise => {}
        Task::Inverse => return holdout::with_noise_found(request, runner),
        _ => return runner.run(request),
    }
    validate(request)?;
    let frames = |request: &Request<'_>| film::coupled(request, runner);
    let stripes = |request: &Request<'_>| stripes::removed(request, runner, &frames);
    let noise = |request: &Request<'_>| with_added_noise(request, runner, &stripes);
    let planes = |request: &Request<'_>| mosaic::as_planes(request, &noise);
    complex::as_channels(request, &|request| film::with_time(request, &planes))
}

/// Whether the options call for a step, whatever the data is like.
#[cfg(feature = "gpu")]
pub(crate) fn is_asked(request: &Request<'_>) -> bool {
    use crate::base::choices::Stripes;

    let (options, weights) = (&request.options, &request.options.weights);
    request.task == Task::Denoise
        && (matches!(options.noise(), Noise::Rician | Noise::Speckle)
            || options.needs_frames()
            || options.complex
            || [weights.mosaic, weights.average_frames].contains(&Some(true))
            || weights.stripes.is_some_and(|stripes| stripes != Stripes::Off))
}

/// Hands on data whose noise the solver has a term for, and names a `noise` that would suit it better.
fn with_added_noise(request: &Request<'_>, runner: &Runner<'_>, next: Next<'_>) -> Result<Outcome> {
    match request.options.noise {
        Some(Noise::Rician) => rician::without_floor(request, runner.measuring_memory(), next),
        Some(Noise::Speckle) => speckle::in_logarithms(request, next),
        None if request.options.is_automatic() => {
            let (mut outcome, blocks) = (next(request)?, Blocks::of(&picture(request)?.0));
            outcome.warn(speckle::hint(&blocks).or_else(|| rician::hint(&blocks)));
            Ok(outcome)
        }
        _ => next(request),
    }
}
