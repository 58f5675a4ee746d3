//! Reads a blurred picture.

use std::sync::Arc;

use super::psf;
use crate::base::fault::{Fault, Result};
use crate::imaging::data::screening::Screening;
use crate::imaging::modality::identity;
use crate::imaging::modality::input::Input;
use crate::imaging::modality::reading::{picture, screening, voxel};
use crate::imaging::request::Request;

pub(crate) fn read<'a>(request: &'a Request<'_>, may_guess: bool) -> Result<Input<'a>> {
    let lack =
        "deblurring needs to know the blur; give a PSF or a Gaussian, or describe the microscope";
    blurred(request, may_guess)?.ok_or_else(|| Fault::Input(lack.into()))
}

/// Without a blur, it is a noisy picture.
pub(crate) fn read_if_blurred<'a>(request: &'a Request<'_>, may_guess: bool) -> Result<Input<'a>> {
    blurred(request, may_guess)?.map_or_else(|| identity::read_noisy(request, may_guess), Ok)
}

/// `None` if the job names no blur.
fn blurred<'a>(request: &'a Request<'_>, may_guess: bool) -> Result<Option<Input<'a>>> {
    let (options, (mut data, grid), mut warnings) =
        (&request.options, picture(request)?, Vec::new());
    let (axes, voxel) = ((&data.axes, data.channels()), voxel(options, &data)?);
    let Some(blur) = psf::blur(options, axes, (&grid, voxel), &mut warnings)? else {
        return Ok(None);
    };
    Screening { blur_reach: Some(blur.origin()), ..screening(options, may_guess) }
        .apply(&mut data, &mut warnings)?;
    Input::new(request, data, (grid, Arc::new(blur)), may_guess, warnings).map(Some)
}
