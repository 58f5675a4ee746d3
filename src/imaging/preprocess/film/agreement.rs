//! How far another frame agrees with a frame, pixel by pixel.
//!
//! Where the scene is the same, their difference is noise at every scale. Whatever it has beyond
//! that lowers the other frame's weight there.

use std::f32::consts::FRAC_1_SQRT_2;

use ndarray::{Axis, Zip};

use super::pyramid::{doubled, halved, halved_of, smoothed};
use crate::imaging::data::quantile::median;
use crate::imaging::noise::curve::interpolate;
use crate::imaging::noise::spectrum::Spectrum;
use crate::kernel::plane_fft::Plane;

/// At each scale, the weight falls by `e` for each `SOFTNESS` of power beyond the `ALLOWANCE`. Powers are
/// multiples of the noise's.
const ALLOWANCE: f32 = 1.4;
const SOFTNESS: f32 = 0.6;
/// The same for the mean of 3×3 pixels, which a flash of that size must pass.
const SPOT_ALLOWANCE: f32 = 9.0;
const SPOT_SOFTNESS: f32 = 2.0;
/// For that a pixel has at most so many deviations, so that heavy tails are averaged too, unless it has more
/// than the second.
const SPOT_CLIP: [f32; 2] = [3.6, 12.0];
/// A scale hands so many deviations on at the most, so that a strong change casts no wide shadow.
const CLIP: f32 = 3.0;
/// The noise at a place is within this factor of the variance that its brightness has.
const UNEVENNESS: f32 = 3.0;
/// Frames are unrelated if their mean weight is below this, and their details have signs that agree by fewer
/// standard errors.
const LEAST_WEIGHT: f64 = 0.8;
const LEAST_EVIDENCE: f64 = 4.0;

const SCALES: usize = 4;
/// Of the smoothing that makes a power local.
const PASSES: usize = 4;
/// How far a weight looks, but for a faint tail.
pub(super) const REACH: usize = 48;

/// The channels of a frame, in opponent colours if they are RGB. What was not measured is NaN in all.
pub(super) type Planes = Vec<Plane>;

/// A frame that others are compared with.
pub(super) struct Reference {
    frame: Planes,
    halves: Planes,
    /// What brings a difference from it to the usual noise of one frame, at each pixel.
    gain: Plane,
}

/// What the noise of one frame is at each scale.
pub(super) struct NoiseLevels {
    /// For each channel: its variance after each halving, and after the binomial mean.
    halved: Vec<[f32; SCALES]>,
    smoothed: Vec<f32>,
    curve: Option<Vec<[f64; 2]>>,
}

impl NoiseLevels {
    pub fn new(spectrum: &Spectrum, curve: Option<Vec<[f64; 2]>>) -> Self {
        let each = || 0..spectrum.levels.len();
        // Rounding is noise too.
        let variance = |channel, strides: &[usize]| {
            (spectrum.variance_of_means(channel, strides) as f32).max(1e-12)
        };
        let halved =
            each().map(|own| std::array::from_fn(|scale| variance(own, &[1, 2, 4][..scale])));
        Self {
            halved: halved.collect(),
            smoothed: each().map(|own| variance(own, &[1, 1])).collect(),
            curve,
        }
    }

    /// The difference from its `nearest` neighbour shows how the noise of a `frame` varies by place.
    pub fn reference(&self, frame: Planes, nearest: &Planes) -> Reference {
        let channels = frame.len() as f32;
        let means = Vec::from_iter(frame.iter().map(|plane| halved_of(plane, known)));
        let mut found = Plane::zeros(means[0].dim());
        for ((own, other), levels) in frame.iter().zip(nearest).zip(&self.halved) {
            let difference = (other - own).mapv_into(known);
            let finest = halved_of(&difference, |own| own * own) - halved(&difference).pow2();
            found.scaled_add(levels[0].recip(), &finest);
        }
        let found = doubled(&smoothed(&halved(&found), 2), found.dim());
        let brightness = match &means[..] {
            [opponent, _, _] => opponent / channels.sqrt(),
            _ => means.iter().fold(Plane::zeros(found.dim()), |sum, own| sum + own) / channels,
        };
        let mut gain = smoothed(&brightness, 2).mapv_into(|brightness| {
            let factor =
                self.curve.as_ref().map_or(1.0, |curve| interpolate(curve, brightness.into()));
            (factor as f32).max(0.01).powi(2)
        });
        // The finest scale tells where the noise is strong, but not how strong that of the others is.
        let ratios = found.iter().zip(&gain).map(|(found, usual)| f64::from(found / usual));
        let unit = median(ratios.step_by(7).filter(|&ratio| ratio > 0.0)) as f32;
        gain.zip_mut_with(&found, |usual, found| {
            *usual = (2.0 * (found / unit).max(*usual / UNEVENNESS).min(*usual * UNEVENNESS))
                .sqrt()
                .recip();
        });
        Reference {
            gain: doubled(&gain, frame[0].dim()),
            halves: frame.iter().map(halved).collect(),
            frame,
        }
    }

    /// The weight of the `other` frame, and its difference from the `frame` but for a change of the light.
    /// `None` if the two are unrelated.
    pub fn compare(
        &self,
        Reference { frame, halves, gain }: &Reference,
        other: Planes,
    ) -> Option<(Plane, Planes)> {
        let channels = frame.len() as f32;
        let (mut weight, mut powers) = (Plane::zeros(gain.dim()), Vec::<Plane>::new());
        let (others, mut differences) = (Vec::from_iter(other.iter().map(halved)), other);
        let mut level = Plane::zeros(gain.dim());
        for (channel, difference) in differences.iter_mut().enumerate() {
            let coarse = halved(&halved(&(&others[channel] - &halves[channel])));
            let offset = known(median(coarse.iter().map(|&own| own.into())) as f32);
            let [most, sure] = SPOT_CLIP.map(|own| own * self.halved[channel][0].sqrt());
            let all = Zip::from(&mut level).and(difference).and(&frame[channel]).and(gain);
            all.and(&mut weight).for_each(|level, other, own, gain, penalty| {
                let difference = *other - own - offset;
                *penalty = if difference.is_nan() { f32::MAX } else { *penalty };
                *other = known(difference);
                let own = *other * gain;
                *level = if own.abs() < sure { own.max(-most).min(most) } else { own };
            });
            let (unit, mut coarser) = (self.smoothed[channel].recip(), None);
            weight.zip_mut_with(&smoothed(&level, 1), |penalty, own| {
                *penalty = penalty.max((own * own * unit - SPOT_ALLOWANCE) / SPOT_SOFTNESS);
            });
            for (scale, &variance) in self.halved[channel].iter().enumerate() {
                let (most, unit) = (CLIP * variance.sqrt(), (variance * channels).recip());
                let clipped = |own: f32| own.max(-most).min(most);
                let level = coarser.as_ref().unwrap_or(&level);
                let power = halved_of(level, |own| clipped(own).powi(2) * unit);
                match powers.get_mut(scale) {
                    Some(sum) => *sum += &power,
                    None => powers.push(power),
                }
                coarser = Some(with_even_noise(halved_of(level, clipped), level.dim()));
            }
        }
        // The mean over more channels scatters less.
        let penalty = |power: &Plane| {
            smoothed(power, PASSES).mapv_into(|own| {
                ((own - 1.0) * channels.sqrt() + 1.0 - ALLOWANCE).max(0.0) / SOFTNESS
            })
        };
        let all = powers
            .iter()
            .rev()
            .map(penalty)
            .reduce(|coarse, fine| doubled(&coarse, fine.dim()) + fine)?;
        weight.zip_mut_with(&doubled(&all, gain.dim()), |own, all| *own = decay(*own + all));

        let both =
            halves[0].iter().zip(&others[0]).filter(|(own, other)| !(*own + *other).is_nan());
        let mean = f64::from(weight.mean()?) * halves[0].len() as f64 / both.count() as f64;
        let is_related =
            mean > LEAST_WEIGHT || mean > 1e-3 && evidence(halves, &others) > LEAST_EVIDENCE;
        is_related.then_some((weight, differences))
    }
}

/// The last means of a plane with an odd side are of half as many values, and would pass for a change.
fn with_even_noise(mut half: Plane, (rows, columns): (usize, usize)) -> Plane {
    for (axis, len) in [rows, columns].into_iter().enumerate().filter(|own| own.1 % 2 == 1) {
        half.index_axis_mut(Axis(axis), len / 2).mapv_inplace(|own| own * FRAC_1_SQRT_2);
    }
    half
}

fn known(value: f32) -> f32 {
    if value.is_nan() { 0.0 } else { value }
}

/// Much like `exp(−x)`, but cheaper, and 0 from 8 on.
fn decay(x: f32) -> f32 {
    (1.0 - x / 8.0).max(0.0).powi(8)
}

/// That two halved frames share details, in standard errors. A strong object counts no more than a faint one.
fn evidence(frame: &Planes, other: &Planes) -> f64 {
    let of_channel = |(own, other): (&Plane, &Plane)| {
        let (mut pair, mut sum, mut count) = ([own, other].map(Plane::clone), 0.0, 0);
        for _ in 0..2 {
            let [own, other] = pair.each_ref().map(|plane| plane - smoothed(plane, 1));
            for product in (own * other).iter().filter(|own| own.is_normal()) {
                (sum, count) = (sum + f64::from(product.signum()), count + 1);
            }
            pair = pair.each_ref().map(halved);
        }
        sum / f64::from(count.max(1)).sqrt()
    };
    frame.iter().zip(other).map(of_channel).fold(0.0, f64::max)
}
