//! Checks the settings of a job against each other.

use crate::base::choices::{Model, Noise, Prior};
use crate::base::fault::{Result, ensure, ensure_non_negative, ensure_positive};
use crate::imaging::request::{Request, Task};

pub(super) fn validate(job: &Request<'_>) -> Result<()> {
    use Task::*;
    let (options, weights) = (&job.options, &job.options.weights);
    let regularized: &[Task] = &[Denoise, Deblur, Inpaint, Mri, Ct];
    let settings: [(&str, bool, &[Task]); 22] = [
        (
            "model, alpha and beta",
            weights.model.is_some() || weights.alpha.or(weights.beta).is_some(),
            regularized,
        ),
        ("chroma", weights.chroma.is_some_and(|chroma| chroma != 1.0), &[Denoise, Deblur, Inpaint]),
        (
            "a noise other than gaussian",
            options.noise.is_some_and(|noise| noise != Noise::Gaussian),
            &[Denoise, Deblur, Inpaint, Ct],
        ),
        ("bounds", options.bounds.is_some(), &[Denoise, Deblur, Inpaint, Ct, Fbp, Smre]),
        ("spacing", options.spacing.is_some(), &[Denoise, Deblur, Inpaint, Mri, Smre]),
        ("coil maps", job.coil_maps.is_some(), &[Mri]),
        ("a mask", job.mask.is_some(), &[Inpaint, Mri]),
        (
            "a PSF",
            options.psf.is_some()
                || options.gaussian.is_some()
                || options.mend_psf
                || options.psf_scale.is_some()
                || options.has_optics(),
            &[Deblur, Smre],
        ),
        (
            "valid samples, nodata or saturation",
            job.valid.is_some() || weights.nodata.or(weights.saturation).is_some(),
            &[Denoise, Deblur, Inpaint, Ct, Fbp, Smre],
        ),
        ("a weight map", job.weight_map.is_some(), &[Denoise, Deblur, Inpaint]),
        (
            "a weight curve or channel scales",
            weights.weight_curve.is_some() || weights.channel_scales.is_some(),
            &[Denoise, Deblur, Inpaint, Smre],
        ),
        ("channel weights", weights.channel_weights.is_some(), &[Denoise, Deblur, Inpaint]),
        (
            "an offset or kept counts",
            weights.offset.is_some() || weights.keep_counts == Some(true),
            &[Denoise, Deblur, Inpaint],
        ),
        ("a boundary", options.boundary.is_some(), &[Deblur, Smre]),
        ("angles and center", options.angles.is_some() || options.center.is_some(), &[Ct, Fbp]),
        (
            "a fan, size or extent",
            options.fan.is_some() || options.size.or(options.extent).is_some(),
            &[Ct, Fbp],
        ),
        (
            "flat and dark fields, or rings",
            options.flat.is_some() || options.dark.is_some() || options.rings,
            &[Ct, Fbp],
        ),
        (
            "a backprojector or start",
            options.backprojector.is_some() || options.fbp_start.is_some(),
            &[Ct],
        ),
        ("levels and decay", options.levels.is_some() || options.decay.is_some(), &[Smre]),
        ("thresholds", weights.threshold.is_some() || options.thresholds.is_some(), &[Smre]),
        ("a prior or confidence", options.prior.is_some() || options.confidence.is_some(), &[Smre]),
        (
            "a start or state",
            job.start.is_some() || job.resume.is_some() || options.keep_state,
            &[Denoise, Deblur, Inpaint, Mri, Ct, Smre],
        ),
    ];
    for (name, given, tasks) in settings {
        ensure!(
            !given || tasks.contains(&job.task),
            "{} does not take {name}; leave that out",
            job.task.name()
        );
    }
    ensure!(
        job.coil_maps.is_none() || options.has_coils,
        "coil maps belong to k-space from coils; name its axes, with c for the coils, such as cyx"
    );
    ensure!(
        options.dark.is_none() || options.flat.is_some(),
        "a dark field goes with a flat one; give that too"
    );
    ensure!(
        options.flat.is_none() || options.noise() != Noise::Poisson,
        "after the flat field and the logarithm, the data is no counts; leave the Poisson noise out"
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
    for &factor in
        [&weights.channel_scales, &weights.channel_weights].into_iter().flatten().flatten()
    {
        ensure_positive("a channel's scale or weight", factor)?;
    }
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
    ensure_non_negative("alpha", weights.alpha)?;
    ensure_non_negative("beta", weights.beta)?;
    ensure_non_negative("sigma", weights.sigma)?;
    ensure_non_negative("the threshold", weights.threshold)?;
    ensure_positive("Huber's lambda", weights.huber)?;
    ensure_positive("chroma", weights.chroma)?;
    ensure_positive("the range", options.range)?;
    ensure_positive("the decay", options.decay)?;
    ensure_positive("the Gaussian's deviation", options.gaussian)?;
    options.spacing.iter().flatten().try_for_each(|&size| ensure_positive("a voxel size", size))?;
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
            options.noise != Some(Noise::Poisson) || upper > 0.0,
            "Poisson noise needs positive values, but the upper bound is {upper}; raise it"
        );
    }
    Ok(())
}
