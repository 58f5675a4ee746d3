//! A blur as a modality.

use ndarray::Array3;
use rustfft::FftDirection;
use rustfft::num_complex::Complex64;

use super::evidence::Evidence;
use super::weight;
use crate::base::choices::{Boundary, Noise};
use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::grid::{Region, Shape, volume};
use crate::device::{Device, Program};
use crate::imaging::modality::interface::{
    Diagonal, Modality, Properties, Spectral, StepHints, size_class, transform_memory,
};
use crate::imaging::noise::survey::{Source, Survey};
use crate::kernel::fft::{spectrum, transform};
use crate::kernel::{filter, separable};
use crate::operator::Operator;
use crate::operator::blur::Blur;
use crate::operator::fourier::fourier;

fitted! {
    struct BlurSteps {
        first_tau = 0.02,
        /// A periodic blur is fitted in the spectrum if its mean squared gain is below this. For a narrower
        /// one the transforms cost more than the iterations that they save.
        spectral_below = 0.03,
    }
}

/// Values per pixel that a GPU's convolution in blocks takes, for kernels up to this side.
const GPU_BLOCKS: usize = 16;
const BLOCKED_SIDE: usize = 1024;
/// A blur's gain is kept above this, so that the misfit which no image can remove stays in the
/// objective.
const LEAST_GAIN: f64 = 1e-10;

impl Modality for Blur {
    fn properties(&self) -> Properties {
        let (is_periodic, differs_by_channel) =
            (self.boundary == Boundary::Periodic, !self.by_channel.is_empty());
        let is_diagonal = is_periodic && !differs_by_channel;
        Properties {
            pixels_per_sample: Some([1; 3]),
            support: (!is_periodic).then(|| self.psf.dim().into()),
            is_blur: true,
            differs_by_channel,
            diagonal: if is_diagonal { Diagonal::UnlessMasked } else { Diagonal::Never },
            ..Properties::default()
        }
    }

    fn name(&self) -> String {
        format!("{} blur of {}+", self.boundary, size_class(self.psf.len()))
    }

    fn operator(&self, device: &Device, shape: Shape, channels: usize) -> Result<Operator> {
        self.build(device, shape, channels)
    }

    fn norm(&self, _: &Device) -> Result<f64> {
        Ok(self.norm_bound())
    }

    fn domain(&self, shape: Shape) -> (Shape, Region) {
        Blur::domain(self, shape)
    }

    fn survey(&self, source: &Source<'_>) -> Result<Survey> {
        let mut survey = Survey::of_picture(source)?;
        let is_open =
            source.sigma.is_none() && source.noise == Noise::Gaussian && self.by_channel.is_empty();
        if let Some(evidence) = is_open.then(|| Evidence::new(source.data, &self.psf)).flatten() {
            let (scale, channels) = (source.units.scale, source.data.channels().min(3) as f64);
            let hidden = if self.is_estimated { weight::error_of_estimate() } else { 0.0 };
            // The mean of the channels hides what is wrong with the colours.
            survey.unexplained = Some(hidden.hypot(channels * evidence.unexplained() / scale));
            survey.caution = evidence.caution(scale * self.alpha(&survey));
        }
        Ok(survey)
    }

    fn alpha(&self, survey: &Survey) -> f64 {
        weight::gaussian(survey, self.psf.pow2().sum().sqrt())
    }

    fn stiffness(&self) -> f64 {
        weight::stiffness(&self.psf)
    }

    fn impulse_alpha(&self, survey: &Survey, of_denoising: f64) -> f64 {
        weight::impulse(survey, self.psf.pow2().sum().sqrt(), of_denoising)
    }

    fn steps(&self) -> StepHints {
        let is_positive = |psf: &Array3<f64>| psf.iter().all(|&weight| weight >= 0.0);
        let fit = BlurSteps::get();
        StepHints {
            first_tau: Some(fit.first_tau),
            factors: None,
            may_vary: self.by_channel.iter().chain([&self.psf]).all(is_positive),
            has_unseen_border: self.boundary == Boundary::Unknown,
            prefers_spectrum: self.boundary == Boundary::Periodic
                && self.psf.pow2().sum() < fit.spectral_below,
        }
    }

    fn in_spectrum(
        &self,
        device: &Device,
        shape: Shape,
        data: Vec<f64>,
    ) -> Result<Option<Spectral>> {
        let transform = fourier(device, shape, data.len() / volume(shape), false)?;
        let (centres, weights) =
            inverse_filter(&data, &spectrum(&self.psf, self.origin(), shape), shape);
        Ok(Some(Spectral { transform, centres, weights }))
    }

    fn memory(&self, device: &Device, shape: Shape, channels: usize) -> usize {
        let padded = std::array::from_fn(|axis| shape[axis] + self.psf.shape()[axis] - 1);
        let is_in_blocks = device.is_gpu()
            && self.boundary == Boundary::Unknown
            && self.psf.shape().iter().all(|&side| side <= BLOCKED_SIDE);
        (if is_in_blocks { GPU_BLOCKS } else { transform_memory(device) })
            * channels
            * volume(padded)
    }

    fn programs(&self) -> &'static [Program] {
        if self.is_separable() { &[separable::PROGRAM] } else { &[filter::PROGRAM] }
    }
}

/// `|â û − f̂|² = |â|² |û − f̂/â|²`: the centres and the weights, real parts first.
fn inverse_filter(planes: &[f64], gains: &[Complex64], shape: Shape) -> (Vec<f64>, Vec<f64>) {
    let mut spectra: Vec<Complex64> =
        planes.iter().map(|&value| (value / (gains.len() as f64).sqrt()).into()).collect();
    transform(&mut spectra, shape, FftDirection::Forward);
    let gains = gains
        .iter()
        .map(|&gain| if gain.norm() < LEAST_GAIN { LEAST_GAIN.into() } else { gain })
        .cycle();
    let centres = spectra.iter().zip(gains.clone()).map(|(value, gain)| value / gain);
    let parts = centres.clone().map(|centre| centre.re).chain(centres.map(|centre| centre.im));
    parts.zip(gains.map(|gain| gain.norm_sqr())).unzip()
}
