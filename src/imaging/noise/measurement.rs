//! The noise of all the data, from the network's readings of its places.

use super::curve::curve;
use super::picture::Picture;
use super::sample;
use super::spectrum::Spectrum;
use crate::base::context::NoiseContext;
use crate::base::fault::Result;
use crate::imaging::data::samples::Data;
use crate::imaging::data::srgb;
use crate::imaging::data::units::Units;
use crate::learned::noise::{BYTES_A_PIXEL, Reading};

/// With holes, the readings count if so many places are whole, or half of all are.
const FEWEST_WHOLE: usize = 16;
/// A place of whose surroundings a larger share is constant lies at padding, or at clipped values.
const CONSTANT: f32 = 0.1;
/// The noise is in doubt if the most that it may be is so many times the least, and more by this share
/// of the range.
const DOUBTFUL: f64 = 2.0;
const HARMLESS: f64 = 0.015;

#[derive(Debug, Clone)]
pub(crate) struct Measured {
    /// Where the factor of the curve is 1.
    pub spectrum: Spectrum,
    /// The factor on the deviation, by brightness.
    pub curve: Option<Vec<[f64; 2]>>,
    /// Whether there may well be much more noise than this, or much less.
    pub is_doubtful: bool,
    /// In the user's units, if the network has measured it.
    pub contexts: Vec<NoiseContext>,
}

impl Measured {
    pub fn white(sigma: f64, channels: usize) -> Self {
        let spectrum = Spectrum::white(sigma, channels);
        Self { spectrum, curve: None, is_doubtful: false, contexts: Vec::new() }
    }
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len();
    values.sum::<f64>() / count as f64
}

/// Of brightness or of colour, over all octaves.
fn energy(reading: &Reading, kind: usize) -> f64 {
    reading.octaves[kind..].iter().step_by(2).map(|&level| f64::from(level).powi(2)).sum()
}

/// A reading of so many sRGB `channels`, with the noise of their light in the `units`.
fn in_light(stored: Reading, channels: usize, units: &Units) -> Reading {
    let slope = srgb::slope(f64::from(stored.brightness) / (channels as f64).sqrt());
    Reading { octaves: stored.octaves.map(|own| own * (slope / units.scale) as f32), ..stored }
}

/// `None` if the network cannot read the data. Light that `is_decoded` from sRGB is read as it was stored,
/// since its noise differs from colour to colour by more than the network has ever seen.
pub(crate) fn measure(
    data: &Data<'_>,
    units: &Units,
    is_decoded: bool,
    max_memory: Option<u64>,
) -> Result<Option<Measured>> {
    let pictures = if is_decoded { Picture::all_encoded(data) } else { Picture::all(data, units) };
    if !Picture::fits(data) {
        return Ok(None);
    }
    let affordable = max_memory.unwrap_or(u64::MAX) / BYTES_A_PIXEL as u64;
    // For each place, the reading of each picture.
    let (mut places, mut contexts) = (Vec::new(), Vec::new());
    for picture in &pictures {
        let (context, readings) =
            sample::read(picture, affordable.min(sample::PIXELS as u64) as usize)?;
        contexts.push(picture.in_users_units(&context));
        places.resize(readings.len(), Vec::new());
        let convert =
            |own| if is_decoded { in_light(own, picture.channels.len(), units) } else { own };
        places.iter_mut().zip(readings).for_each(|(place, own)| place.extend(own.map(convert)));
    }
    let all = places.len();
    places.retain(|place| place.len() == pictures.len());

    // Of each channel, with the opponent ones for RGB.
    let kinds = &[0, 1, 1][..pictures[0].channels.len()];
    let variance = |place: &Vec<Reading>| {
        mean(place.iter().map(|own| mean(kinds.iter().map(|&kind| energy(own, kind)))))
    };
    if places.len() < FEWEST_WHOLE.min(all.div_ceil(2))
        || !mean(places.iter().map(variance)).is_finite()
    {
        return Ok(None);
    }
    let is_varied = |place: &Vec<Reading>| place.iter().any(|own| own.constant <= CONSTANT);
    if places.iter().any(is_varied) {
        places.retain(is_varied);
    }

    let rms =
        |square: &dyn Fn(&[Reading]) -> f64| mean(places.iter().map(|place| square(place))).sqrt();
    let octaves =
        ndarray::indices((pictures.len(), kinds.len())).into_iter().map(|(picture, channel)| {
            [0, 2, 4, 6].map(|first| {
                rms(&|place| f64::from(place[picture].octaves[first + kinds[channel]]).powi(2))
            })
        });
    let [least, most] = [0, 1].map(|end| {
        rms(&|place| {
            mean(place.iter().map(|own| energy(own, 0) * f64::from(own.factors[end]).powi(2)))
        })
    });
    let point = |place: &Vec<Reading>| {
        let brightness = mean(place.iter().map(|own| own.brightness.into()));
        [brightness / (kinds.len() as f64).sqrt(), variance(place)]
    };
    Ok(Some(Measured {
        spectrum: Spectrum::of_octaves(octaves),
        curve: curve(
            places.iter().map(point).collect(),
            (data.bulk.greatest - units.offset) / units.scale,
        )
        // Deblurring spreads the noise of bright parts, and of the brightest colour, to the others.
        .filter(|_| !is_decoded),
        is_doubtful: most > DOUBTFUL * least
            && most > least + HARMLESS * (kinds.len() as f64).sqrt(),
        contexts,
    }))
}
