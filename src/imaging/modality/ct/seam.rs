//! Whether half a turn of a parallel beam ends in the mirror of its start. Least squares hardly sees
//! that, as an image can explain all of the rest.

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::sinogram::{stripes, without};
use super::views::Views;
use crate::base::choices::WarningKind;
use crate::base::warning::Warning;
use crate::operator::scan::Scan;

/// The detector is read at so many places, by a Gaussian of this share of their distance.
const PLACES: usize = 24;
const SMOOTHING: f64 = 0.8;
/// Projections are continued by a line through so many degrees, and at least so many of them.
const DEGREES: f64 = 8.0;
const FEWEST_VIEWS: usize = 3;
const UNEVEN: f64 = 0.35;
/// The jump at the seam counts if it is so many times that at so many other angles, and what the object
/// changes in so many degrees.
const LEAST_RATIO: f64 = 2.0;
const OTHERS: usize = 12;
const LEAST_DEGREES: f64 = 2.5;

/// A value and its change per degree, at each place.
type Line = [Array1<f64>; 2];

/// From a sinogram without gaps.
pub(super) fn warning(sinogram: ArrayView2<'_, f64>, scan: &Scan) -> Option<Warning> {
    let views = Views::new(sinogram, scan);
    let (step, end) = (views.step, views.degrees(0) + 180.0);
    let count = (0..views.len()).take_while(|&own| views.degrees(own) < end - step / 2.0).count();
    let run = ((DEGREES / step).round() as usize).max(FEWEST_VIEWS);
    let smoothing = smoothing(scan).filter(|_| scan.fan.is_none() && count / 8 >= run)?;
    // Other angles show what to expect only if those at the seam are about as far apart.
    let (last, length) = (views.degrees(count - 1), (run - 1) as f64 * step);
    let lengths = [views.degrees(run - 1) - views.degrees(0), last - views.degrees(count - run)];
    if end - last > 2.5 * step || lengths.iter().any(|own| (own / length - 1.0).abs() > UNEVEN) {
        return None;
    }
    let line = |first: usize, at: f64| -> Line {
        let degrees = Array1::from_shape_fn(run, |own| views.degrees(first + own) - at);
        let apart = &degrees - degrees.sum() / run as f64;
        let rows =
            Array2::from_shape_fn((run, scan.bins), |(row, bin)| views.row(first + row)[bin]);
        let slope = apart.dot(&rows) / apart.dot(&apart);
        let value = (rows.sum_axis(Axis(0)) - degrees.sum() * &slope) / run as f64;
        [value, slope].map(|own| smoothing.dot(&own))
    };

    let middle = (last + end) / 2.0;
    let mut mirrored = line(0, middle - 180.0);
    mirrored.iter_mut().for_each(|own| own.invert_axis(Axis(0)));
    let [seam, _] = jump(line(count - run, middle), mirrored);
    let other = |index: usize| {
        let next = run + index * (count - 2 * run) / (OTHERS - 1);
        let middle = (views.degrees(next - 1) + views.degrees(next)) / 2.0;
        jump(line(next - run, middle), line(next, middle))
    };
    let others = Vec::from_iter((0..OTHERS).map(other));
    let [usual, per_degree] =
        [0, 1].map(|part| others.iter().map(|own| own[part]).sum::<f64>() / OTHERS as f64);
    // A stripe meets itself at all other angles, but not in the mirror.
    let usual = usual + 2.0 * stripes(sinogram).powi(2) * smoothing.pow2().sum();
    (seam > (LEAST_RATIO.powi(2) * usual).max(LEAST_DEGREES.powi(2) * per_degree)).then(|| {
        WarningKind::Angles.advises(
            "The projections do not meet after half a turn; give the true `angles`, and `fan` if the beam is one, unless the object has moved or the flat field is uneven.",
        )
    })
}

/// From the bins to places that mirror each other about the axis, if a third of them are on the detector.
fn smoothing(scan: &Scan) -> Option<Array2<f64>> {
    let (pitch, [before, after]) = (scan.bins as f64 / PLACES as f64, scan.sides());
    let each_side = ((before.min(after) / pitch) as usize).saturating_sub(1);
    let weights = Array2::from_shape_fn((2 * each_side + 1, scan.bins), |(place, bin)| {
        let apart = (bin as f64 - scan.centre) / pitch + each_side as f64 - place as f64;
        (-0.5 * (apart / SMOOTHING).powi(2)).exp()
    });
    (6 * each_side >= PLACES).then(|| &weights / &weights.sum_axis(Axis(1)).insert_axis(Axis(1)))
}

/// The squared lengths of their difference and of their mean slope, without what an uneven background
/// or an inexact axis explains.
fn jump([before, first]: Line, [after, second]: Line) -> [f64; 2] {
    let (both, last) = (&before + &after, before.len() - 1);
    let ramp = Array1::linspace(-1.0, 1.0, both.len());
    let shift = Array1::from_shape_fn(both.len(), |at| {
        both[(at + 1).min(last)] - both[at.saturating_sub(1)]
    });
    let mut basis = Vec::new();
    for own in [ramp.powi(0), ramp.powi(1), ramp.powi(3), shift] {
        basis.push(basis.iter().fold(own, without));
    }
    [before - after, 0.5 * (first + second)].map(|own| basis.iter().fold(own, without).pow2().sum())
}
