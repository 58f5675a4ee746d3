//! What one sinogram shows at a glance.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use crate::base::grid::whole;
use crate::imaging::data::fill;
use crate::imaging::data::quantile::quantile;
use crate::imaging::data::samples::Data;
use crate::imaging::data::window::Window;
use crate::imaging::noise::differences::least_roughness;

/// A smaller sinogram is taken as it is.
const FEWEST_ANGLES: usize = 12;
const FEWEST_BINS: usize = 32;
/// The object is cut off if, at a tenth of the angles, an end of the detector has this share of the
/// largest values.
const CUT_OFF: f64 = 0.15;
/// The noise is read from so many rows.
const NOISE_ROWS: usize = 64;

/// It is NaN where it is missing.
pub(super) fn sinogram_of(data: &Data<'_>, slice: usize) -> Array2<f64> {
    data.read(&Window::new(slice, &whole(data.shape()))).slice_move(s![0, 0, .., ..])
}

/// Whether it is large enough to be judged.
pub(super) fn is_large_enough(sinogram: ArrayView2<'_, f64>) -> bool {
    sinogram.nrows() >= FEWEST_ANGLES && sinogram.ncols() >= FEWEST_BINS
}

/// With its NaN interpolated.
pub(super) fn filled(sinogram: ArrayView2<'_, f64>) -> Array2<f64> {
    let ((rows, bins), mut copy) = (sinogram.dim(), sinogram.as_standard_layout().into_owned());
    fill::holes(copy.as_slice_mut().expect("the standard layout"), [1, rows, bins]);
    copy
}

/// The deviation of the sums along an axis, over their size.
pub(super) fn unevenness(sinogram: ArrayView2<'_, f64>, along: Axis) -> f64 {
    let sums = sinogram.fold_axis(along, 0.0, |sum, value| sum + value);
    sums.std(0.0) / sums.mapv(f64::abs).mean().unwrap_or(0.0).max(f64::MIN_POSITIVE)
}

/// A quantile of the values at each end of the detector.
pub(super) fn ends(sinogram: ArrayView2<'_, f64>, share: f64) -> [f64; 2] {
    let (bins, width) =
        (sinogram.ncols(), sinogram.ncols().div_ceil(64).max(2).min(sinogram.ncols()));
    [0..width, bins - width..bins].map(|end| {
        let means = sinogram.slice(s![.., end]).sum_axis(Axis(1)) / width as f64;
        quantile(means.into_iter(), share)
    })
}

/// Whether the object reaches beyond each end of the detector.
pub(super) fn reached_ends(sinogram: ArrayView2<'_, f64>) -> [bool; 2] {
    let high = quantile(sinogram.iter().copied(), 0.98);
    // In a slice that is nearly empty, the largest values are those of the noise.
    let is_object = |end: f64| end > CUT_OFF * high && end > 2.0 * roughness(sinogram, |_| true);
    ends(sinogram, 0.9).map(|end| is_large_enough(sinogram) && high > 0.0 && is_object(end))
}

/// The noise among the values that are `wanted`.
pub(super) fn roughness(sinogram: ArrayView2<'_, f64>, wanted: impl Fn(f64) -> bool) -> f64 {
    let rows = sinogram.slice(s![..;sinogram.nrows().div_ceil(NOISE_ROWS), ..]);
    let unit = rows.fold(f64::MIN_POSITIVE, |most, own| most.max(own.abs()));
    let triples = rows.windows((1, 3)).into_iter().map(|own| [0, 1, 2].map(|at| own[[0, at]]));
    let known = triples.filter(|[a, _, c]| wanted(0.5 * (a + c)));
    let scaled = known.map(|own| own.map(|value| (value / unit) as f32));
    unit * least_roughness(scaled.filter(|own| !own.iter().any(|value| value.is_nan())))
}

/// Behind the object, where fewer photons arrive.
pub(super) fn noise(sinogram: ArrayView2<'_, f64>) -> f64 {
    let middle = quantile(sinogram.iter().copied(), 0.5);
    roughness(sinogram, |own| own >= middle)
}

/// The deviation of what each column has at all angles.
pub(super) fn stripes(sinogram: ArrayView2<'_, f64>) -> f64 {
    let means = sinogram.sum_axis(Axis(0)) / sinogram.nrows() as f64;
    least_roughness(means.windows(3).into_iter().map(|own| [0, 1, 2].map(|at| own[at] as f32)))
}

/// The part of a profile that is orthogonal to the `other`.
pub(super) fn without(profile: Array1<f64>, other: &Array1<f64>) -> Array1<f64> {
    &profile - other * (profile.dot(other) / other.dot(other))
}
