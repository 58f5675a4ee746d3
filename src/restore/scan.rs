//! From what the user says about a CT scan to its geometry.

use ndarray::{ArrayView2, Axis};

use crate::backend::Real;
use crate::error::{Result, ensure};
use crate::job::JobOptions;
use crate::operator::radon::Scan;

pub(super) fn scan<T: Real>(
    options: &JobOptions,
    sinogram: ArrayView2<'_, T>,
    warnings: &mut Vec<String>,
) -> Result<Scan> {
    let (rows, size) = sinogram.dim();
    let degrees = options
        .angles
        .clone()
        .unwrap_or_else(|| (0..rows).map(|row| 180.0 * row as f64 / rows as f64).collect());
    let count = degrees.len();
    ensure!(
        degrees.iter().all(|angle| angle.is_finite()),
        "the angles hold NaN or infinity; give one number of degrees per row"
    );
    ensure!(
        count == rows || count != size,
        "the sinogram looks transposed: there are {count} angles, and it has {rows} rows and {size} columns; give one row per angle, or name its axes xy"
    );
    ensure!(
        count == rows,
        "there are {count} angles for a sinogram of {rows} rows; give one angle per row"
    );
    let span = degrees.iter().fold(f64::MIN, |a, &b| a.max(b))
        - degrees.iter().fold(f64::MAX, |a, &b| a.min(b));
    if count > 2 && span <= 6.3 {
        warnings.push(format!(
            "The angles span only {span:.2} degrees and look like radians; give them in degrees."
        ));
    }
    // Every projection holds the whole mass, so it is the rows whose sums agree.
    if rows.min(size) >= 8
        && unevenness(sinogram, Axis(1)) > 0.1 + 5.0 * unevenness(sinogram, Axis(0))
    {
        warnings.push("The sinogram looks transposed: its columns, not its rows, have equal sums; give one row per angle, or name its axes xy.".into());
    }
    let centre = options.center.unwrap_or((size / 2) as f64);
    ensure!(
        (0.0..=size as f64).contains(&centre),
        "the centre {centre} is not on the detector; give a bin from 0 to {}",
        size - 1
    );
    Ok(Scan { size, degrees, centre })
}

/// The deviation of the means along an axis, over their size.
fn unevenness<T: Real>(sinogram: ArrayView2<'_, T>, along: Axis) -> f64 {
    let sums = sinogram.fold_axis(along, 0.0, |sum, value| sum + value.widen());
    sums.std(0.0) / sums.mapv(f64::abs).mean().unwrap_or(0.0).max(f64::MIN_POSITIVE)
}
