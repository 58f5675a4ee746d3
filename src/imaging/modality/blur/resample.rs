//! A PSF at another size.

use ndarray::{Array3, Axis};

/// `weight` gets the distances from the origin of a value of the result, and of one of the PSF.
fn along(
    psf: Array3<f64>,
    axis: usize,
    radius: usize,
    weight: impl Fn(f64, f64) -> f64,
) -> Array3<f64> {
    let (origin, mut shape) = ((psf.len_of(Axis(axis)) / 2) as f64, psf.raw_dim());
    shape[axis] = 2 * radius + 1;
    let mut resampled = Array3::zeros(shape);
    for (at, mut out) in resampled.axis_iter_mut(Axis(axis)).enumerate() {
        for (from, values) in psf.axis_iter(Axis(axis)).enumerate() {
            let weight = weight(at as f64 - radius as f64, from as f64 - origin);
            if weight != 0.0 {
                out.scaled_add(weight, &values);
            }
        }
    }
    resampled
}

/// Along an axis on which its voxels are `scale` times the image's. A pixel gathers the light of its
/// area, while a plane is a single focus.
pub(super) fn to_voxels(psf: Array3<f64>, (axis, scale): (usize, f64)) -> Array3<f64> {
    let (len, width) =
        (psf.len_of(Axis(axis)), if axis == 0 { 1.0 } else { scale.recip().max(1.0) });
    if scale == 1.0 || len == 1 {
        return psf;
    }
    let overlap =
        |at: f64, from: f64| ((width + 1.0) / 2.0 - (from - at / scale).abs()).clamp(0.0, 1.0);
    along(psf, axis, ((len / 2) as f64 * scale).round() as usize, overlap)
}

/// The same blur, `factor` times as large. Catmull and Rom's cubic adds no blur of its own.
pub(super) fn resized(psf: &Array3<f64>, factor: f64) -> Array3<f64> {
    let cubic = |at: f64, from: f64| match (at - factor * from).abs() / factor.max(1.0) {
        x @ ..1.0 => (1.5 * x - 2.5) * x * x + 1.0,
        x @ ..2.0 => ((2.5 - 0.5 * x) * x - 4.0) * x + 2.0,
        _ => 0.0,
    };
    let axes = (0..3).filter(|&axis| factor != 1.0 && psf.shape()[axis] > 1);
    axes.fold(psf.clone(), |own, axis| {
        let radius = ((psf.shape()[axis] / 2 + 1) as f64 * factor).ceil() as usize;
        along(own, axis, radius, cubic).mapv_into(|weight| weight.max(0.0))
    })
}
