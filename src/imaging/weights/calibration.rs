//! What must be known before noise can be measured in common units: the scales of the channels, and
//! the zero of counts.

use ndarray::{ArrayView4, Axis};

use crate::base::choices::{Light, Noise, WarningKind};
use crate::base::fitted::fitted;
use crate::base::grid::volume;
use crate::base::report::Weights;
use crate::imaging::data::bulk::by_channel;
use crate::imaging::data::extremes::Bulk;
use crate::imaging::data::rounding::{like, short};
use crate::imaging::data::units::Units;
use crate::imaging::modality::Input;
use crate::imaging::noise::differences::{level_and_square, mean, quartiles, trimmed, triples};
use crate::imaging::noise::patches::{Patches, flat_shape};
use crate::imaging::noise::survey::sample_pixels;

fitted! {
    struct Calibration {
        /// Channels get scales of their own if their noise differs by this factor.
        unlike = 2.0,
        /// Counts have an offset if their variance grows this many times as fast as they do.
        steeper = 2.0,
        /// A good weight grows with a channel's noise, times this power of that over its contrast.
        contrast_power = 0.45,
    }
}

/// These choices are coarse, and take a small sample.
const PIXELS: usize = 1 << 15;
/// On fewer values they would be chance.
const FEWEST_VALUES: usize = 1024;
/// No channel is taken to be weaker than this beside the strongest.
const WEAKEST: f64 = 1e-9;

/// The given weights, with what was found out about the data itself.
pub(crate) fn calibrate(input: &mut Input<'_>, range: f64, max_memory: Option<u64>) -> Weights {
    let (mut weights, automatic) = (input.options.weights.clone(), input.options.is_automatic());
    (weights.nodata, weights.saturation) = (input.data.nodata, input.data.saturation);
    weights.psf_width = weights.psf_width.or(input.psf_width);
    if !input.properties().is_picture() {
        return weights;
    }
    let counts = input.options.noise() == Noise::Poisson;
    let shape = flat_shape(input.data.shape());
    let is_judged = automatic && input.data.len() >= FEWEST_VALUES * input.channels();
    let sample = |offset| {
        let (units, pixels) = (
            Units { offset, scale: range, ..Units::USERS },
            PIXELS.min(sample_pixels(&input.data, max_memory)),
        );
        Patches::new(&input.data, &units, shape, pixels / volume(shape))
    };
    if counts {
        let found = || zero_of_counts(&sample(0.0)).map(|zero| like(zero * range, range));
        let upper = input.options.bounds.map_or(f64::INFINITY, |(_, upper)| upper);
        let zero = weights.offset.or_else(|| found().filter(|&zero| is_judged && zero < upper));
        // Reading adds noise that reaches below the zero. Counted from there, it is as that of more counts.
        let lowest = input.data.bulk.least;
        weights.offset = if lowest < zero.unwrap_or(0.0) { Some(lowest) } else { zero };
        weights.offset.take_if(|offset| *offset == 0.0 && input.options.weights.offset.is_none());
        weights.keep_counts = weights.keep_counts.or(automatic.then_some(true));
    }
    if !is_judged
        || input.channels() == 1
        || weights.channel_scales.is_some()
        || weights.sigma.is_some()
        // The noise of its colours differs only as their light does.
        || weights.light == Some(Light::Srgb)
    {
        return weights;
    }
    let sample = sample(if counts { weights.offset.unwrap_or(0.0) } else { input.data.bulk.least });
    let Some(levels) = noise_levels(&sample, counts) else { return weights };
    if !input.may_guess || input.is_stateful() {
        input.warnings.push(WarningKind::UnlikeChannels.advises("The noise of the channels differs much, and one weight will not suit them all; give `channel_scales`, or restore them apart."));
        return weights;
    }
    // Under a blur the channel with the steepest edges rules the others, and converges slowly.
    let by_span = counts && input.properties().is_blur;
    let spans = || by_channel(&input.data).iter().map(Bulk::span).collect();
    let scales = over_largest(&if by_span { spans() } else { levels.clone() });
    if counts && weights.channel_weights.is_none() {
        weights.channel_weights = Some(count_weights(&sample, &levels, &scales));
    }
    Weights { channel_scales: Some(scales), ..weights }
}

/// A channel that has none gets the largest.
fn over_largest(sizes: &[f64]) -> Vec<f64> {
    let largest = sizes.iter().copied().fold(0.0, f64::max);
    sizes
        .iter()
        .map(|&size| if size > 0.0 { short((size / largest).max(WEAKEST)) } else { 1.0 })
        .collect()
}

/// The median roughness of each channel's patches, if the channels differ in that and in their
/// smoother patches too; 0 for a constant channel. That of `counts` is as at their mean.
fn noise_levels(sample: &Patches, counts: bool) -> Option<Vec<f64>> {
    let channels = sample.values.axis_chunks_iter(Axis(1), 1);
    let levels = Vec::from_iter(channels.map(|channel| quartiles(channel, counts)));
    let differ = |quartile: usize| {
        let all = levels.iter().flatten().map(|levels| levels[quartile]);
        all.clone().fold(0.0, f64::max)
            > Calibration::get().unlike * all.fold(f64::INFINITY, f64::min)
    };
    (differ(0) && differ(1))
        .then(|| levels.iter().map(|levels| levels.map_or(0.0, |levels| levels[1])).collect())
}

/// A channel alone would take a weight like `σ (σ/contrast)^power / mean`. These make up for sharing one.
fn count_weights(sample: &Patches, levels: &[f64], scales: &[f64]) -> Vec<f64> {
    let moments = |(channel, values): (usize, ArrayView4<'_, f32>)| {
        let (centre, scale) = (mean(values.iter().copied()), scales[channel]);
        let variance = mean(values.iter().map(|value| (value - centre as f32).powi(2)));
        [centre / scale, (levels[channel] / scale).powi(2), variance / (scale * scale)]
    };
    let channels = Vec::from_iter(sample.values.axis_iter(Axis(1)).enumerate().map(moments));
    let pooled =
        [0, 1, 2].map(|k| channels.iter().map(|own| own[k]).sum::<f64>() / channels.len() as f64);
    let alone = |[mean, noise, contrast]: [f64; 3]| {
        (noise * (noise / contrast).powf(Calibration::get().contrast_power)).sqrt() / mean
    };
    let weights = channels.iter().map(|&own| alone(pooled) / alone(own));
    weights
        .map(|weight| if weight.is_normal() && weight > 0.0 { short(weight) } else { 1.0 })
        .collect()
}

/// Where the line through the variances of the dark and the bright values is zero, if that is
/// clearly above 0.
fn zero_of_counts(sample: &Patches) -> Option<f64> {
    let mut pairs = Vec::from_iter(triples(sample.values.view()).map(level_and_square));
    pairs.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let percent = |from: usize, to: usize| {
        let part = &pairs[pairs.len() * from / 100..pairs.len() * to / 100];
        [mean(part.iter().map(|pair| pair[0])), trimmed(part.iter().map(|pair| pair[1]).collect())]
    };
    let ([dark, low], [bright, high]) = (percent(0, 50), percent(90, 99));
    let is_steep =
        dark > 0.0 && bright > dark && high * dark > Calibration::get().steeper * low * bright;
    is_steep.then(|| dark - low * (bright - dark) / (high - low))
}
