//! A second set of coil maps where the object folds over, after Uecker and others, "ESPIRiT". The
//! patches of the centre of k-space span a subspace. At each pixel, the projection onto it is a matrix
//! on the coils, with an eigenvalue of 1 for each part of the object that falls there.

use std::f64::consts::TAU;

use ndarray::{Array1, Array2, Array4, Axis, s};
use rustfft::num_complex::Complex64;

use super::calibration::Calibration;
use super::images::Images;
use crate::base::fault::Result;
use crate::device::parallel;

/// It can fold only if it has this share of its brightness at the border, and counts as folded on this
/// share of the pixels.
const AT_BORDER: f64 = 0.25;
const LEAST_SHARE: f64 = 0.005;
/// The side of a patch, and the number of offsets between two of its samples along an axis.
const PATCH: usize = 6;
const OFFSETS: usize = 2 * PATCH - 1;
/// The subspace ends at this share of the largest singular value.
const WEAKEST: f64 = 0.02;
/// The second map fades in between these eigenvalues.
const EIGENVALUES: [f64; 2] = [0.85, 0.95];
const POWER_STEPS: usize = 12;

/// Whether the blurred `images` of a slice could be those of an object that folds over.
pub(super) fn is_possible(calibration: &Calibration, images: &Images) -> bool {
    let [depth, rows, columns] = calibration.shape();
    let (_, _, height, width) = calibration.values.dim();
    if depth > 1 || images.count() < 2 || height.min(width) < 2 * PATCH {
        return false;
    }
    let squares = Array2::from_shape_vec((rows, columns), images.squares()).expect("a slice");
    let most = |values: &mut dyn Iterator<Item = &f64>| values.copied().fold(0.0, f64::max);
    let at_border = most(&mut squares.row(0).into_iter().chain(squares.column(0)));
    at_border > AT_BORDER * AT_BORDER * most(&mut squares.iter())
}

/// Maps at right angles to the `first`, whose length is 1 where the object folds and 0 elsewhere.
/// `noise` is the deviation of a complex sample.
pub(super) fn second_maps(
    calibration: &Calibration,
    first: &Images,
    noise: f64,
) -> Result<Option<Images>> {
    let ([_, rows, columns], count) = (calibration.shape(), first.count());
    let kernel = projection(&subspace(calibration, noise), count);
    let waves = |at: usize, len: usize| {
        let place = (at as f64 - (len / 2) as f64) / len as f64;
        (0..OFFSETS).map(move |own| Complex64::cis(TAU * place * (own as f64 - (PATCH - 1) as f64)))
    };
    let firsts = Vec::from_iter((0..count).map(|coil| first.get(coil)));
    let all = parallel::map(Vec::from_iter(0..rows), |y| {
        let mut of_row = ndarray::Array3::zeros((OFFSETS, count, count));
        kernel.outer_iter().zip(waves(y, rows)).for_each(|(own, by)| of_row.scaled_add(by, &own));
        Vec::from_iter((0..columns).map(|x| {
            let mut matrix = Array2::zeros((count, count));
            let terms = of_row.outer_iter().zip(waves(x, columns));
            terms.for_each(|(own, by)| matrix.scaled_add(by, &own));
            second_map(&matrix, &firsts.iter().map(|own| own[y * columns + x]).collect())
        }))
    });
    if (all.iter().flatten().flatten().count() as f64) < LEAST_SHARE * first.pixels as f64 {
        return Ok(None);
    }
    let mut second = Images::zeros(first.planes.precision(), count, first.pixels)?;
    for coil in 0..count {
        let value = |own: &Option<Array1<_>>| own.as_ref().map_or(Complex64::ZERO, |own| own[coil]);
        second.set(coil, all.iter().flatten().map(value));
    }
    Ok(Some(second))
}

fn conjugate(vector: &Array1<Complex64>) -> Array1<Complex64> {
    vector.mapv(|own| own.conj())
}

fn length<'a>(vector: impl IntoIterator<Item = &'a Complex64>) -> f64 {
    vector.into_iter().map(Complex64::norm_sqr).sum::<f64>().sqrt()
}

/// The leading eigenvector of what the `matrix` does at right angles to the `first` map.
fn second_map(matrix: &Array2<Complex64>, first: &Array1<Complex64>) -> Option<Array1<Complex64>> {
    let (dual, [least, full]) = (conjugate(first), EIGENVALUES);
    if (matrix.diag().sum() - dual.dot(&matrix.dot(first))).re < least {
        return None;
    }
    // One start for all pixels gives the map a smooth phase.
    let (mut vector, mut value) = (Array1::ones(first.len()), 0.0);
    vector.scaled_add(-dual.sum(), first);
    for _ in 0..POWER_STEPS {
        vector = matrix.dot(&vector);
        let along = dual.dot(&vector);
        vector.scaled_add(-along, first);
        value = length(&vector);
        vector.mapv_inplace(|own| own / value);
    }
    (value > least).then(|| vector.mapv(|own| own * ((value - least) / (full - least)).min(1.0)))
}

/// An orthonormal basis, by coil and place in the patch. Each vector is a power step or two from the
/// patch that the others explain least.
fn subspace(calibration: &Calibration, noise: f64) -> Vec<Array1<Complex64>> {
    let (values, count) = (calibration.values.slice(s![.., 0, .., ..]), calibration.values.dim().0);
    let unit = length(values);
    let patches = values.windows((count, PATCH, PATCH)).into_iter();
    let mut rest = Vec::from_iter(patches.map(|own| own.iter().map(|z| z / unit).collect()));
    let len = count * PATCH * PATCH;
    let mut least = noise / unit * ((rest.len() as f64).sqrt() + (len as f64).sqrt());
    let shares = |rest: &[Array1<Complex64>], vector: &Array1<Complex64>| {
        let dual = conjugate(vector);
        Vec::from_iter(rest.iter().map(|patch| dual.dot(patch)))
    };
    let mut basis = Vec::new();
    while basis.len() < len.min(rest.len()) {
        let lengths = rest.iter().map(|own: &Array1<Complex64>| (own, length(own)));
        let mut vector = lengths.max_by(|a, b| a.1.total_cmp(&b.1)).expect("a patch").0.clone();
        for _ in 0..2 {
            let mut sum = Array1::zeros(len);
            let terms = shares(&rest, &vector).into_iter().zip(&rest);
            terms.for_each(|(share, patch)| sum.scaled_add(share.conj(), patch));
            vector = &sum / Complex64::from(length(&sum));
        }
        let shares = shares(&rest, &vector);
        least = least.max(WEAKEST * length(&shares));
        if length(&shares).partial_cmp(&least) != Some(std::cmp::Ordering::Greater) {
            break;
        }
        rest.iter_mut().zip(shares).for_each(|(patch, share)| patch.scaled_add(-share, &vector));
        basis.push(vector);
    }
    basis
}

/// The projection onto the `basis` as a convolution: by offset down, offset across, and two coils.
fn projection(basis: &[Array1<Complex64>], count: usize) -> Array4<Complex64> {
    let (area, mut kernel) = (PATCH * PATCH, Array4::zeros((OFFSETS, OFFSETS, count, count)));
    let mut products = Array2::<Complex64>::zeros((count * area, count * area));
    for vector in basis {
        let dual = conjugate(vector);
        let rows = products.axis_iter_mut(Axis(0)).zip(vector);
        rows.for_each(|(mut row, &own)| row.scaled_add(own, &dual));
    }
    for ((a, b), own) in products.indexed_iter() {
        let down = PATCH - 1 + a % area / PATCH - b % area / PATCH;
        let across = PATCH - 1 + a % PATCH - b % PATCH;
        kernel[[down, across, a / area, b / area]] += own / area as f64;
    }
    kernel
}
