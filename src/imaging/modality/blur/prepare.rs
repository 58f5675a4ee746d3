//! Before a blurred picture is read: the PSF if none is given, and the light that it acts on.

use std::borrow::Cow;

use super::blind::{Estimate, estimate};
use super::light::{decoded_mark, ensure_srgb, in_linear_light};
use super::psf::in_users_order;
use crate::base::cancellation::Cancellation;
use crate::base::choices::{Light, Noise, WarningKind};
use crate::base::fault::{Result, ensure};
use crate::base::report::Weights;
use crate::driver::Settings;
use crate::imaging::data::missing;
use crate::imaging::data::srgb::decoded;
use crate::imaging::modality::reading::{ensure_copies, picture, view};
use crate::imaging::request::Request;
use crate::imaging::validate::validate;

/// Hands `work` the request with a PSF, and with a copy of its data if that is not linear.
pub(crate) fn with_known_blur<R>(
    request: &Request<'_>,
    settings: &Settings,
    work: impl FnOnce(&Request<'_>) -> Result<R>,
) -> Result<R> {
    validate(request)?;
    if request.options.weights.light == Some(Light::Srgb) {
        admit_srgb(request)?;
    }
    let request = match request.options.names_blur() {
        true => Cow::Borrowed(request),
        false => Cow::Owned(with_estimate(request, settings)?),
    };
    if request.options.weights.light != Some(Light::Srgb) {
        return work(&request);
    }
    ensure_copies(&request.data.floats(), 1)?;
    let light = in_linear_light(&request.data.floats());
    let [start, reference] =
        [&request.start, &request.reference].map(|image| image.as_ref().map(in_linear_light));

    let mut linear = request.with_data(view(&light));
    (linear.start, linear.reference) = (start.as_ref().map(view), reference.as_ref().map(view));
    let options = &mut linear.options;
    options.bounds = options.bounds.map(|(lower, upper)| (decoded(lower), decoded(upper)));
    for mark in [&mut options.weights.nodata, &mut options.weights.saturation].into_iter().flatten()
    {
        *mark = decoded_mark(*mark, request.data.precision());
    }
    work(&linear)
}

fn admit_srgb(request: &Request<'_>) -> Result<()> {
    ensure!(
        request.options.noise() != Noise::Poisson,
        "counts are linear, and sRGB is not; leave out the light or the Poisson noise"
    );
    let (mut data, _) = picture(request)?;
    missing::count(&mut data)?;
    ensure_srgb(data.extremes.1)
}

fn with_estimate<'a>(request: &Request<'a>, settings: &Settings) -> Result<Request<'a>> {
    let ((data, _), mut own) = (picture(request)?, request.clone());
    let options = &mut own.options;
    ensure!(
        !options.mend_psf && options.psf_scale.is_none(),
        "mending and a scale belong to a PSF that is given; leave them out"
    );
    let cancellation = Cancellation::new(settings.callback.clone());
    let given =
        options.weights.light.or((options.noise() == Noise::Poisson).then_some(Light::Stored));
    let (psf, doubt) = match estimate(&data, given, settings.max_memory, &cancellation)? {
        Estimate::Found { psf, light } => {
            options.weights.light = Some(light);
            (psf, None)
        }
        Estimate::Sharp => (ndarray::Array3::ones([1; 3]), Some("The picture is already sharp")),
        Estimate::Failed => {
            (ndarray::Array3::ones([1; 3]), Some("No blur that fits the picture was found"))
        }
    };
    (options.psf, options.is_psf_estimated) = (Some(in_users_order(&[psf], &data.axes)), true);
    let Some(doubt) = doubt else { return Ok(own) };
    let outcome = if options.is_automatic() { "left as it was" } else { "only denoised" };
    options.warnings.push(WarningKind::NoBlurFound.advises(format!(
        "{doubt}, so it was {outcome}; if you know the blur, give `gaussian`, `disc`, `motion` or `psf`."
    )));
    if options.is_automatic() {
        let Weights { model, nodata, saturation, .. } = options.weights;
        options.weights =
            Weights { alpha: Some(0.0), model, nodata, saturation, ..Weights::default() };
        (options.keep_steering, own.steering, own.start) = (false, None, None);
    }
    Ok(own)
}
