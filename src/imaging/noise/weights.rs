//! Fills in the weights that a job leaves out.

use super::sure::SearchMeans;
use super::survey::Survey;
use super::{rules, sure, threshold};
use crate::base::choices::{Model, Noise, Prior};
use crate::base::fault::Result;
use crate::base::report::Weights;
use crate::imaging::input::Input;
use crate::imaging::request::Task;
use crate::kernel::pointwise::UNBOUNDED;

/// Huber's `λ`. Under a data term that is not quadratic it has the data's units: times the range.
const HUBER: f64 = 0.05;

/// All weights of the job, in the user's units. `range` is what the tolerance refers to.
pub(crate) fn choose_weights(
    input: &Input<'_>,
    range: f64,
    means: &SearchMeans<'_>,
) -> Result<Weights> {
    let survey = || Survey::new(input, range, means.max_memory);
    match input.task {
        Task::Fbp => Ok(input.options.weights.clone()),
        Task::Smre => multiresolution(input, range, survey),
        Task::Denoise | Task::Deblur | Task::Inpaint | Task::Mri | Task::Ct => {
            regularized(means, input, range, survey)
        }
    }
}

fn regularized(
    means: &SearchMeans<'_>,
    input: &Input<'_>,
    range: f64,
    survey: impl FnOnce() -> Result<Survey>,
) -> Result<Weights> {
    let mut weights = input.options.weights.clone();
    let model = *weights.model.get_or_insert_default();
    let gaussian = input.options.noise() == Noise::Gaussian;
    if model == Model::Huber {
        weights.huber.get_or_insert(if gaussian { HUBER } else { short(HUBER * range) });
    }
    if weights.alpha.is_none() {
        let survey = survey()?;
        // Anywhere else, a chroma other than 1 takes the solver off its fast path.
        let chroma_is_free = input.channels() == 3
            && weights.chroma.is_none()
            && gaussian
            && input.options.bounds() == UNBOUNDED
            && !input.missing_by_channel;
        let chroma = if chroma_is_free { Some(rules::chroma(&survey)) } else { weights.chroma };
        let mut choice = rules::choice(input, &survey, model, chroma.unwrap_or(1.0));
        if gaussian && input.task == Task::Denoise {
            choice = sure::refine(means, input, &survey, &weights, choice, chroma_is_free)?;
        }
        weights.alpha = Some(short(if gaussian { choice.alpha * range } else { choice.alpha }));
        if chroma_is_free {
            weights.chroma = Some(short(choice.chroma));
        }
        weights.sigma.get_or_insert(short(survey.sigma() * range));
    }
    if model == Model::Tgv {
        weights.beta = weights.beta.or(weights.alpha.map(|alpha| 2.0 * alpha));
    }
    weights.chroma = (input.channels() == 3).then(|| weights.chroma.unwrap_or(1.0));
    Ok(weights)
}

fn multiresolution(
    input: &Input<'_>,
    range: f64,
    survey: impl FnOnce() -> Result<Survey>,
) -> Result<Weights> {
    let (options, mut weights) = (input.options, input.options.weights.clone());
    let first = options.thresholds.as_ref().and_then(|all| all.first().copied());
    weights.threshold = weights.threshold.or(first);
    let lacks_huber = options.prior == Some(Prior::Huber) && weights.huber.is_none();
    if weights.sigma.is_none() && (weights.threshold.is_none() || lacks_huber) {
        weights.sigma = Some(short(survey()?.sigma() * range));
    }
    let sigma = weights.sigma.unwrap_or(0.0);
    if lacks_huber {
        weights.huber = Some(short(sigma.max(rules::LEAST_NOISE * range)));
    }
    if weights.threshold.is_none() {
        weights.threshold = Some(short(sigma * threshold::in_deviations(input)?));
    }
    Ok(weights)
}

/// Rounds to three significant digits, so that the printed weight repeats the run exactly.
fn short(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}
