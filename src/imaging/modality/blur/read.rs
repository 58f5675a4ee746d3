//! Reads a blurred picture.

use std::sync::Arc;

use super::evidence::Evidence;
use super::psf;
use crate::base::choices::{Noise, WarningKind};
use crate::base::fault::{Result, ensure};
use crate::base::warning::Warning;
use crate::imaging::data::rounding::short;
use crate::imaging::data::screening::Screening;
use crate::imaging::modality::identity;
use crate::imaging::modality::input::Input;
use crate::imaging::modality::reading::{picture, screening, voxel};
use crate::imaging::request::Request;
use crate::options::{JobOptions, Task};

/// Without a blur, it is a noisy picture.
pub(crate) fn read<'a>(request: &'a Request<'_>, may_guess: bool) -> Result<Input<'a>> {
    let options = &request.options;
    if !options.names_blur() {
        ensure!(
            options.boundary.is_none() && !options.mend_psf && options.psf_scale.is_none(),
            "a boundary and mending belong to a blur; give a PSF or a Gaussian"
        );
        return identity::read_noisy(request, may_guess);
    }
    let ((mut data, grid), mut warnings) = (picture(request)?, options.warnings.clone());
    let (axes, voxel) = ((&data.axes.clone(), data.channels()), voxel(options, &data)?);
    let of_width =
        |width: f64, warnings: &mut _| psf::blur((options, width), axes, (&grid, voxel), warnings);
    let mut blur = of_width(options.weights.psf_width.unwrap_or(1.0), &mut warnings)?;
    Screening { blur_reach: Some(blur.origin()), ..screening(options, may_guess) }
        .apply(&mut data, &mut warnings)?;

    let is_open = request.task == Task::Deblur
        && options.is_automatic()
        && options.weights.psf_width.is_none()
        && !options.is_psf_estimated
        && options.noise() != Noise::Impulse
        && blur.by_channel.is_empty();
    let psf_width = is_open.then(|| Evidence::new(&data, &blur.psf)?.better_width()).flatten();
    if let Some(width) = psf_width {
        blur = of_width(width, &mut warnings)?;
        warnings.push(too_wide(options, width));
    }
    let each =
        if blur.by_channel.is_empty() { std::slice::from_ref(&blur.psf) } else { &blur.by_channel };
    let psf =
        (options.is_psf_estimated || options.keeps_psf).then(|| psf::in_users_order(each, axes.0));
    Ok(Input {
        psf,
        psf_width,
        ..Input::new(request, data, (grid, Arc::new(blur)), may_guess, warnings)?
    })
}

fn too_wide(options: &JobOptions, width: f64) -> Warning {
    let better = match (options.gaussian, options.disc, options.motion.as_deref()) {
        (Some(deviation), ..) => format!("a Gaussian of {}", short(width * deviation)),
        (_, Some(radius), _) => format!("a disc of radius {}", short(width * radius)),
        (.., Some([length, _])) => format!("a motion of {} pixels", short(width * length)),
        _ => format!("one of {width} times its width"),
    };
    WarningKind::PsfTooWide.advises(format!(
        "The picture is too sharp for this blur, so {better} was taken; give `psf_width 1` to keep yours."
    ))
}
