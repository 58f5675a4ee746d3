//! Denoising and inpainting: the data is the image itself, where it is known.

use std::sync::Arc;

use super::holes::missed_rim;
use super::input::Input;
use super::interface::{Modality, Properties};
use super::reading::{picture, screening};
use crate::base::choices::Noise;
use crate::base::fault::{Fault, Result, ensure};
use crate::base::fitted::fitted;
use crate::base::grid::{Shape, volume};
use crate::device::{Device, Program};
use crate::imaging::data::missing::Missing;
use crate::imaging::data::samples::MaskOf;
use crate::imaging::data::screening::Screening;
use crate::imaging::noise::survey::{LEAST_NOISE, Survey};
use crate::imaging::request::Request;
use crate::operator::{Operator, Scaling};

fitted! {
    /// The weaker the noise `σ`, the more of a picture's detail stands above it and is worth
    /// keeping. With the picture's contrast `c`, denoising takes `a(σ) = gain·σ·(σ/c)^power`.
    struct DenoisingWeight {
        gain = 1.05,
        power = 0.42,
        most_ratio = 2.0,
    }
}

fitted! {
    struct InpaintingWeight {
        /// How much of a picture's texture passes for noise between holes, as a share of the range.
        texture = 0.015,
        /// The least noise that it is weighed for, as a multiple of [`LEAST_NOISE`].
        least_noise = 3.0,
        /// `a(σ)` times this power of the share that is known.
        known_power = 0.8,
    }
}

/// `a(σ)`, from which the other modalities derive their weights.
pub(super) fn denoising_alpha(survey: &Survey, sigma: f64) -> f64 {
    let fit = DenoisingWeight::get();
    fit.gain * sigma * (sigma / survey.contrast).min(fit.most_ratio).powf(fit.power)
}

pub(super) fn read_noisy<'a>(request: &'a Request<'_>, may_guess: bool) -> Result<Input<'a>> {
    let (options, (mut data, grid), mut warnings) =
        (&request.options, picture(request)?, Vec::new());
    // A lone peak of counts is its own best estimate, and would take the solver thousands of steps.
    let keeps_peaks = options.noise() == Noise::Poisson
        && options.weights.keep_counts.unwrap_or(options.is_automatic());
    Screening { keeps_peaks, ..screening(options, may_guess) }.apply(&mut data, &mut warnings)?;
    Input::new(request, data, (grid, Arc::new(Identity::Denoising)), may_guess, warnings)
}

pub(super) fn read_with_holes<'a>(request: &'a Request<'_>, may_guess: bool) -> Result<Input<'a>> {
    let ((mut data, grid), mut warnings) = (picture(request)?, Vec::new());
    data.add_mask("the mask", &request.mask, MaskOf::Missing)?;
    Screening { check: check_holes, ..screening(&request.options, may_guess) }
        .apply(&mut data, &mut warnings)?;
    if request.mask.is_some() && may_guess {
        warnings.extend(missed_rim(&data, request.options.grow.unwrap_or(0)));
    }
    Input::new(request, data, (grid, Arc::new(Identity::Inpainting)), may_guess, warnings)
}

fn check_holes(holes: &Missing) -> Result<()> {
    ensure!(
        holes.count > 0,
        "the mask is empty: no pixel is missing; mark the missing ones with non-zero values in a mask, or with NaN"
    );
    ensure!(
        !holes.is_all,
        "the mask covers every pixel, so nothing is known; non-zero means missing, so perhaps invert it"
    );
    let Some((t, channel)) = holes.empty_plane else { return Ok(()) };
    Err(Fault::Input(format!(
        "nothing is known of channel {channel} at time point {t}; leave it out, or name the axes so that it has neighbours"
    )))
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Identity {
    Denoising,
    Inpainting,
}

impl Modality for Identity {
    fn properties(&self) -> Properties {
        let fills_holes = *self == Self::Inpainting;
        Properties {
            pixels_per_sample: Some([1; 3]),
            // What fills a hole comes from all around it, however wide it is.
            support: (!fills_holes).then_some([0; 3]),
            is_identity: true,
            fills_holes,
            ..Properties::default()
        }
    }

    fn name(&self) -> String {
        format!("{self:?}").to_lowercase()
    }

    fn operator(&self, device: &Device, shape: Shape, channels: usize) -> Result<Operator> {
        Ok(Scaling::boxed(device, channels * volume(shape), 1.0))
    }

    fn alpha(&self, survey: &Survey) -> f64 {
        if *self == Self::Denoising {
            return denoising_alpha(survey, survey.noise.spectrum.effective());
        }
        let fit = InpaintingWeight::get();
        denoising_alpha(
            survey,
            survey.sigma_without(fit.texture).max(fit.least_noise * LEAST_NOISE),
        ) * survey.known.powf(fit.known_power)
    }

    fn memory(&self, _: &Device, shape: Shape, channels: usize) -> usize {
        2 * channels * volume(shape)
    }

    fn programs(&self) -> &'static [Program] {
        &[]
    }
}
