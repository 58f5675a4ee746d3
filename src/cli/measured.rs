//! What the command line says about which samples were measured, and about weights that vary.

use std::path::PathBuf;

use clap::Args;
use ndarray::{ArrayD, ArrayViewD, Axis, Zip};

use super::failure::{Failure, Result};
use super::input::{Float, InputFile};
use super::options::forward;
use super::parse;
use super::units::Given;
use crate::{Job, Weights};

#[derive(Args)]
#[command(next_help_heading = "Unmeasured samples")]
pub struct ValidOptions {
    /// Not zero where the input was measured; the rest is not fitted, but filled in
    #[arg(long, value_name = "FILE")]
    pub valid: Option<PathBuf>,
    /// Samples of this value, in the file's own units, are not measured; nor is NaN [default: GeoTIFF's]
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true, value_parser = parse::value)]
    nodata: Option<f64>,
    /// Samples from this value on, in the file's own units, are not fitted [default: found for a blur]
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true, value_parser = parse::value)]
    saturation: Option<f64>,
}

impl ValidOptions {
    pub fn apply<'a, T: Float>(&self, mut job: Job<'a, T>, input: &InputFile<T>) -> Job<'a, T> {
        let unit = input.metadata.unit();
        job = self
            .nodata
            .or(input.nodata)
            .into_iter()
            .fold(job, |job, value| job.nodata(value / unit));
        self.saturation.into_iter().fold(job, |job, value| job.saturation(value / unit))
    }
}

#[derive(Args)]
#[command(next_help_heading = "Uneven noise")]
pub struct NoiseOptions {
    /// A factor on the weight by brightness, such as 0.1:0.5,0.9:1.5 [default: chosen with the weight]
    #[arg(long, value_name = "B:FACTOR,…", value_delimiter = ',', allow_hyphen_values = true, value_parser = parse::point)]
    weight_curve: Option<Vec<[f64; 2]>>,
    /// What to divide each channel by, such as 1,0.1 [default: chosen with the weight]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = parse::positive)]
    channel_scales: Option<Vec<f64>>,
}

impl NoiseOptions {
    /// Adds the curve's brightness, if that is far beyond a share of white.
    pub fn levels(&self, mut given: Given) -> Given {
        let brightest = self
            .weight_curve
            .iter()
            .flatten()
            .map(|point| point[0])
            .find(|&brightness| brightness >= 2.0);
        given.amounts.extend(brightest.map(|brightness| ("weight-curve", brightness)));
        given
    }

    pub fn apply<'a, T: Float>(&self, job: Job<'a, T>) -> Job<'a, T> {
        forward!(job, self => weight_curve, channel_scales)
    }
}

/// For the jobs whose data is a picture and that have a regulariser.
#[derive(Args)]
#[command(next_help_heading = "Uneven noise")]
pub struct PictureOptions {
    /// A factor on α and β for each pixel; white is 1 in an integer file
    #[arg(long, value_name = "FILE")]
    pub weight_map: Option<PathBuf>,
    /// A factor on each channel's data term [default: chosen with the scales of counts]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = parse::positive)]
    channel_weights: Option<Vec<f64>>,
    /// The value of no counts under Poisson noise, in the file's own units [default: 0 with --alpha, else measured]
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true, value_parser = parse::any)]
    offset: Option<f64>,
    /// Give back the counts that the minimiser loses under Poisson noise [default: unless --alpha is given]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    keep_counts: Option<bool>,
    #[command(flatten)]
    pub noise: NoiseOptions,
    #[command(flatten)]
    pub valid: ValidOptions,
}

impl PictureOptions {
    pub fn apply<'a, T: Float>(&self, job: Job<'a, T>, input: &'a InputFile<T>) -> Job<'a, T> {
        let mut job = self.noise.apply(forward!(job, self => channel_weights, keep_counts));
        job = self
            .offset
            .into_iter()
            .fold(job, |job, value| job.offset(value / input.metadata.unit()));
        input.weight_map.iter().fold(job, |job, map| job.weight_map(map.view()))
    }
}

/// The samples that the file of valid ones and the input's alpha both leave in.
pub fn valid_samples<T: Float>(
    file: Option<ArrayD<bool>>,
    input: &InputFile<T>,
) -> Result<Option<ArrayD<bool>>> {
    let (Some(file), Some(visible)) = (&file, input.metadata.visible()) else {
        return Ok(file.or_else(|| input.metadata.visible()));
    };
    let (mut both, channels) =
        (file.clone(), input.axes.find('c').filter(|_| file.ndim() > visible.ndim()));
    let visible =
        channels.into_iter().fold(visible, |visible, axis| visible.insert_axis(Axis(axis)));
    let Some(visible) = visible.broadcast(both.shape()) else {
        return Err(Failure::new(
            "the mask of valid samples and the input's alpha differ in shape; give them the same size",
        ));
    };
    both.zip_mut_with(&visible, |valid, visible| *valid &= visible);
    Ok(Some(both))
}

/// Pixels under alpha 0 go round the solver, as alpha does.
pub fn keep_hidden<T: Float>(input: &InputFile<T>, result: &mut ArrayD<T>) {
    if let Some(visible) = input.metadata.visible() {
        keep_outside(visible.view(), input, result, &|_| true);
    }
}

/// So does what the file itself calls no data, unless the mask asks for it to be filled in.
pub fn keep_nodata<T: Float>(input: &InputFile<T>, result: &mut ArrayD<T>) {
    if let Some((mask, mark)) = input.mask.as_ref().zip(input.nodata) {
        let mark = T::from_double(mark / input.metadata.unit());
        keep_outside(mask.view(), input, result, &|value| value == mark);
    }
}

/// Puts back the input's values of some kind where `region` is false. That may lack the channels.
fn keep_outside<T: Float>(
    mut region: ArrayViewD<bool>,
    input: &InputFile<T>,
    result: &mut ArrayD<T>,
    is_kept: &dyn Fn(T) -> bool,
) {
    if let Some(after) = input.axes.chars().rev().position(|axis| axis == 'c')
        && (after..result.ndim()).contains(&region.ndim())
    {
        region.insert_axis_inplace(Axis(region.ndim() - after));
    }
    if let Some(region) =
        region.broadcast(result.shape()).filter(|_| result.shape() == input.values.shape())
    {
        Zip::from(result).and(&input.values).and(region).for_each(|out, &value, &is_inside| {
            *out = if !is_inside && is_kept(value) { value } else { *out };
        });
    }
}

/// Turns the values of samples among the weights into the file's own units, as their flags take them.
pub fn to_stored<T>(weights: &mut Weights, input: &InputFile<T>) {
    let unit = input.metadata.unit();
    for value in
        [&mut weights.offset, &mut weights.nodata, &mut weights.saturation].into_iter().flatten()
    {
        *value *= unit;
        // A stored integer has been divided in `f32`.
        if unit > 1.0 && (*value - value.round()).abs() <= f64::from(f32::EPSILON) * value.abs() {
            *value = value.round();
        }
    }
}

/// Turns a mark for "no data" into NaN, which has no say in the scale of a picture.
pub fn blank_out<T: Float>(result: &mut ArrayD<T>, mark: f64) {
    let is_mark = |value: f64| (value - mark).abs() <= f64::from(f32::EPSILON) * mark.abs();
    result.mapv_inplace(|value| if is_mark(value.into()) { T::nan() } else { value });
}
