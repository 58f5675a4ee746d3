//! Enlarging: each sample of the data is the mean of a square of the result's pixels.

use std::sync::Arc;

use super::identity::denoising_alpha;
use super::input::Input;
use super::interface::{Modality, Properties, StepHints, with_gaps_as};
use super::reading::{picture, screening};
use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::grid::{Shape, volume};
use crate::device::{Device, Program, Vector};
use crate::imaging::data::fill;
use crate::imaging::noise::spectrum::Spectrum;
use crate::imaging::noise::survey::{LEAST_NOISE, Source, Survey};
use crate::imaging::request::Request;
use crate::kernel::axis_map::{self, AxisMatrix};
use crate::operator::{Operator, chain, matrix};

fitted! {
    struct EnlargeWeight {
        /// `α` is `gain·a(σ)` over the factor, as an edge is that many times as long.
        gain = 1.35,
        /// `β/α`. Under a stronger second order, the squares of the data show as steps.
        ratio = 0.5,
        /// How much of a small picture's texture passes for noise, as a share of the range.
        texture = 0.025,
    }
}

/// Times `α`. Only the regulariser moves the pixels within a square, and they have far to go.
const FIRST_TAU: f64 = 0.08;

pub(super) fn read<'a>(request: &'a Request<'_>, may_guess: bool) -> Result<Input<'a>> {
    let (options, (mut data, grid), mut warnings) =
        (&request.options, picture(request)?, Vec::new());
    let (factor, axes) = (options.factor()?, data.axes.names());
    let [rows, columns] = ['y', 'x'].map(|axis| if axes.contains(axis) { factor } else { 1 });
    let (block, [depth, height, width]) = ([1, rows, columns], grid.shape);
    let spacing = [0, 1, 2].map(|axis| 1.0 / (grid.scale[axis] * block[axis] as f64));
    let grid = grid.with_shape([depth, rows * height, columns * width]).with_spacing(&spacing);
    screening(options, may_guess).apply(&mut data, &mut warnings)?;
    Input::new(request, data, (grid, Arc::new(Binning { block })), may_guess, warnings)
}

#[derive(Debug)]
struct Binning {
    /// The pixels of one sample.
    block: Shape,
}

impl Binning {
    fn binned(&self, shape: Shape) -> Shape {
        std::array::from_fn(|axis| shape[axis] / self.block[axis])
    }

    fn side(&self) -> f64 {
        (volume(self.block) as f64).sqrt()
    }
}

impl Modality for Binning {
    fn properties(&self) -> Properties {
        let block = Some(self.block);
        Properties { pixels_per_sample: block, support: block, ..Properties::default() }
    }

    fn name(&self) -> String {
        format!("enlarging by {:?}", self.block)
    }

    fn operator(&self, device: &Device, shape: Shape, channels: usize) -> Result<Operator> {
        let [depth, height, _] = self.binned(shape);
        let means = |axis: usize| {
            let (len, block) = (shape[axis], self.block[axis]);
            let row = |at: usize| {
                (at * block..(at + 1) * block).map(move |pixel| (pixel, 1.0 / block as f64))
            };
            AxisMatrix::new(len / block, len, row)
        };
        let down = means(1).repeated(channels * depth, shape[2]);
        let across = means(2).repeated(channels * depth * height, 1);
        chain(device, vec![matrix(device, down)?, matrix(device, across)?])
    }

    fn norm(&self, _: &Device) -> Result<f64> {
        Ok(self.side().recip())
    }

    fn data_len(&self, shape: Shape, channels: usize) -> usize {
        channels * volume(self.binned(shape))
    }

    /// Each sample fills its square, once the holes are filled.
    fn start(
        &self,
        device: &Device,
        shape: Shape,
        channels: usize,
        data: &Vector,
    ) -> Result<Vector> {
        let (mut filled, binned) = (with_gaps_as(f64::NAN, data), self.binned(shape));
        filled.chunks_mut(volume(binned)).for_each(|plane| fill::holes(plane, binned));
        self.reconstruct(device, shape, channels, &Vector::from_f64(data.precision(), &filled)?)
    }

    /// A small picture's texture passes for correlated noise, and to keep noise costs less than to
    /// lose texture. So only white noise counts, and any other that is strong gets a warning.
    fn survey(&self, source: &Source<'_>) -> Result<Survey> {
        let mut survey = Survey::of_picture(source)?;
        survey.noise.curve = None;
        if !survey.noise.spectrum.is_white() {
            survey.noise.is_doubtful =
                survey.noise.spectrum.effective() > EnlargeWeight::get().texture;
            survey.noise.spectrum = Spectrum::white(0.0, source.data.channels());
        }
        Ok(Survey { includes_texture: source.sigma.is_none(), ..survey })
    }

    fn alpha(&self, survey: &Survey) -> f64 {
        let fit = EnlargeWeight::get();
        fit.gain * denoising_alpha(survey, survey.sigma_without(fit.texture).max(LEAST_NOISE))
            / self.side()
    }

    fn ratio(&self) -> Option<f64> {
        Some(EnlargeWeight::get().ratio)
    }

    fn steps(&self) -> StepHints {
        StepHints { first_tau: Some(FIRST_TAU), ..StepHints::default() }
    }

    fn gains_from_guide(&self, channels: usize) -> bool {
        channels == 1
    }

    fn memory(&self, _: &Device, shape: Shape, channels: usize) -> usize {
        2 * channels * volume(shape)
    }

    fn programs(&self) -> &'static [Program] {
        &[axis_map::PROGRAM]
    }
}
