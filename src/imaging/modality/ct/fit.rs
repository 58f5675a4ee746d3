//! How the residual of a slice compares with its noise.

use ndarray::{ArrayView2, Axis};

use super::sinogram::{is_large_enough, noise};
use super::weight::projection_error;
use crate::base::choices::WarningKind;
use crate::base::report::Fit;
use crate::imaging::data::quantile::{mean, rms};

/// Beyond so many times the noise, the fit is poor.
const POOR: f64 = 2.5;
/// The detector has stripes if what each column leaves at all angles, and its neighbours do not, is so
/// many times the noise.
const STRIPED: f64 = 0.5;

/// Both are in the image's range, and NaN where the data is missing.
pub(super) fn judge(
    sinogram: ArrayView2<'_, f64>,
    residual: ArrayView2<'_, f64>,
    least: f64,
) -> Fit {
    let noise = noise(sinogram).max(least).hypot(projection_error());
    let ratio = rms(residual) / noise;
    let columns = residual.map_axis(Axis(0), mean);
    let bends = columns.windows(3).into_iter().map(|own| own[0] - 2.0 * own[1] + own[2]);
    let stripes = rms(&Vec::from_iter(bends)) / 6.0_f64.sqrt() / noise;
    let warning = match () {
        () if !is_large_enough(sinogram) => None,
        () if stripes > STRIPED && stripes > ratio / 3.0 => Some(WarningKind::PoorFit.advises(
            "Some bins of the detector are off at all angles, which leaves rings in the result; give `rings`, or a better `flat`.",
        )),
        () => (ratio > POOR).then(|| WarningKind::PoorFit.advises(format!(
            "The result misses the data by {ratio:.1} times its noise; check `angles`, `center` and any `fan` or `cone`, and whether the object or the beam changed during the scan."
        ))),
    };
    Fit { ratio, warning }
}
