//! Checks the options of a job: each as its row says, and then against each other.

use crate::base::choices::{Model, Noise, Prior, Steer};
use crate::base::fault::{Result, ensure, ensure_non_negative, ensure_positive};
use crate::imaging::request::Request;
use crate::options::{OPTIONS, Task};

pub(super) fn validate(job: &Request<'_>) -> Result<()> {
    let (options, weights) = (&job.options, &job.options.weights);
    ensure_positive("Huber's lambda", weights.huber)?;
    for row in OPTIONS.iter().filter(|row| job.has(row.name)) {
        // A name has a row for each of its meanings.
        let is_read =
            OPTIONS.iter().any(|own| own.name == row.name && own.jobs.contains(&job.task));
        ensure!(is_read, "{} does not take {}; leave that out", job.task.name(), row.name);
        options.get(row.name).iter().try_for_each(|value| row.admit(value))?;
    }
    ensure!(
        job.coil_maps.is_none() || options.has_coils,
        "coil maps belong to k-space from coils; name its axes, with c for the coils, such as cyx"
    );
    ensure!(
        job.task == Task::Denoise || !matches!(options.noise(), Noise::Rician | Noise::Speckle),
        "only denoise takes {} noise; leave it out, or denoise first",
        options.noise()
    );
    ensure!(
        !job.has("floor") || options.noise() == Noise::Rician,
        "a floor belongs to Rician noise; leave it out, or choose that"
    );
    ensure!(
        options.dark.is_none() || options.flat.is_some(),
        "a dark field goes with a flat one; give that too"
    );
    ensure!(
        options.flat.is_none() || options.noise() != Noise::Poisson,
        "after the flat field and the logarithm, the data is no counts; leave the Poisson noise out"
    );
    ensure!(
        weights.strength.is_none() || weights.alpha.is_none() || weights.steer == Some(Steer::Auto),
        "strength is a factor on the weight that is chosen, and alpha is given; give one or the other"
    );
    let model = weights.model.unwrap_or_default();
    ensure!(
        weights.beta.is_none() || model == Model::Tgv,
        "beta belongs to the tgv model, not to {model}; leave it out, or use tgv"
    );
    ensure!(
        weights.huber.is_none() || model == Model::Huber || options.prior == Some(Prior::Huber),
        "Huber's lambda belongs to the huber model or prior; leave it out, or choose that"
    );
    ensure!(
        options.noise() == Noise::Poisson
            || (weights.offset.is_none() && weights.keep_counts != Some(true)),
        "an offset and kept counts belong to Poisson noise; leave them out, or choose that"
    );
    ensure!(
        weights.offset.is_none_or(f64::is_finite) && !weights.saturation.is_some_and(f64::is_nan),
        "the offset or the saturation is not a number; give a value that the data can have"
    );
    if let Some(curve) = &weights.weight_curve {
        let is_finite =
            !curve.is_empty() && curve.as_flattened().iter().all(|value| value.is_finite());
        ensure!(
            is_finite && curve.is_sorted_by(|a, b| a[0] < b[0]),
            "the weight curve is {curve:?}; give finite pairs of a brightness and a factor, with the brightness rising"
        );
        curve.iter().try_for_each(|&[_, factor]| {
            ensure_non_negative("a factor of the weight curve", factor)
        })?;
    }
    options
        .thresholds
        .iter()
        .flatten()
        .try_for_each(|&threshold| ensure_non_negative("a threshold", threshold))?;
    let confidence = options.confidence.unwrap_or(0.5);
    ensure!(
        confidence > 0.0 && confidence < 1.0,
        "the confidence is {confidence}; give a number between 0 and 1"
    );
    ensure!(
        options.thresholds.is_none()
            || (options.levels.is_none() && options.decay.or(weights.threshold).is_none()),
        "thresholds take the place of levels, threshold and decay; give one or the others"
    );
    if let Some((lower, upper)) = options.bounds {
        ensure!(
            lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY,
            "the bounds {lower}:{upper} hold no value; give the lower one first"
        );
        ensure!(
            matches!(options.noise(), Noise::Gaussian | Noise::Impulse) || upper > 0.0,
            "this noise needs positive values, but the upper bound is {upper}; raise it"
        );
    }
    Ok(())
}
