//! What the weights depend on: the noise, and a few statistics of the picture.

use ndarray::{ArrayView5, Axis};

use super::levels::{BLOCK_SIDE, block_shape, flat_shape};
use super::measurement::{Measured, measure};
use super::patches::{Patches, convert_colours};
use crate::base::choices::Noise;
use crate::base::fault::Result;
use crate::base::grid::volume;
use crate::imaging::data::colour;
use crate::imaging::data::samples::Data;
use crate::imaging::data::units::Units;

/// The rounding of 8-bit data, as a share of the range. No operator is known better than that.
pub(crate) const LEAST_NOISE: f64 = 1e-3;
/// The most pixels that are read, and the most values.
pub(crate) const PIXELS: usize = 1 << 18;
const VALUES: usize = 1 << 20;
/// The sample and its copies.
const BYTES_PER_VALUE: u64 = 40;
/// With missing values, noise is measured on whole blocks if there are so many, or half of all are.
const FEWEST_WHOLE: usize = 32;
/// The standard deviation of a typical picture over its range, where the data is no picture.
const TYPICAL_CONTRAST: f64 = 0.2;
/// The least share of the data that is taken to be known, and of its variance to be picture.
pub(crate) const LEAST_KNOWN: f64 = 0.01;
const LEAST_PICTURE: f64 = 0.01;
/// Keeps the ratios of a flat picture finite.
const LEAST_VARIANCE: f64 = 1e-12;
/// The lower quartile of a standard normal number's size.
const NORMAL_QUARTILE: f64 = 0.3186;
/// A value this far from both its neighbours, on the same side, is an outlier.
const OUTLYING: f32 = 0.2;

/// In the solver's units.
#[derive(Debug)]
pub(crate) struct Survey {
    /// As given, or measured. For counts, the noise at their mean.
    pub noise: Measured,
    /// Whether the picture's texture adds to it, as it does to single differences between holes.
    pub includes_texture: bool,
    /// The mean of the data. It counts from the least value, except for Poisson noise.
    pub mean: f64,
    /// The standard deviation of the picture without its noise.
    pub contrast: f64,
    /// For RGB, that of brightness over that of a colour difference.
    pub greyness: f64,
    /// The share of values that stand out from their neighbours, for impulse noise.
    pub outliers: f64,
    /// The share of the data that is not missing.
    pub known: f64,
}

/// The pixels of a sample, under a limit on memory.
pub(crate) fn sample_pixels(data: &Data<'_>, max_memory: Option<u64>) -> usize {
    let values =
        max_memory.map_or(VALUES, |bytes| (bytes / BYTES_PER_VALUE).min(VALUES as u64) as usize);
    PIXELS.min(values / data.channels())
}

/// What a survey is taken of.
pub(crate) struct Source<'a> {
    pub data: &'a Data<'a>,
    pub units: &'a Units,
    pub noise: Noise,
    /// The noise in the solver's units, if the user gave it.
    pub sigma: Option<f64>,
    pub max_memory: Option<u64>,
}

impl Survey {
    /// Of white noise on a typical picture.
    pub fn white(sigma: f64, channels: usize) -> Self {
        Self {
            noise: Measured::white(sigma, channels),
            includes_texture: false,
            mean: 0.0,
            contrast: TYPICAL_CONTRAST,
            greyness: 1.0,
            outliers: 0.0,
            known: 1.0,
        }
    }

    /// All but the picture's contrast and colours, and the sample that it was read from.
    /// `with_curve`, the noise may depend on the brightness.
    pub fn of_values(source: &Source<'_>, with_curve: bool) -> Result<(Self, Patches)> {
        let Source { data, units, .. } = *source;
        let white = |sigma| Measured::white(sigma, data.channels());
        let (block, pixels) = (block_shape(data.shape()), sample_pixels(data, source.max_memory));
        let mut sample = Patches::new(data, units, block, pixels / volume(block));
        let known = mean(sample.values.iter().map(|value| f32::from(!value.is_nan())));
        let measured = match (source.sigma, source.noise) {
            (Some(sigma), _) => Some(white(sigma)),
            (None, Noise::Impulse) => None,
            (None, _) => in_whole_blocks(source, &sample, pixels, with_curve)?,
        };
        let includes_texture = measured.is_none();
        let noise = measured.unwrap_or_else(|| white(level_by_differences(&sample)));
        // A few extreme values have no say in the statistics of the picture.
        if data.bulk.excess > 0.0 && units.by_channel.is_empty() {
            let [low, high] = [data.bulk.least, data.bulk.greatest]
                .map(|value| ((value - units.offset) / units.scale) as f32);
            sample.values.mapv_inplace(|value| value.clamp(low, high));
        }
        let survey = Self {
            noise,
            includes_texture,
            mean: mean(sample.values.iter().copied()),
            outliers: if source.noise == Noise::Impulse { outliers(&sample) } else { 0.0 },
            known: known.max(LEAST_KNOWN),
            ..Self::white(0.0, 1)
        };
        Ok((survey, sample))
    }

    pub fn of_picture(source: &Source<'_>, with_curve: bool) -> Result<Self> {
        let (survey, mut sample) = Self::of_values(source, with_curve)?;
        convert_colours(sample.values.view_mut(), colour::to_opponent(1.0));
        let noise = survey.sigma().powi(2);
        let picture = |channel: ndarray::ArrayView4<'_, f32>| {
            let centre = mean(channel.iter().copied()) as f32;
            let variance = mean(channel.iter().map(|value| (value - centre).powi(2)));
            (variance - noise).max(LEAST_PICTURE * variance).max(LEAST_VARIANCE)
        };
        let variances: Vec<f64> = sample.values.axis_iter(Axis(1)).map(picture).collect();
        let greyness = match variances[..] {
            [brightness, first, second] => (brightness / f64::midpoint(first, second)).sqrt(),
            _ => 1.0,
        };
        let contrast = (variances.iter().sum::<f64>() / variances.len() as f64).sqrt();
        Ok(Self { contrast, greyness, ..survey })
    }

    pub fn sigma(&self) -> f64 {
        self.noise.spectrum.sigma()
    }

    /// The effective noise, less a `texture` of this deviation if it may include that.
    pub fn sigma_without(&self, texture: f64) -> f64 {
        let texture = if self.includes_texture { texture } else { 0.0 };
        (self.noise.spectrum.effective().powi(2) - texture * texture).max(0.0).sqrt()
    }

    /// The noise that a weight is chosen for, under an operator.
    pub fn effective_sigma(&self) -> f64 {
        self.noise.spectrum.effective().max(LEAST_NOISE)
    }
}

/// Of the values that are not missing.
pub(crate) fn mean(values: impl Iterator<Item = f32>) -> f64 {
    let known = values.filter(|value| !value.is_nan());
    let (sum, count) = known.fold((0.0, 0), |(sum, n), value| (sum + f64::from(value), n + 1));
    sum / f64::from(count.max(1))
}

/// `None` if the holes in the data leave too few blocks like those of the sample.
fn in_whole_blocks(
    &Source { data, units, noise, .. }: &Source<'_>,
    sample: &Patches,
    pixels: usize,
    with_curve: bool,
) -> Result<Option<Measured>> {
    let counts = noise == Noise::Poisson;
    let most = if units.by_channel.is_empty() {
        ((data.bulk.greatest - units.offset) / units.scale).max(0.0) as f32
    } else {
        f32::MAX
    };
    let whole = |shape| {
        let patches = Patches::whole(data, units, shape, pixels / volume(shape));
        if counts { at_mean(patches, most) } else { patches }
    };
    let own = (counts || data.masked).then(|| whole(sample.shape()));
    let blocks = own.as_ref().unwrap_or(sample);
    if data.masked && blocks.len() < FEWEST_WHOLE.min(sample.len().div_ceil(2)) {
        return Ok(None);
    }
    let large = flat_shape(data.shape(), 2 * BLOCK_SIDE);
    let patches = (large != sample.shape()).then(|| whole(large));
    measure(blocks, patches.as_ref().unwrap_or(blocks), with_curve && !counts).map(Some)
}

/// Patches of counts, each scaled so that its noise is what it would be at the mean of its channel.
/// This finds the noise whatever one photon counts for. No value counts for more than `most`.
fn at_mean(Patches { values, limits }: Patches, most: f32) -> Patches {
    let means = Vec::from_iter(
        values
            .axis_iter(Axis(1))
            .map(|channel| mean(channel.iter().map(|value| value.clamp(0.0, most)))),
    );
    // Zeros are counts like any other, and only the upper limit clips.
    let is_lit = |&i: &usize| values.index_axis(Axis(0), i).iter().any(|&value| value > 0.0);
    let is_clipped = |&i: &usize| {
        let patch = values.index_axis(Axis(0), i);
        patch
            .iter()
            .filter(|value| limits.iter().skip(1).step_by(2).any(|limit| limit == *value))
            .count()
            > 1
    };
    let (mut clipped, mut kept): (Vec<_>, Vec<_>) =
        (0..values.len_of(Axis(0))).filter(is_lit).partition(is_clipped);
    if clipped.len() > 3 * kept.len() {
        kept.append(&mut clipped);
    }
    let mut values = values.select(Axis(0), &kept);
    for mut patch in values.outer_iter_mut() {
        for (mut plane, target) in patch.outer_iter_mut().zip(&means) {
            let level = mean(plane.iter().copied());
            plane *= if level > 0.0 { (target / level).sqrt() as f32 } else { 0.0 };
        }
    }
    Patches { values, limits: Vec::new() }
}

/// All runs of three known values along the longest axis.
pub(crate) fn triples(patches: ArrayView5<'_, f32>) -> impl Iterator<Item = [f32; 3]> {
    let longest = (2..5).map(Axis).max_by_key(|&axis| patches.len_of(axis)).unwrap_or(Axis(4));
    let mut all = Vec::with_capacity(patches.len());
    for line in patches.lanes(longest) {
        all.extend((2..line.len()).map(|i| [line[i - 2], line[i - 1], line[i]]));
    }
    all.into_iter().filter(|triple| !triple.iter().any(|value| value.is_nan()))
}

fn outliers(sample: &Patches) -> f64 {
    let stands_out = |[a, b, c]: [f32; 3]| b < a.min(c) - OUTLYING || b > a.max(c) + OUTLYING;
    mean(triples(sample.values.view()).map(|triple| f32::from(stands_out(triple))))
}

/// The noise where impulses or holes leave no block whole: by the lower quartile of the second
/// differences.
fn level_by_differences(sample: &Patches) -> f64 {
    level_of(triples(sample.values.view()))
}

pub(crate) fn level_of(triples: impl Iterator<Item = [f32; 3]>) -> f64 {
    let mut bends: Vec<f32> = triples.map(|[a, b, c]| (a - 2.0 * b + c).abs()).collect();
    let quartile = bends.len() / 4;
    if bends.is_empty() {
        return 0.0;
    }
    f64::from(*bends.select_nth_unstable_by(quartile, f32::total_cmp).1)
        / (NORMAL_QUARTILE * 6.0_f64.sqrt())
}
