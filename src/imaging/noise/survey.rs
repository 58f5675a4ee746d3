//! What the weights depend on: the noise, and a few statistics of the picture.

use ndarray::Axis;

use super::differences::{least_roughness, mean, quartiles, triples};
use super::measurement::{Measured, measure};
use super::patches::{Patches, convert_colours, flat_shape};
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
/// The standard deviation of a typical picture over its range, where the data is no picture.
pub(crate) const TYPICAL_CONTRAST: f64 = 0.2;
/// The least share of the data that is taken to be known, and of its variance to be picture.
pub(crate) const LEAST_KNOWN: f64 = 0.01;
const LEAST_PICTURE: f64 = 0.01;
/// Keeps the ratios of a flat picture finite.
const LEAST_VARIANCE: f64 = 1e-12;
/// The lower quartile of the roughness of pure noise, over its deviation.
const CALM_SHARE: f64 = 0.94;
/// A value this far from both its neighbours, on the same side, is an outlier.
const OUTLYING: f32 = 0.2;

/// In the solver's units.
#[derive(Debug)]
pub(crate) struct Survey {
    /// As given, or measured. For counts, the noise at their mean.
    pub noise: Measured,
    /// Whether the picture's texture adds to it, as it does to single differences between holes.
    pub includes_texture: bool,
    /// As in the [`Source`].
    pub is_decoded: bool,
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
    /// The deviation of all that the model does not explain, noise included, if that is known.
    pub unexplained: Option<f64>,
    /// The factor on the weight that keeps the result from ringing.
    pub caution: f64,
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
    /// Whether it is the light that sRGB values stood for.
    pub is_decoded: bool,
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
            is_decoded: false,
            mean: 0.0,
            contrast: TYPICAL_CONTRAST,
            greyness: 1.0,
            outliers: 0.0,
            known: 1.0,
            unexplained: None,
            caution: 1.0,
        }
    }

    /// All but the picture's contrast and colours, and the sample that it was read from. Noise that is
    /// neither given nor `measured` is found from differences.
    pub fn of_values(source: &Source<'_>, measured: Option<Measured>) -> (Self, Patches) {
        let Source { data, units, .. } = *source;
        let white = |sigma| Measured::white(sigma, data.channels());
        let (patch, pixels) = (flat_shape(data.shape()), sample_pixels(data, source.max_memory));
        let mut sample = Patches::new(data, units, patch, pixels / volume(patch));
        let known = mean(sample.values.iter().map(|value| f32::from(!value.is_nan())));
        let includes_texture = measured.is_none() && source.sigma.is_none();
        let noise = match measured {
            None => white(source.sigma.unwrap_or_else(|| by_differences(source, &sample))),
            // Differences know that the variance of counts follows their level, and so measure it better.
            Some(Measured { spectrum, .. }) if source.noise == Noise::Poisson => Measured {
                spectrum: spectrum.with_roughness(by_differences(source, &sample)),
                ..white(0.0)
            },
            Some(measured) => measured,
        };
        // A few extreme values have no say in the statistics of the picture.
        if data.bulk.excess > 0.0 && units.by_channel.is_empty() {
            let [low, high] = [data.bulk.least, data.bulk.greatest]
                .map(|value| ((value - units.offset) / units.scale) as f32);
            sample.values.mapv_inplace(|value| value.clamp(low, high));
        }
        let survey = Self {
            noise,
            includes_texture,
            is_decoded: source.is_decoded,
            mean: mean(sample.values.iter().copied()),
            outliers: if source.noise == Noise::Impulse { outliers(&sample) } else { 0.0 },
            known: known.max(LEAST_KNOWN),
            ..Self::white(0.0, 1)
        };
        (survey, sample)
    }

    pub fn of_picture(source: &Source<'_>) -> Result<Self> {
        let measured = match (source.sigma, source.noise) {
            (Some(_), _) | (_, Noise::Impulse) => None,
            _ => measure(source.data, source.units, source.is_decoded, source.max_memory)?,
        };
        let (survey, mut sample) = Self::of_values(source, measured);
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

fn by_differences(source: &Source<'_>, sample: &Patches) -> f64 {
    let (values, counts) = (sample.values.view(), source.noise == Noise::Poisson);
    let least = least_roughness(triples(values));
    // Where many differences are zero, the others are edges.
    if !counts && (least == 0.0 || source.noise == Noise::Impulse || source.data.masked) {
        return least;
    }
    let of_channel =
        |channel| quartiles(channel, counts).map_or(0.0, |[calm, _]| calm * calm) as f32;
    mean(values.axis_chunks_iter(Axis(1), 1).map(of_channel)).sqrt() / CALM_SHARE
}

fn outliers(sample: &Patches) -> f64 {
    let stands_out = |[a, b, c]: [f32; 3]| b < a.min(c) - OUTLYING || b > a.max(c) + OUTLYING;
    mean(triples(sample.values.view()).map(|triple| f32::from(stands_out(triple))))
}
