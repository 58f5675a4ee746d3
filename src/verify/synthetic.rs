//! Test images that need no files.

use ndarray::{Array, Array2, ArrayD, Dimension, IxDyn};
use rand::{Rng, SeedableRng, rngs::SmallRng};
use rand_distr::StandardNormal;

use crate::base::real::Real;

/// A landscape of shaded spheres, with ramps, edges and texture, in 0–1.
///
/// `shape` has the spatial axes; slices of a volume differ. Unless `channels` is 1, they make a
/// further, last axis.
pub fn scene<T: Real>(shape: &[usize], channels: usize) -> ArrayD<T> {
    let mut extent = [1; 3];
    for (length, &given) in extent.iter_mut().rev().zip(shape.iter().rev()) {
        *length = given;
    }
    let mut full_shape = shape.to_vec();
    full_shape.extend((channels != 1).then_some(channels));
    let mut image = ArrayD::zeros(IxDyn(&full_shape));
    let [depth, height, width] = extent;
    let place = |index: usize, length: usize| (index as f64 + 0.5) / length as f64;
    let values = image.as_slice_mut().unwrap_or_default();
    for (pixel, values) in values.chunks_mut(channels.max(1)).enumerate() {
        let x = (place(pixel % width, width) - 0.5) * (width as f64 / height as f64).min(1.6);
        let y = place(pixel / width % height, height);
        let rgb = shade(x, y, place(pixel / (width * height) % depth, depth) - 0.5);
        for (channel, value) in values.iter_mut().enumerate() {
            let grey = 0.3 * rgb[0] + 0.59 * rgb[1] + 0.11 * rgb[2];
            *value = T::narrow(if channels == 1 { grey } else { rgb[channel % 3] }.clamp(0.0, 1.0));
        }
    }
    image
}

fn shade(x: f64, y: f64, z: f64) -> [f64; 3] {
    const SPHERES: [([f64; 2], f64, [f64; 3]); 3] = [
        ([0.16, 0.76], 0.12, [0.95, 0.78, 0.2]),
        ([-0.2, 0.6], 0.24, [0.9, 0.25, 0.18]),
        ([0.36, 0.52], 0.15, [0.2, 0.5, 0.9]),
    ];
    let mut shadow = 1.0;
    for ([center_x, center_y], radius, colour) in SPHERES {
        let (dx, dy) = ((x - center_x) / radius, (y - center_y) / radius);
        let facing = 1.0 - dx * dx - dy * dy - 2.0 * z * z;
        if facing > 0.0 {
            let light = (-0.45 * dx - 0.55 * dy + 0.7 * facing.sqrt()).max(0.0);
            return colour.map(|c| c * (0.12 + 0.82 * light) + 0.6 * light.powi(40));
        }
        shadow *= 1.0 - 0.8 * (-(dx - 0.3).powi(2) - 14.0 * (dy - 0.95).powi(2)).exp();
    }
    let ridge = 0.36 + 0.05 * (7.0 * x + 3.0 * z).sin() + 0.02 * (19.0 * x).sin();
    if y < ridge {
        [0.3 + 1.6 * y, 0.5 + 0.9 * y, 0.92 - 0.3 * y]
    } else if y < 0.5 {
        let strata = 0.03 * (90.0 * (y - ridge) + 11.0 * x).sin();
        [0.12, 0.3, 0.26].map(|c| c + 1.2 * (y - ridge) + strata)
    } else {
        let distance = 1.0 / (y - 0.3);
        let square = (2.5 * x * distance + z).floor() + (2.0 * distance).floor();
        let tile = if square.rem_euclid(2.0) < 1.0 { 0.86 } else { 0.56 };
        [1.0, 0.96, 0.88].map(|c| c * tile * shadow * (0.55 + 0.5 * y))
    }
}

/// The Shepp–Logan head phantom with Toft's higher contrast, in 0–1.
pub fn shepp_logan<T: Real>(size: usize) -> Array2<T> {
    // Value, half-axes, centre and rotation in degrees.
    const ELLIPSES: [[f64; 6]; 10] = [
        [1.0, 0.69, 0.92, 0.0, 0.0, 0.0],
        [-0.8, 0.6624, 0.874, 0.0, -0.0184, 0.0],
        [-0.2, 0.11, 0.31, 0.22, 0.0, -18.0],
        [-0.2, 0.16, 0.41, -0.22, 0.0, 18.0],
        [0.1, 0.21, 0.25, 0.0, 0.35, 0.0],
        [0.1, 0.046, 0.046, 0.0, 0.1, 0.0],
        [0.1, 0.046, 0.046, 0.0, -0.1, 0.0],
        [0.1, 0.046, 0.023, -0.08, -0.605, 0.0],
        [0.1, 0.023, 0.023, 0.0, -0.606, 0.0],
        [0.1, 0.023, 0.046, 0.06, -0.605, 0.0],
    ];
    let density = |x: f64, y: f64| -> f64 {
        let within = |&&[_, a, b, x0, y0, degrees]: &&[f64; 6]| {
            let (sin, cos) = degrees.to_radians().sin_cos();
            let (along, across) =
                ((x - x0) * cos + (y - y0) * sin, (y - y0) * cos - (x - x0) * sin);
            (along / a).powi(2) + (across / b).powi(2) <= 1.0
        };
        ELLIPSES.iter().filter(within).map(|ellipse| ellipse[0]).sum()
    };
    // Nine samples a pixel, so that edges are as soft as a scanner would see them.
    let place =
        |index: usize, sub: usize| (6 * index + 2 * sub + 1) as f64 / (3 * size) as f64 - 1.0;
    Array2::from_shape_fn((size, size), |(row, column)| {
        let sum: f64 = (0..9).map(|s| density(place(column, s % 3), -place(row, s / 3))).sum();
        T::narrow((sum / 9.0).max(0.0))
    })
}

/// Adds Gaussian noise with the standard deviation `sigma`, the same for the same `seed`.
pub fn add_noise<T: Real, D: Dimension>(
    mut image: Array<T, D>,
    sigma: f64,
    seed: u64,
) -> Array<T, D> {
    let mut random = SmallRng::seed_from_u64(seed);
    for value in &mut image {
        *value = T::narrow(value.widen() + sigma * random.sample::<f64, _>(StandardNormal));
    }
    image
}
