//! The magnitude of a noisy complex image has a mean above the true one, most of all in the dark.
//! Denoising finds that mean, and the true magnitude follows from it.

use std::f64::consts::FRAC_PI_2;

use super::blocks::{Block, Blocks};
use super::outcome::{Next, Outcome};
use super::values::{bounded, mapped, on_scale};
use crate::base::choices::{Noise, WarningKind};
use crate::base::fault::Result;
use crate::base::warning::Warning;
use crate::imaging::data::quantile::{median, quantile};
use crate::imaging::data::rounding::short;
use crate::imaging::data::samples::Data;
use crate::imaging::data::units::Units;
use crate::imaging::modality::{screened, view};
use crate::imaging::noise::curve::interpolate;
use crate::imaging::noise::survey::{Source, Survey};
use crate::imaging::request::Request;

/// In deviations of the noise: the table's end and its step. Within `TOE` of the floor, the exact inverse
/// would magnify what noise is left without bound, so a line takes its place.
const TABLE_END: f64 = 12.0;
const TABLE_STEP: f64 = 1.0 / 16.0;
const TOE: f64 = 0.25;

/// Pure noise has a mean of 1.91 deviations. The blocks that count for it have so many, and are within
/// this factor of the darkest of them.
const PURE: std::ops::Range<f64> = 1.6..2.25;
const SAME_FLOOR: f64 = 1.15;
/// It is the noise's level if it is within these factors of what the whole picture suggests.
const PLAUSIBLE: std::ops::Range<f64> = 0.6..1.25;

/// It is plain if it fills this share of the blocks, and nothing is darker; if it has next to no zeros, and
/// this ratio; and if parts of so many times its mean have at most that multiple of its noise. In
/// theory they have 1.53, and counts and speckle have more.
const LEAST_SHARE: f64 = 0.08;
const FEWEST_BLOCKS: usize = 4;
const MOST_ZEROS: f64 = 0.01;
const RAYLEIGH: std::ops::Range<f64> = 1.83..2.0;
const LEAST_CONTRAST: f64 = 1.6;
const MOST_GROWTH: f64 = 1.7;

/// Of a `magnitude` under noise of the deviation 1: `√(π/2)·₁F₁(−½; 1; −a²/2)`, by Kummer's transformation.
fn mean_of(magnitude: f64) -> f64 {
    if magnitude >= TABLE_END {
        return magnitude.hypot(1.0);
    }
    let x = 0.5 * magnitude * magnitude;
    let terms = (1..200).map(f64::from).scan(1.0, |term, k| {
        *term *= (k + 0.5) * x / (k * k);
        Some(*term)
    });
    FRAC_PI_2.sqrt() * (-x).exp() * (1.0 + terms.sum::<f64>())
}

/// The same by a table, with the toe.
struct Means {
    by_magnitude: Vec<[f64; 2]>,
    by_mean: Vec<[f64; 2]>,
}

impl Means {
    fn new() -> Self {
        let all = (0..=(TABLE_END / TABLE_STEP) as u32).map(|step| f64::from(step) * TABLE_STEP);
        let is_kept = |&[own, mean]: &[f64; 2]| own == 0.0 || mean > FRAC_PI_2.sqrt() + TOE;
        let by_magnitude = Vec::from_iter(all.map(|own| [own, mean_of(own)]).filter(is_kept));
        Self {
            by_mean: by_magnitude.iter().map(|&[own, mean]| [mean, own]).collect(),
            by_magnitude,
        }
    }

    fn mean(&self, magnitude: f64) -> f64 {
        if magnitude < TABLE_END {
            interpolate(&self.by_magnitude, magnitude)
        } else {
            mean_of(magnitude)
        }
    }

    fn magnitude(&self, mean: f64) -> f64 {
        if mean < TABLE_END { interpolate(&self.by_mean, mean) } else { (mean * mean - 1.0).sqrt() }
    }
}

pub(super) fn without_floor(
    request: &Request<'_>,
    max_memory: Option<u64>,
    next: Next<'_>,
) -> Result<Outcome> {
    let (data, weights) = (&screened(request)?, &request.options.weights);
    let (blocks, means) = (Blocks::of(data), Means::new());
    blocks.ensure_magnitudes("Rician noise")?;
    let floor = match (weights.floor, weights.sigma) {
        (Some(floor), _) => floor,
        (_, Some(sigma)) => short(FRAC_PI_2.sqrt() * sigma),
        _ => short(FRAC_PI_2.sqrt() * measured(data, &blocks, &means, max_memory)?),
    };
    let sigma = (floor / FRAC_PI_2.sqrt()).max(1e-30 * data.extremes.1).max(f64::MIN_POSITIVE);

    let mut own = request.shortened();
    own.options.weights.floor = None;
    let mut outcome = on_scale(&own, &|value| sigma * means.mean(value / sigma), next)?;
    outcome.weights().floor = Some(floor);
    if let Some(image) = outcome.image() {
        *image = mapped(&view(image).into(), &|mean| match data.is_blank(mean) {
            true => mean,
            false => bounded(request, sigma * means.magnitude(mean / sigma)),
        })?;
    }
    Ok(outcome)
}

fn noise(block: &Block) -> f64 {
    block.noise(|value| value)
}

/// The blocks that hold nothing but noise.
fn background(blocks: &Blocks) -> Vec<&Block> {
    let is_pure = |own: &&Block| {
        PURE.contains(&(own.mean / own.deviation)) && noise(own) > 0.7 * own.deviation
    };
    let pure = Vec::from_iter(blocks.0.iter().filter(is_pure));
    let darkest = quantile(pure.iter().map(|own| own.mean), 0.1);
    pure.into_iter().filter(|own| own.mean < SAME_FLOOR * darkest).collect()
}

/// The deviation of the real and of the imaginary part. A background tells it far better than any other part.
fn measured(
    data: &Data<'_>,
    blocks: &Blocks,
    means: &Means,
    max_memory: Option<u64>,
) -> Result<f64> {
    let (units, noise) = (&Units::spanning(&data.bulk), Noise::Gaussian);
    let source = Source { data, units, is_decoded: false, noise, sigma: None, max_memory };
    let seen = units.scale * Survey::of_picture(&source)?.sigma();
    // After Koay and Basser: a magnitude has the variance 2 + a² − mean², which is less than 1 in the dark.
    let variance = |sigma: f64| {
        let of_block = |block: &Block| {
            let magnitude = means.magnitude(block.mean / sigma).min(TABLE_END - 1.0);
            2.0 + magnitude * magnitude - mean_of(magnitude).powi(2)
        };
        blocks.0.iter().map(of_block).sum::<f64>() / blocks.0.len() as f64
    };
    let of_all = (0..10).fold(seen, |sigma, _| seen / variance(sigma).sqrt()).max(0.0);
    let background = background(blocks);
    let own = median(background.iter().map(|own| own.mean.hypot(own.deviation) / 2_f64.sqrt()));
    Ok(if background.len() >= 2 && PLAUSIBLE.contains(&(own / of_all)) { own } else { of_all })
}

pub(super) fn hint(blocks: &Blocks) -> Option<Warning> {
    let (all, background) = (&blocks.0, background(blocks));
    if background.len() < FEWEST_BLOCKS.max((LEAST_SHARE * all.len() as f64) as usize) {
        return None;
    }
    let typical = |of: &dyn Fn(&Block) -> f64| median(background.iter().map(|own| of(own)));
    let floor = typical(&|own| own.mean);
    let zeros = background.iter().map(|own| own.share(|value| value <= 0.0)).sum::<f64>();
    let bright = all.iter().filter(|own| own.mean > LEAST_CONTRAST * floor);
    let is_plain = zeros < MOST_ZEROS * background.len() as f64
        && RAYLEIGH.contains(&typical(&|own| own.mean / own.deviation))
        && all[all.len() / 50].mean * SAME_FLOOR > floor
        && quantile(bright.map(noise), 0.25) < MOST_GROWTH * typical(&noise);
    is_plain.then(|| WarningKind::KindOfNoise.advises(
        "The background is the noise of a magnitude image, as in MRI, and lifts the dark parts; `noise rician` takes that off.",
    ))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    #[test]
    fn the_mean_is_the_integral_over_the_noise() {
        for magnitude in [0.0, 0.7, 3.0, 11.9, 12.1] {
            let at = |index: usize| (index as f64 - 349.5) / 50.0;
            let term = |(y, x)| {
                (magnitude + at(x)).hypot(at(y)) * (-0.5 * at(x).hypot(at(y)).powi(2)).exp()
            };
            let integral = ndarray::indices((700, 700)).into_iter().map(term).sum::<f64>()
                / (2.0 * PI * 2500.0);
            approx::assert_abs_diff_eq!(super::mean_of(magnitude), integral, epsilon = 2e-4);
        }
    }
}
