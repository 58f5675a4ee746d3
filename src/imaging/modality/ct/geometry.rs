//! From what the user says about a CT scan, and what its sinogram shows, to its geometry.

use ndarray::{Array2, ArrayView2, Axis, s};

use super::rotation::{
    Estimate, by_centroids, by_mirror, fan_mismatch, is_full_turn, opposites, unevenness,
};
use super::sinogram::is_large_enough;
use crate::base::choices::{Backprojector, WarningKind};
use crate::base::cut::widen;
use crate::base::fault::{Result, ensure};
use crate::base::warning::Warning;
use crate::imaging::data::fill;
use crate::imaging::data::quantile::quantile;
use crate::operator::scan::{Scan, Turn};
use crate::options::JobOptions;

const FULL_TURN_IN_RADIANS: f64 = 6.3;
/// Fewer rows or columns tell nothing about the geometry, nor does a narrower span of angles.
const ENOUGH_LINES: usize = 8;
const ENOUGH_DEGREES: f64 = 150.0;
/// A sinogram looks transposed if its rows are this uneven, beyond a multiple of its columns.
const UNEVEN: f64 = 0.1;
const UNEVEN_RATIO: f64 = 5.0;
/// An unsure axis is worth a warning if it is off by these bins plus this share of the detector.
const OFF_AXIS_BINS: f64 = 2.0;
const OFF_AXIS_SHARE: f64 = 0.005;
/// The object is cut off if, at a tenth of the angles, an end of the detector has this share of the
/// largest values. It is then solved for on so many times the width that is seen.
const CUT_OFF: f64 = 0.15;
const CUT_OFF_EXTENT: usize = 2;
/// Air is below this share of the largest values, over so many bins on each side.
const AIR: f64 = 0.02;
const AIR_REACH: usize = 3;
/// The source of a fan lies outside the square that is solved for: at least so many sides from its middle.
const NEAREST_SOURCE: f64 = 0.75;
/// It is on the other side if opposite rays then differ so many times less, in their squares.
const OTHER_SIDE: f64 = 1.5;
const LARGEST_SIDE: usize = 1 << 15;

/// `sinogram` is NaN where it is missing.
pub(super) fn scan(
    options: &JobOptions,
    sinogram: ArrayView2<'_, f64>,
    warnings: &mut Vec<Warning>,
) -> Result<Scan> {
    let ((rows, bins), mut sinogram) = (sinogram.dim(), sinogram.as_standard_layout().into_owned());
    fill::holes(sinogram.as_slice_mut().expect("the standard layout"), [1, rows, bins]);
    let degrees = angles(options, [rows, bins], warnings)?;
    let mut scan = Scan { fan: options.fan, ..Scan::square(bins, degrees, (bins / 2) as f64) };
    let misread = misreading(options, sinogram.view());
    match options.center {
        Some(centre) => scan.centre = centre,
        None if misread.is_none() => find_axis(&mut scan, &sinogram, warnings),
        None => {}
    }
    ensure!(
        (0.0..=(bins - 1) as f64).contains(&scan.centre),
        "the centre {} is not on the detector; give a bin from 0 to {}",
        scan.centre,
        bins - 1
    );
    let [first, last] = reached_ends(sinogram.view());
    let far_end = if scan.sides()[0] > scan.sides()[1] { first } else { last };
    scan.is_cut_off =
        misread.is_none() && if scan.is_half_acquisition() { far_end } else { first || last };
    warnings.extend(misread);
    let scan = frame(options, scan)?;
    if let Some(distance) = scan
        .fan
        .filter(|_| is_large_enough(sinogram.view()) && Turn::of(&scan.degrees, 360.0).is_whole())
    {
        let [given, other] =
            [distance, -distance].map(|own| fan_mismatch(sinogram.view(), &scan, own));
        if given > OTHER_SIDE * other {
            warnings.push(WarningKind::FanSide.advises(format!(
                "Opposite rays agree better with the source on the other side; give `fan {}`.",
                -distance
            )));
        }
    }
    Ok(scan)
}

fn angles(
    options: &JobOptions,
    [rows, bins]: [usize; 2],
    warnings: &mut Vec<Warning>,
) -> Result<Vec<f64>> {
    let evenly = || (0..rows).map(|row| 180.0 * row as f64 / rows as f64).collect();
    let degrees = options.angles.clone().unwrap_or_else(evenly);
    let count = degrees.len();
    ensure!(
        degrees.iter().all(|angle| angle.is_finite()),
        "the angles hold NaN or infinity; give one number of degrees per row"
    );
    ensure!(
        count == rows || count != bins,
        "the sinogram looks transposed: there are {count} angles, and it has {rows} rows and {bins} columns; give one row per angle, or name its axes xy"
    );
    ensure!(
        count == rows,
        "there are {count} angles for a sinogram of {rows} rows; give one angle per row"
    );
    if count > 2 && span(&degrees) <= FULL_TURN_IN_RADIANS {
        warnings.push(WarningKind::Angles.says(format!(
            "The angles span only {:.2} degrees and look like radians; give them in degrees.",
            span(&degrees)
        )));
    }
    Ok(degrees)
}

fn span(degrees: &[f64]) -> f64 {
    degrees.iter().fold(f64::MIN, |a, &b| a.max(b))
        - degrees.iter().fold(f64::MAX, |a, &b| a.min(b))
}

/// The warning for an array that is not what the job takes it for.
fn misreading(options: &JobOptions, sinogram: ArrayView2<'_, f64>) -> Option<Warning> {
    let (rows, bins) = sinogram.dim();
    // Every projection holds the whole mass, so it is the rows whose sums agree.
    if rows.min(bins) >= ENOUGH_LINES
        && unevenness(sinogram, Axis(1)) > UNEVEN + UNEVEN_RATIO * unevenness(sinogram, Axis(0))
    {
        return Some(
            WarningKind::Axes.says("The sinogram looks transposed: its columns, not its rows, have equal sums; give one row per angle, or name its axes xy."),
        );
    }
    if !is_large_enough(sinogram) {
        return None;
    }
    let [low, high] = [0.02, 0.98].map(|share| quantile(sinogram.iter().copied(), share));
    let ends = ends(sinogram, 0.5);
    let middle = quantile(sinogram.slice(s![.., bins / 4..3 * bins / 4]).iter().copied(), 0.5);
    if low >= 0.0 && ends.iter().all(|&end| end > middle + 0.25 * (high - low)) {
        return Some(
            WarningKind::Transmissions.advises("The sinogram is brightest at its ends, as transmissions are; give `flat` with the counts in air, or take minus the logarithm."),
        );
    }
    (options.angles.is_none() && is_full_turn(sinogram)).then(||
        WarningKind::Angles.advises("The second half of the projections mirrors the first, as in a full turn; give `angles 0:360`."),
    )
}

/// A quantile of the values at each end of the detector.
fn ends(sinogram: ArrayView2<'_, f64>, share: f64) -> [f64; 2] {
    let (bins, width) =
        (sinogram.ncols(), sinogram.ncols().div_ceil(64).max(2).min(sinogram.ncols()));
    [0..width, bins - width..bins].map(|end| {
        let means = sinogram.slice(s![.., end]).sum_axis(Axis(1)) / width as f64;
        quantile(means.into_iter(), share)
    })
}

/// Whether the object reaches beyond each end of the detector.
fn reached_ends(sinogram: ArrayView2<'_, f64>) -> [bool; 2] {
    let high = quantile(sinogram.iter().copied(), 0.98);
    ends(sinogram, 0.9).map(|end| is_large_enough(sinogram) && high > 0.0 && end > CUT_OFF * high)
}

/// A flat field that has drifted leaves levels in the air, which pull hard on a centroid from so far out.
fn without_air(sinogram: &Array2<f64>) -> Array2<f64> {
    if !is_large_enough(sinogram.view()) {
        return sinogram.clone();
    }
    let [first, last] = ends(sinogram.view(), 0.5);
    let object = sinogram - first.min(last);
    let (least, bins) = (AIR * quantile(object.iter().copied(), 0.98), object.ncols());
    Array2::from_shape_fn(object.dim(), |(row, bin)| {
        let mut near = widen(&(bin..bin + 1), AIR_REACH, bins);
        if near.any(|other| object[[row, other]] > least) { object[[row, bin]] } else { 0.0 }
    })
}

fn find_axis(scan: &mut Scan, sinogram: &Array2<f64>, warnings: &mut Vec<Warning>) {
    let Scan { bins, ref degrees, centre: usual, fan, .. } = *scan;
    if degrees.len() < ENOUGH_LINES || span(degrees) < ENOUGH_DEGREES {
        return;
    }
    let (is_whole, is_cut) =
        (Turn::of(degrees, 360.0).is_whole(), reached_ends(sinogram.view()) != [false; 2]);
    let estimate = match fan {
        None if is_cut => by_mirror(sinogram.view(), &opposites(degrees, bins))
            .filter(|_| is_whole)
            .map(|found| found.0),
        Some(_) if is_cut || !is_whole => None,
        _ => {
            let slack = fan.map_or(0.0, |distance| bins as f64 / distance.abs() / 2.0);
            by_centroids(without_air(sinogram).view(), degrees, slack)
        }
    };
    let is_on_detector = |estimate: &Estimate| (0.0..=(bins - 1) as f64).contains(&estimate.0);
    match estimate.filter(is_on_detector) {
        Some(found) if found.is_sure() && is_large_enough(sinogram.view()) => scan.centre = found.or_usual(usual),
        Some(Estimate(axis, ..)) if (axis - usual).abs() > OFF_AXIS_BINS + OFF_AXIS_SHARE * bins as f64 => {
            warnings.push(WarningKind::RotationAxis.advises(format!(
                "The axis of rotation seems to be near bin {axis:.1}, not {usual}; give it with `center`."
            )));
        }
        None if is_large_enough(sinogram.view()) => warnings.push(WarningKind::RotationAxis.advises(format!(
            "The axis of rotation cannot be told from this scan, and is taken to be at bin {usual}; give it with `center`."
        ))),
        _ => {}
    }
}

/// Settles the squares that are returned and solved for.
fn frame(options: &JobOptions, scan: Scan) -> Result<Scan> {
    let size = options.size.unwrap_or(scan.seen());
    let room = scan.fan.map_or(usize::MAX, |distance| (distance.abs() / NEAREST_SOURCE) as usize);
    let needed = if scan.is_cut_off { (CUT_OFF_EXTENT * scan.seen()).min(room) } else { 0 };
    let extent = options.extent.unwrap_or(needed.max(scan.seen()).max(size));
    ensure!(
        size > 0
            && extent >= size
            && (extent <= LARGEST_SIDE || options.size.or(options.extent).is_none()),
        "the result has the side {size} within {extent}; give a size from 1 to {LARGEST_SIDE}, and an extent no less"
    );
    ensure!(
        scan.fan.is_none_or(f64::is_finite) && extent <= room,
        "the fan's source at {} lies within the image, or nowhere; give its distance from the axis in pixels, at least {}",
        scan.fan.unwrap_or_default(),
        (NEAREST_SOURCE * extent as f64).ceil()
    );
    ensure!(
        scan.fan.is_none() || options.backprojector != Some(Backprojector::Fbp),
        "a fan beam iterates only with its exact adjoint; leave out the backprojector"
    );
    Ok(Scan { size, extent, is_cut_off: scan.is_cut_off && extent > scan.seen(), ..scan })
}
