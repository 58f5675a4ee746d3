//! The axis of an object that stays in view: the centroid of a parallel projection is
//! `axis + a cos θ + b sin θ`. That holds over any range of angles.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::estimate::Estimate;
use super::sinogram::{ends, stripes, unevenness, without};
use super::views::Views;
use crate::base::cut::widen;
use crate::imaging::data::quantile::quantile;
use crate::operator::scan::Scan;

/// The object stays in view if the sums of the rows are less uneven than this.
const IN_VIEW: f64 = 0.02;
/// Air is below this share of the largest values, over so many bins on each side.
const AIR: f64 = 0.02;
const AIR_REACH: usize = 2;
/// What the sinusoid leaves drifts with the angle, so it counts as only so many samples.
const RUNS: usize = 8;
/// The most projections that are made from those of a fan.
const FAN_VIEWS: usize = 128;

pub(super) fn estimate(sinogram: ArrayView2<'_, f64>, scan: &Scan) -> Option<Estimate> {
    let stripes = stripes(sinogram);
    let object = without_air(sinogram, stripes);
    let first = fit(&object, scan, stripes)?;
    // The slant of a fan's rays depends on the axis.
    if scan.fan.is_some() { fit(&object, &scan.about(first.bin), stripes) } else { Some(first) }
}

/// A flat field that has drifted leaves levels in the air, which pull hard on a centroid from so far out.
fn without_air(sinogram: ArrayView2<'_, f64>, stripes: f64) -> Array2<f64> {
    let ([first, last], bins) = (ends(sinogram, 0.5), sinogram.ncols());
    let mut object = &sinogram - &Array1::linspace(first, last, bins);
    let least = AIR * quantile(object.iter().copied(), 0.98) + 2.0 * stripes;
    for mut row in object.rows_mut() {
        let near = |bin: usize, reach: usize| widen(&(bin..bin + 1), reach, bins);
        let is_object = |bin: usize| near(bin, 1).map(|at| row[at]).sum::<f64>() > 3.0 * least;
        let marks = Vec::from_iter((0..bins).map(is_object));
        (0..bins)
            .filter(|&bin| !marks[near(bin, AIR_REACH)].contains(&true))
            .for_each(|bin| row[bin] = 0.0);
    }
    object
}

/// The parallel projections that are whole, and their angles in radians.
fn projections(object: &Array2<f64>, scan: &Scan) -> Option<(Array2<f64>, Array1<f64>)> {
    let (views, mut values, mut radians) = (Views::new(object.view(), scan), vec![], vec![]);
    let stride = if scan.fan.is_some() { views.len().div_ceil(FAN_VIEWS) } else { 1 };
    for index in (0..views.len()).step_by(stride).filter(|_| views.len() >= RUNS) {
        let degrees = views.degrees(index);
        let view = scan.fan.map_or(views.row(index).to_owned(), |_| views.parallel(degrees));
        if !view.sum().is_nan() {
            values.extend(view);
            radians.push(degrees.to_radians());
        }
    }
    let values = Array2::from_shape_vec((radians.len(), scan.bins), values).ok()?;
    (radians.len() >= RUNS).then(|| (values, radians.into()))
}

/// `stripes` is the deviation of what each column has at all angles.
fn fit(object: &Array2<f64>, scan: &Scan, stripes: f64) -> Option<Estimate> {
    let (views, radians) = projections(object, scan)?;
    // A fan's rays are closer together far from the axis.
    let bins = Array1::range(0.0, scan.bins as f64, 1.0) - scan.centre;
    let cosines = bins.mapv(|t| scan.fan.map_or(1.0, |distance| (t / distance).atan().cos()));
    let (views, places) = (views * cosines.powi(3), bins * cosines);
    let masses = views.sum_axis(Axis(1));
    let centroids = views.dot(&places) / &masses;

    // Least squares: only the part of a constant that is orthogonal to both waves counts.
    let cosine = radians.cos();
    let sine = without(radians.sin(), &cosine);
    let constant = without(without(Array1::ones(radians.len()), &cosine), &sine);
    let shares = &constant / constant.sum();
    let rest = [&cosine, &sine, &constant].into_iter().fold(centroids.clone(), without);

    let of_run = |run: usize| {
        let own = rest.slice(s![run * rest.len() / RUNS..(run + 1) * rest.len() / RUNS]);
        own.sum().powi(2) / own.len() as f64
    };
    let scatter = (rest.dot(&rest) / (rest.len() - 3) as f64)
        .max((0..RUNS).map(of_run).sum::<f64>() / (RUNS - 3) as f64);
    // Stripes move all centroids alike, and leave no scatter.
    let mut levers = Array1::<f64>::zeros(scan.bins);
    for (row, view) in views.rows().into_iter().enumerate() {
        for (bin, _) in view.iter().enumerate().filter(|own| *own.1 != 0.0) {
            levers[bin] += shares[row] * (places[bin] - centroids[row]) / masses[row];
        }
    }
    let error = (scatter / constant.sum() + stripes.powi(2) * levers.dot(&levers)).sqrt();
    Estimate::new(scan.centre + shares.dot(&centroids), error)
        .filter(|_| unevenness(views.view(), Axis(1)) < IN_VIEW)
}
