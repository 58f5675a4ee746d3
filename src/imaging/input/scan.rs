//! From what the user says about a CT scan to its geometry.

use ndarray::{Array1, ArrayView2, Axis};

use crate::base::fault::{Result, ensure};
use crate::imaging::request::JobOptions;
use crate::operator::radon::Scan;

const FULL_TURN_IN_RADIANS: f64 = 6.3;
/// Fewer rows or columns tell nothing about the geometry, nor does a narrower span of angles.
const ENOUGH_LINES: usize = 8;
const ENOUGH_DEGREES: f64 = 150.0;
/// A sinogram looks transposed if its rows are this uneven, beyond a multiple of its columns.
const UNEVEN: f64 = 0.1;
const UNEVEN_RATIO: f64 = 5.0;
/// The object stays in view if the rows are less uneven than this.
const IN_VIEW: f64 = 0.02;
/// An axis is worth a warning if it is off by these bins plus this share of the detector.
const OFF_AXIS_BINS: f64 = 2.0;
const OFF_AXIS_SHARE: f64 = 0.005;

pub(super) fn scan(
    options: &JobOptions,
    sinogram: ArrayView2<'_, f64>,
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
    if count > 2 && span <= FULL_TURN_IN_RADIANS {
        warnings.push(format!(
            "The angles span only {span:.2} degrees and look like radians; give them in degrees."
        ));
    }
    // Every projection holds the whole mass, so it is the rows whose sums agree.
    if rows.min(size) >= ENOUGH_LINES
        && unevenness(sinogram, Axis(1)) > UNEVEN + UNEVEN_RATIO * unevenness(sinogram, Axis(0))
    {
        warnings.push("The sinogram looks transposed: its columns, not its rows, have equal sums; give one row per angle, or name its axes xy.".into());
    }
    let centre = options.center.unwrap_or((size / 2) as f64);
    ensure!(
        (0.0..=(size - 1) as f64).contains(&centre),
        "the centre {centre} is not on the detector; give a bin from 0 to {}",
        size - 1
    );
    let shows_axis =
        span >= ENOUGH_DEGREES && count >= ENOUGH_LINES && unevenness(sinogram, Axis(1)) < IN_VIEW;
    if options.center.is_none() && shows_axis {
        let axis = axis_of_rotation(sinogram, &degrees);
        if (axis - centre).abs() > OFF_AXIS_BINS + OFF_AXIS_SHARE * size as f64 {
            warnings.push(format!(
                "The axis of rotation seems to be near bin {axis:.1}, not {centre}; give it with --center (center)."
            ));
        }
    }
    Ok(Scan { size, degrees, centre })
}

/// While the object stays in view, the centroid of a projection is `axis + a cos θ + b sin θ`.
fn axis_of_rotation(sinogram: ArrayView2<'_, f64>, degrees: &[f64]) -> f64 {
    let bins = Array1::range(0.0, sinogram.ncols() as f64, 1.0);
    let centroids = sinogram.map_axis(Axis(1), |row| row.dot(&bins) / row.sum());
    // Least squares: only the part of a constant that is orthogonal to both waves counts.
    let without = |vector: Array1<f64>, other: &Array1<f64>| {
        &vector - other * (vector.dot(other) / other.dot(other))
    };
    let radians: Array1<f64> = degrees.iter().map(|angle| angle.to_radians()).collect();
    let cosine = radians.cos();
    let sine = without(radians.sin(), &cosine);
    let constant = without(without(Array1::ones(degrees.len()), &cosine), &sine);
    constant.dot(&centroids) / constant.sum()
}

/// The deviation of the means along an axis, over their size.
fn unevenness(sinogram: ArrayView2<'_, f64>, along: Axis) -> f64 {
    let sums = sinogram.fold_axis(along, 0.0, |sum, value| sum + value);
    sums.std(0.0) / sums.mapv(f64::abs).mean().unwrap_or(0.0).max(f64::MIN_POSITIVE)
}
