//! Changes of each value of a request's arrays, and of its result.

use ndarray::{ArrayD, IxDyn};

use super::outcome::{Next, Outcome};
use crate::base::choices::Noise;
use crate::base::fault::Result;
use crate::base::real::{Floats, Owned, Precision, Scalar, with_floats};
use crate::base::samples::{Samples, with_samples};
use crate::device::{ensure_room, parallel};
use crate::imaging::modality::view;
use crate::imaging::request::Request;

pub(super) type Map<'a> = &'a (dyn Fn(f64) -> f64 + Sync);

pub(super) fn zeros(shape: &[usize], precision: Precision) -> Result<Owned> {
    let bytes = shape.iter().copied().fold(precision.bytes(), usize::saturating_mul);
    ensure_room("a copy of the data", bytes, "crop the image, or cut it into parts")?;
    Ok(match precision {
        Precision::F32 => Floats::F32(ArrayD::zeros(shape)),
        Precision::F64 => Floats::F64(ArrayD::zeros(shape)),
    })
}

/// Sets each value of the `image` from itself and from the sample at its place.
pub(super) fn update(
    image: &mut Owned,
    samples: &Samples<'_, IxDyn>,
    new: &(dyn Fn(f64, f64) -> f64 + Sync),
) {
    with_floats!(image, |image| with_samples!(samples, |samples, float| {
        parallel::zip(samples.view(), image.view_mut(), &|samples, mut image| {
            image.zip_mut_with(&samples, |out, &own| {
                *out = Scalar::narrow(new(out.widen(), float(own).widen()));
            });
        });
    }));
}

pub(super) fn mapped(samples: &Samples<'_, IxDyn>, map: Map<'_>) -> Result<Owned> {
    let mut copy = zeros(samples.shape(), samples.precision())?;
    update(&mut copy, samples, &|_, own| map(own));
    Ok(copy)
}

/// Hands on a request for Gaussian noise, in which a clean value shows as the rising `map` has it.
pub(super) fn on_scale(request: &Request<'_>, map: Map<'_>, next: Next<'_>) -> Result<Outcome> {
    let [start, reference] = [&request.start, &request.reference]
        .map(|image| image.clone().map(|image| mapped(&image.into(), map)).transpose());
    let (start, reference, mut own) = (start?, reference?, request.shortened());
    (own.start, own.reference) = (start.as_ref().map(view), reference.as_ref().map(view));
    let lower = |bound: f64| if bound > 0.0 { map(bound) } else { f64::NEG_INFINITY };
    own.options.bounds = own.options.bounds.map(|bounds| (lower(bounds.0), map(bounds.1)));
    own.options.noise = Some(Noise::Gaussian);
    next(&own)
}

/// A value of a result, within any bounds of the `request`.
pub(super) fn bounded(request: &Request<'_>, value: f64) -> f64 {
    request.options.bounds.map_or(value, |(lower, upper)| value.clamp(lower, upper))
}
