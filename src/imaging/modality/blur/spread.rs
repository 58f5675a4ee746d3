//! A PSF that lies within a slice, and how far it spreads the light.

use ndarray::{Array3, Axis};

use crate::kernel::plane_fft::Plane;

/// Scaled to sum to 1.
pub(super) fn flat(psf: &Array3<f64>) -> Plane {
    psf.index_axis(Axis(0), 0).mapv(|weight| weight as f32) / psf.sum() as f32
}

/// From its centroid.
pub(super) fn rms_radius(psf: &Plane) -> f32 {
    let moment = |of: &dyn Fn(f32, f32) -> f32| {
        psf.indexed_iter().map(|((y, x), weight)| weight * of(y as f32, x as f32)).sum::<f32>()
    };
    let (down, across) = (moment(&|y, _| y), moment(&|_, x| x));
    moment(&|y, x| (y - down).powi(2) + (x - across).powi(2)).max(0.0).sqrt()
}
