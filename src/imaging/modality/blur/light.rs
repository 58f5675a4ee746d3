//! A blur acts on light. A camera stores that under the sRGB curve, which is undone for the solve.

use ndarray::{IxDyn, Zip};

use super::preview::{DAMPING, Preview};
use super::sample::Sample;
use crate::base::choices::Light;
use crate::base::fault::{Result, ensure};
use crate::base::real::{Owned, Precision, Scalar, View, with_floats};
use crate::base::report::Weights;
use crate::device::parallel;
use crate::imaging::data::srgb::{decoded, encoded};
use crate::kernel::plane_fft::Plane;

/// A picture contradicts the curve if its edges show less than this share of the curve's effect,
/// and a preview in linear light is rougher by this factor.
const LEAST_EFFECT: f64 = 0.6;
const ROUGHER: f32 = 1.08;
/// That of the preview in whose residual the effect is looked for.
const RESIDUAL_DAMPING: f32 = 0.2;

/// Noise can take floats a little beyond white. Values above this are in other units.
const BRIGHTEST: f64 = 2.0;

/// Of a value that marks samples, so that it still is theirs.
pub(super) fn decoded_mark(mark: f64, precision: Precision) -> f64 {
    if precision == Precision::F32 { decoded(f64::from(mark as f32)) } else { decoded(mark) }
}

pub(super) fn ensure_srgb(greatest: f64) -> Result<()> {
    ensure!(
        greatest <= BRIGHTEST,
        "sRGB values lie between 0 and 1, and the input goes up to {greatest}; scale it to those, or take it as it is stored"
    );
    Ok(())
}

pub(super) fn in_linear_light(stored: &View<'_, IxDyn>) -> Owned {
    with_floats!(stored => Floats, |stored| {
        let mut light = ndarray::ArrayD::zeros(stored.raw_dim());
        parallel::zip(stored.view(), light.view_mut(), &|stored, mut light| {
            light.zip_mut_with(&stored, |out, own| *out = Scalar::narrow(decoded(own.widen())));
        });
        light
    })
}

/// Turns the values of samples among the `weights` back into those that were `given` or are stored.
pub(crate) fn restore_marks(weights: &mut Weights, given: &Weights) {
    if weights.light == Some(Light::Srgb) {
        weights.nodata = given.nodata.or(weights.nodata.map(encoded));
        weights.saturation = given.saturation.or(weights.saturation.map(encoded));
    }
}

/// Turns a result back into the form of the `data`. It lies between black and white, but where it has no data.
pub(crate) fn restore_result(image: &mut Owned, data: &View<'_, IxDyn>, weights: &Weights) {
    let is_blank =
        |value: f64| weights.nodata.is_some_and(|mark| (value - mark).abs() <= 1e-6 * mark.abs());
    with_floats!(image, |image| with_floats!(data, |data| {
        parallel::zip(data.view(), image.view_mut(), &|data, mut image| {
            image.zip_mut_with(&data, |out, own| {
                let value = if is_blank(own.widen()) {
                    own.widen()
                } else {
                    encoded(out.widen().clamp(0.0, 1.0))
                };
                *out = Scalar::narrow(value);
            });
        });
    }));
}

/// They span 0 to 1 again.
pub(super) fn linear_parts(Sample { parts, least, span, .. }: &Sample) -> Vec<Plane> {
    let (black, white) = (decoded(*least), decoded(least + span));
    let linear =
        |own: f32| ((decoded(least + span * f64::from(own)) - black) / (white - black)) as f32;
    parts.iter().map(|part| part.mapv(linear)).collect()
}

/// Whether the sample of an 8-bit picture was plainly blurred as it is stored, as are those of instruments.
pub(super) fn contradicts_srgb(sample: &Sample, psf: &Plane) -> bool {
    let map = |plane: &Plane, curve: fn(f64) -> f64| {
        plane.mapv(|own| curve(f64::from(own).max(0.0)) as f32)
    };
    let (mut seen, mut expected, mut roughness) = (0.0, 0.0, [0.0; 2]);
    for part in &sample.parts {
        let (part, preview) =
            (part * sample.span as f32 + sample.least as f32, Preview::of(part, psf));
        let plain = preview.deblurred(&part, DAMPING);
        let linear = map(&preview.deblurred(&map(&part, decoded), DAMPING), encoded);
        roughness = [
            roughness[0] + preview.slopes(&plain).sum(),
            roughness[1] + preview.slopes(&linear).sum(),
        ];

        // Under the curve, the bright side of an edge spreads further than the dark one.
        let sharp = plain.clamp(0.0, 1.0);
        let effect =
            map(&preview.blurred(&map(&sharp, decoded)), encoded) - preview.blurred(&sharp);
        let [own, effect] = [&part, &effect].map(|plane| preview.residual(plane, RESIDUAL_DAMPING));
        Zip::from(preview.inner(&own)).and(preview.inner(&effect)).for_each(|own, effect| {
            (seen, expected) =
                (seen + f64::from(own * effect), expected + f64::from(effect * effect));
        });
    }
    seen < LEAST_EFFECT * expected && roughness[1] > ROUGHER * roughness[0]
}
