//! Discs, with their exact sinograms and the k-space that coils see of an image.

use std::f64::consts::TAU;

use ndarray::{Array2, ArrayD, Dimension, s};
use saddlepoint::Restored;
use saddlepoint::synthetic::add_noise;

/// Centre, radius and density.
pub const DISCS: [[f64; 4]; 4] = [
    [0.0, 0.0, 26.0, 1.0],
    [9.0, -6.0, 7.0, 0.6],
    [-11.0, 7.0, 5.0, -0.5],
    [-3.0, -14.0, 3.0, 1.0],
];

pub fn discs(size: usize) -> Array2<f64> {
    Array2::from_shape_fn((size, size), |(i, j)| {
        let [x, y] = [j, i].map(|at| at as f64 - (size / 2) as f64);
        let cover = |[a, b, r, v]: [f64; 4]| v * (r + 0.5 - (x - a).hypot(y - b)).clamp(0.0, 1.0);
        0.02 * DISCS.map(cover).iter().sum::<f64>()
    })
}

pub fn angles(count: usize, span: f64) -> Vec<f64> {
    (0..count).map(|row| span * row as f64 / count as f64).collect()
}

/// Their chords, averaged over each bin, with a little noise.
pub fn sinogram(degrees: &[f64], bins: usize, centre: f64, fan: f64) -> Array2<f64> {
    let exact = chords(&DISCS, degrees, bins, centre, fan);
    add_noise(exact.into_dyn(), 0.003, 5).into_dimensionality().unwrap()
}

pub fn chords(
    discs: &[[f64; 4]],
    degrees: &[f64],
    bins: usize,
    centre: f64,
    fan: f64,
) -> Array2<f64> {
    let ray = |degrees: f64, t: f64| {
        let slant = (t / fan).atan();
        let (sin, cos) = (degrees.to_radians() + slant).sin_cos();
        let chord = |[x, y, r, v]: [f64; 4]| {
            2.0 * v * (r * r - (t * slant.cos() - x * cos + y * sin).powi(2)).max(0.0).sqrt()
        };
        0.02 * discs.iter().copied().map(chord).sum::<f64>()
    };
    Array2::from_shape_fn((degrees.len(), bins), |(row, bin)| {
        let across = [-0.375, -0.125, 0.125, 0.375].map(|off| bin as f64 + off - centre);
        across.map(|t| ray(degrees[row], t)).iter().sum::<f64>() / 4.0
    })
}

/// Relative, within the circle of the result.
pub fn error(Restored { image, .. }: &Restored<f64>) -> f64 {
    let (size, mut sums) = (image.shape()[0], [0.0; 2]);
    for ((i, j), &wanted) in discs(size).indexed_iter() {
        if ((i.abs_diff(size / 2).pow(2) + j.abs_diff(size / 2).pow(2)) as f64).sqrt()
            < size as f64 / 2.0 - 2.0
        {
            sums = [sums[0] + (image[[i, j]] - wanted).powi(2), sums[1] + wanted * wanted];
        }
    }
    (sums[0] / sums[1]).sqrt()
}

pub const PARALLEL: f64 = f64::INFINITY;

pub fn says<T>(restored: &Restored<T>, words: &str) -> bool {
    restored.report.warnings.iter().any(|warning| warning.contains(words))
}

/// Coils × rows × columns × parts: every second line and the middle ones, with the centre so far down.
pub fn kspace(image: &Array2<f64>, turn: f64, shift: usize) -> ArrayD<f64> {
    let size = image.nrows();
    let centred = |at: usize| at as f64 - (size / 2) as f64;
    let wave = |f: fn(f64) -> f64| {
        Array2::from_shape_fn(
            (size, size),
            |(k, x)| f(-TAU * centred(k) * centred(x) / size as f64),
        )
    };
    let (cos, sin) = (wave(f64::cos), wave(f64::sin));
    let mut all = ArrayD::zeros(&[4, size, size, 2][..]);
    for coil in 0..4 {
        let seen = |part: fn(f64) -> f64| {
            Array2::from_shape_fn(image.dim(), |(i, j)| {
                let angle = turn + TAU * coil as f64 / 4.0;
                let towards = (centred(j) * angle.cos() + centred(i) * angle.sin()) / size as f64;
                let phase = angle + 2.0 * towards + TAU * shift as f64 * centred(i) / size as f64;
                image[[i, j]] * (0.5 + 0.5 * (2.5 * towards).sin()).sqrt() / 2.0_f64.sqrt()
                    * part(phase)
            })
        };
        let (a, b) = (seen(f64::cos), seen(f64::sin));
        let (a, b) = (cos.dot(&a) - sin.dot(&b), cos.dot(&b) + sin.dot(&a));
        all.slice_mut(s![coil, .., .., 0]).assign(&((a.dot(&cos) - b.dot(&sin)) / size as f64));
        all.slice_mut(s![coil, .., .., 1]).assign(&((a.dot(&sin) + b.dot(&cos)) / size as f64));
    }
    let is_measured = |row: usize| row.is_multiple_of(2) || row.abs_diff(size / 2 + shift) < 8;
    let noisy = add_noise(all, 1e-4, 3);
    ArrayD::from_shape_fn(noisy.raw_dim(), |at| {
        if is_measured(at.slice()[1]) { noisy[&at] } else { 0.0 }
    })
}
