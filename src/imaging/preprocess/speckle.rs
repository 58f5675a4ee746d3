//! Speckle multiplies the picture, and so adds to its logarithm.

use ndarray::{Axis, Zip};

use super::blocks::Blocks;
use super::outcome::{Next, Outcome};
use super::values::{bounded, mapped, on_scale, update};
use crate::base::choices::WarningKind;
use crate::base::cut::share;
use crate::base::fault::Result;
use crate::base::real::{Owned, Scalar, with_floats};
use crate::base::samples::with_samples;
use crate::base::warning::Warning;
use crate::device::parallel;
use crate::imaging::data::axes::Axes;
use crate::imaging::data::bulk::sample;
use crate::imaging::data::quantile::quantile;
use crate::imaging::data::samples::Data;
use crate::imaging::modality::{screened, view};
use crate::imaging::request::Request;

/// Values are raised to half of the one that this share of the positive ones lies below.
const DARKEST: f64 = 1e-3;
/// A sample that is so many times its result is no speckle.
const BRIGHTEST: f64 = 20.0;

/// Speckle is plain if the brightest quarter of so many blocks has this multiple of the darkest one's
/// mean, and the noise of the logarithm is within this factor in all quarters.
const FEWEST_BLOCKS: usize = 16;
const LEAST_CONTRAST: f64 = 2.5;
const SAME_NOISE: f64 = 1.3;
/// Unlike texture it is also everywhere: all but a few blocks have this much, and half are within this
/// factor of that. Unlike counts it has next to no zeros.
const LEAST_NOISE: f64 = 0.15;
const EVEN: f64 = 1.6;
const MOST_ZEROS: f64 = 0.02;

pub(super) fn in_logarithms(request: &Request<'_>, next: Next<'_>) -> Result<Outcome> {
    let data = &screened(request)?;
    Blocks::of(data).ensure_magnitudes("speckle")?;
    let positive = sample(data, None).into_iter().filter(|&value| value > 0.0);
    let least = (0.5 * quantile(positive, DARKEST)).max(f64::MIN_POSITIVE);
    let logarithm = |value: f64| value.max(least).ln();
    let logarithms =
        mapped(&request.data, &|own| if data.is_blank(own) { f64::NAN } else { logarithm(own) })?;

    let mut own = request.with_data(view(&logarithms));
    // What was not measured is NaN by now, and the least value is no mark.
    own.options.weights.nodata = Some(f64::NAN);
    own.options.weights.saturation = data.saturation.map(logarithm);
    let mut outcome = on_scale(&own, &logarithm, next)?;
    (outcome.weights().nodata, outcome.weights().saturation) = (data.nodata, data.saturation);
    if let Some(image) = outcome.image() {
        // A merged film is placed as its first frame.
        let (mut samples, mut axes) = (request.data.clone(), data.axes.clone());
        if let Some(time) = axes.names().find('t').filter(|_| request.options.merge) {
            samples = with_samples!(&samples => Samples, |all| all.clone().index_axis_move(Axis(time), 0));
            axes = axes.only("czyx");
        }
        let gain = gain(data, (image, &axes));
        update(image, &samples, &|out, own| {
            if data.is_blank(own) { own } else { bounded(request, gain * out.exp()) }
        });
    }
    Ok(outcome)
}

/// The mean of a logarithm is below the logarithm of the mean. With this factor on the result, the data
/// over it has a mean of 1, whatever the law of the speckle.
fn gain(data: &Data<'_>, (logarithms, axes): (&Owned, &Axes)) -> f64 {
    let sums = with_floats!(logarithms, |all| {
        let all = axes.arrange(all.view());
        let slabs = data.slabs().into_iter().filter(|slab| slab.frame < all.dim().0);
        parallel::map(slabs, |slab| {
            Zip::from(slab.of(all.view())).and(&data.read(&slab)).fold(
                [0.0; 2],
                |[sum, count], u, &f| {
                    let ratio = f / u.widen().exp();
                    if ratio > 0.0 {
                        [sum + ratio.min(BRIGHTEST), count + 1.0]
                    } else {
                        [sum, count]
                    }
                },
            )
        })
    });
    let [sum, count] = [0, 1].map(|kind| sums.iter().map(|own| own[kind]).sum::<f64>());
    if count > 0.0 { sum / count } else { 1.0 }
}

pub(super) fn hint(blocks: &Blocks) -> Option<Warning> {
    let (all, count) = (&blocks.0, blocks.0.len());
    if count < FEWEST_BLOCKS
        || all[count * 7 / 8].mean < LEAST_CONTRAST * all[count / 8].mean
        || blocks.share(|value| value <= 0.0) > MOST_ZEROS
    {
        return None;
    }
    let noise = Vec::from_iter(all.iter().map(|own| own.noise(f64::ln)));
    let quarters =
        [0, 1, 2, 3].map(|own| quantile(noise[share(count, 4, own)].iter().copied(), 0.25));
    let [least, usual] = [0.05, 0.5].map(|share| quantile(noise.iter().copied(), share));
    let is_plain = least > LEAST_NOISE
        && usual < EVEN * least
        && quarters.iter().all(|a| quarters.iter().all(|b| *a < SAME_NOISE * b));
    is_plain.then(|| WarningKind::KindOfNoise.advises(
        "The noise is in proportion to the brightness, as in radar and ultrasound; `noise speckle` suits that better.",
    ))
}
