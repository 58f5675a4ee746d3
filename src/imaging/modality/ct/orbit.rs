//! Whether a cone's detector lies as it is said to: where the plane of the orbit meets it, and upright.
//!
//! What is off the axis moves away from that plane as it nears the source. With `A(v)` and `B(v)` the
//! first harmonics, over a turn, of the sum and of the moment of the row at the height `v`,
//! `D·A + B − v·B′ = −δ·B′` to first order in `1/D`. The plane is at the height `Re δ`, and the axis
//! leans by `Im δ / D`.

use std::f64::consts::{FRAC_PI_2, PI};

use ndarray::{Array1, ArrayView2, Axis};
use rustfft::num_complex::Complex64;

use super::sinogram::{filled, sinogram_of};
use crate::base::choices::WarningKind;
use crate::base::warning::Warning;
use crate::device::parallel;
use crate::imaging::data::samples::Data;
use crate::operator::scan::{Scan, Turn};

/// The rows are averaged in windows that overlap by half, and begin so many times.
const PARTS: usize = 16;
/// Noise alone gives an error of a twentieth of the rows or more, around the middle one.
const LARGEST_ERROR: f64 = 0.025;
/// A fault counts if it moves the rim by so many voxels, and is so many of its errors.
const LEAST_VOXELS: f64 = 0.5;
const LEAST_ERRORS: f64 = 5.0;

/// `is_given` says whether the user has named the `centre_row`.
pub(super) fn warning(
    data: &Data<'_>,
    scan: &Scan,
    centre_row: f64,
    is_given: bool,
) -> Option<Warning> {
    let (source, rows) = (scan.fan?, data.frames() as f64);
    let (offset, error) = offset(data, scan, centre_row)?;
    let counts = |part: f64, across: f64| {
        error < LARGEST_ERROR * rows
            && part.abs() > LEAST_ERRORS * error
            && (part / source).abs() * across / 2.0 > LEAST_VOXELS
    };
    let message = if counts(offset.im, rows) {
        let degrees = (offset.im / source).to_degrees();
        let side = if degrees > 0.0 { "higher" } else { "lower" };
        format!(
            "The axis of rotation leans by about {:.2} degrees, to {side} bins in later rows; turn the projections upright.",
            degrees.abs()
        )
    } else if !counts(offset.re, scan.size as f64) {
        return None;
    } else if is_given {
        format!(
            "The plane of the orbit seems to meet another row; add {:.1} to `center_row`.",
            offset.re
        )
    } else {
        let row = centre_row + offset.re;
        format!("The plane of the orbit seems to miss the middle row; give `center_row {row:.1}`.")
    };
    Some(WarningKind::RotationAxis.advises(message))
}

/// `δ` by least squares, and the standard error of its parts.
fn offset(data: &Data<'_>, scan: &Scan, centre_row: f64) -> Option<(Complex64, f64)> {
    let (source, rows, turn) = (scan.fan?, data.frames(), Turn::of(&scan.degrees, 360.0));
    if rows < 2 * PARTS || !turn.is_whole() {
        return None;
    }
    // Without its mean, the wave takes nothing from a constant under uneven angles either.
    let shares = Array1::from(turn.shares) / 360.0;
    let wave = Array1::from_iter(scan.degrees.iter().map(|own| Complex64::cis(own.to_radians())));
    let wave = (&wave - (&wave * &shares).sum()) * &shares;
    let harmonics = parallel::map(0..rows, |row| {
        let sinogram = filled(sinogram_of(data, row).view());
        harmonics(sinogram.view(), &wave, [scan.centre, row as f64 - centre_row, source])
    });

    // Each window turns the derivative of `B` into that of its own shape.
    let reach = rows as f64 / PARTS as f64;
    let (mut sides, mut slopes) = (Array1::zeros(PARTS - 1), Array1::zeros(PARTS - 1));
    for (window, (side, slope)) in sides.iter_mut().zip(&mut slopes).enumerate() {
        for (row, [sum, moment]) in harmonics.iter().enumerate() {
            let place = ((row as f64 + 0.5) / reach - (window + 1) as f64).clamp(-1.0, 1.0);
            let weight = (FRAC_PI_2 * place).cos().powi(2);
            let change = -FRAC_PI_2 / reach * (PI * place).sin() * moment;
            *side += weight * (source * sum + 2.0 * moment) + (row as f64 - centre_row) * change;
            *slope += change;
        }
    }
    // A beam that flickers adds the same to all rows.
    let [sides, slopes]: [Array1<Complex64>; 2] =
        [sides, slopes].map(|own: Array1<Complex64>| &own - own.sum() / own.len() as f64);
    let squares = |all: &Array1<Complex64>| all.iter().map(Complex64::norm_sqr).sum::<f64>();
    let offset = slopes.mapv(|own| own.conj()).dot(&sides) / squares(&slopes);
    let freedom = 2.0 * (PARTS - 3) as f64;
    Some((offset, (squares(&(sides - &slopes * offset)) / squares(&slopes) / freedom).sqrt()))
}

/// `A` and `B` of one row.
fn harmonics(
    sinogram: ArrayView2<'_, f64>,
    wave: &Array1<Complex64>,
    [centre, height, source]: [f64; 3],
) -> [Complex64; 2] {
    let places = Array1::range(0.0, sinogram.len_of(Axis(1)) as f64, 1.0) - centre;
    let cosines = places.mapv(|own| source.abs() / own.hypot(height).hypot(source));
    let [sum, moment] =
        [&cosines, &(&cosines * places)].map(|own| (wave * &sinogram.dot(own)).sum());
    [sum, Complex64::I * moment]
}
