//! Metal, which lets so few photons through that its rays spoil the rest. They are left out of the
//! fit, and the metal itself comes from filtered backprojection.

use ndarray::{Array1, Array2, ArrayD, ArrayView1, ArrayView2};

use super::backprojection;
use super::host::{HOST, OnHost};
use super::sinogram::{filled, is_large_enough, roughness};
use crate::base::cut::widen;
use crate::base::fault::Result;
use crate::base::real::Scalar;
use crate::imaging::data::axes::Axes;
use crate::imaging::data::quantile::{median, quantile};
use crate::operator::scan::Scan;

/// The logarithm of the beam over the darkest rays lies in here, or it is no logarithm of counts.
const ATTENUATIONS: std::ops::Range<f64> = 3.0..20.0;
/// They are starved with fewer photons than this, and with this logarithm below all other rays.
const PHOTONS: f64 = 300.0;
const CONTRAST: f64 = 1.5;
/// Metal is so many times as dense as nine pixels in ten, and ends at this share of its density.
const DENSER: f64 = 6.0;
const EDGE: f32 = 0.25;
const MOST_PARTS: usize = 3;
/// It shadows at most this share of the object's rays.
const WIDEST: f64 = 0.7;
/// Counts are so many times noisier behind the object than in air.
const NOISIER: f64 = 1.15;

pub(super) struct Metal {
    /// Whether each ray crosses it.
    pub trace: Array2<bool>,
    /// The row and the column of each pixel in the result, and its density.
    pub pixels: Vec<([usize; 2], f64)>,
}

/// The line integral of the darkest ray at a typical angle, if that could be starved.
pub(super) fn darkest(sinogram: ArrayView2<'_, f64>) -> Option<f64> {
    let most = median(sinogram.rows().into_iter().map(|row| row.fold(0.0, |a, &b| b.max(a))));
    (is_large_enough(sinogram) && ATTENUATIONS.contains(&most)).then_some(most)
}

/// `has_flat` says that the `sinogram`, which is NaN where it is missing, is known to come from counts.
pub(super) fn find(
    sinogram: ArrayView2<'_, f64>,
    scan: &Scan,
    has_flat: bool,
) -> Result<Option<Metal>> {
    let Some(darkest) = darkest(sinogram) else { return Ok(None) };
    let (mut rest, mut projector) = (sinogram.to_owned(), OnHost::projector(scan)?);
    let mut metal = Array1::zeros(scan.extent * scan.extent);
    let mut trace = Array2::from_elem(sinogram.dim(), false);
    // The densest part hides the others among its streaks.
    for _ in 0..MOST_PARTS {
        let lines = filled(rest.view());
        let image = backprojection::reconstruct(scan, &HOST, lines.as_slice().expect("one block"))?;
        let image = ArrayView1::from(image.values::<f32>());
        let most = image.fold(0.0, |a, &b| b.max(a));
        if f64::from(most) < DENSER * quantile(image.iter().map(|&own| own.into()), 0.9) {
            break;
        }
        metal.zip_mut_with(&image, |own: &mut f32, &new| {
            *own = if new > EDGE * most { own.max(new) } else { *own };
        });
        let shadow = projector.apply(&metal).into_shape_with_order(rest.dim()).expect("its shape");
        // A single ray that grazes it would leave a streak.
        trace = Array2::from_shape_fn(rest.dim(), |(row, bin)| {
            widen(&(bin..bin + 1), 1, scan.bins).any(|near| shadow[[row, near]] > 0.0)
        });
        rest.zip_mut_with(&trace, |own, &is| *own = if is { f64::NAN } else { *own });
    }

    let [middle, top] = [0.5, 0.99].map(|share| quantile(rest.iter().copied(), share));
    let [thin, thick] =
        [false, true].map(|is_thick| roughness(rest.view(), |own| (own > middle) == is_thick));
    let behind = quantile(rest.iter().copied(), 0.75);
    let photons = (behind - darkest).exp() / thick.powi(2);
    let shadowed = trace.iter().filter(|&&is| is).count() as f64;
    // Around a small object in air, the rest is nothing but noise.
    let least = (0.1 * top).max(3.0 * thin);
    let in_object = sinogram.iter().filter(|&&own| own > least || own.is_nan()).count() as f64;
    let is_metal = darkest > top + CONTRAST
        && shadowed < WIDEST * in_object
        && photons < PHOTONS
        && (has_flat || thick > NOISIER * thin);

    let (first, side) = (scan.extent / 2 - scan.size / 2, scan.size);
    let pixels = ndarray::indices((side, side)).into_iter().filter_map(|(y, x)| {
        let own = metal[(first + y) * scan.extent + first + x];
        (own > 0.0).then_some(([y, x], f64::from(own)))
    });
    Ok(is_metal.then(|| Metal { pixels: pixels.collect(), trace }))
}

/// Puts `pixels`, each with its slice, into a `result`.
pub(super) fn put_back<T: Scalar>(
    pixels: &[([usize; 3], f64)],
    (axes, (lower, upper)): (&Axes, (f64, f64)),
    result: &mut ArrayD<T>,
) {
    let mut result = axes.arrange(result.view_mut());
    for &([slice, y, x], density) in pixels {
        result[[slice, 0, 0, y, x]] = T::narrow(density.max(lower).min(upper));
    }
}
