//! Pictures, what degrades them, and how well they come back.

use ndarray::{Array, Array2, ArrayD, Axis, Dimension, IxDyn};
use rand::{Rng, SeedableRng, rngs::SmallRng};
use rand_distr::Poisson;
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Job, Restored, Steer};

use crate::common::cpu;

pub type Image = ArrayD<f32>;

pub fn photo() -> Image {
    scene(&[127, 161], 1)
}

/// Discs of heights up to 1 on a black ground.
pub fn cells(side: usize) -> Image {
    let mut random = SmallRng::seed_from_u64(3);
    let mut disc = |_| [0.0, 0.0, 0.0, 0.0].map(|_: f32| random.random::<f32>());
    let discs = Vec::from_iter((0..side * side / 800).map(&mut disc));
    Array::from_shape_fn(IxDyn(&[side, side]), |at| {
        let height = |&[y, x, size, height]: &[f32; 4]| {
            let distance = (at[0] as f32 - y * side as f32).hypot(at[1] as f32 - x * side as f32);
            f32::from(distance < 4.0 + 7.0 * size) * (0.3 + 0.7 * height)
        };
        discs.iter().map(height).fold(0.0, f32::max)
    })
}

pub fn counted(means: &Image) -> Image {
    let mut random = SmallRng::seed_from_u64(5);
    means.mapv(|mean| Poisson::new(mean).map_or(0.0, |law| random.sample(law)))
}

/// The mean under a Gaussian along rows and columns, over what lies within `reach` and in the image.
pub fn smoothed(image: &Image, deviation: f32, reach: usize) -> Image {
    (0..2).fold(image.clone(), |image, axis| {
        Array::from_shape_fn(image.raw_dim(), |at| {
            let (mut from, mut sum, mut mass) = (at.clone(), 0.0, 0.0);
            for step in
                at[axis].saturating_sub(reach)..image.len_of(Axis(axis)).min(at[axis] + reach + 1)
            {
                let weight = (-0.5 * (step.abs_diff(at[axis]) as f32 / deviation).powi(2)).exp();
                from[axis] = step;
                (sum, mass) = (sum + weight * image[from.slice()], mass + weight);
            }
            sum / mass
        })
    })
}

pub fn blurred(image: &Image) -> Image {
    smoothed(image, BLUR as f32, 6)
}

pub const BLUR: f64 = 1.5;

pub fn with_noise(image: &Image, sigma: f64) -> Image {
    add_noise(image.clone(), sigma, 7)
}

/// True at the pixels of a picture for which `test` holds of row and column.
pub fn region(like: &Image, test: impl Fn(usize, usize) -> bool) -> ArrayD<bool> {
    Array2::from_shape_fn((like.shape()[0], like.shape()[1]), |(y, x)| test(y, x)).into_dyn()
}

pub fn filled(image: &Image, region: &ArrayD<bool>, fill: f32) -> Image {
    ndarray::Zip::from(image)
        .and(region)
        .map_collect(|&value, &inside| if inside { fill } else { value })
}

pub fn psnr(image: &Image, clean: &Image) -> f32 {
    -10.0 * (image - clean).pow2().mean().unwrap().log10()
}

/// Up to a constant that depends on the region alone.
pub fn psnr_outside(image: &Image, clean: &Image, region: &ArrayD<bool>) -> f32 {
    psnr(&filled(image, region, 0.0), &filled(clean, region, 0.0))
}

pub fn run(job: Job<'_, f32>) -> Restored<f32> {
    cpu().max_iterations(3000).run(&job).unwrap()
}

/// The PSNR under the best of some weights around the chosen one, each the same at all pixels.
pub fn best_single_weight(job: &Job<'_, f32>, clean: &Image) -> f32 {
    let job = job.clone().steer(Steer::Off);
    let weights = cpu().plan(&job).unwrap().weights;
    let with = |factor: f64| {
        let job = job.clone().alpha(factor * weights.alpha.unwrap());
        psnr(&run(job.chroma(weights.chroma.unwrap_or(1.0))).image, clean)
    };
    [0.35, 0.5, 0.7, 1.0, 1.4, 2.0].map(with).into_iter().fold(f32::MIN, f32::max)
}

/// The chosen weights, given back, make the same bits.
#[track_caller]
pub fn assert_repeats(job: Job<'_, f32>, first: &Restored<f32>) {
    let again = run(job.weights(first.report.weights.clone())).image;
    assert_eq!(again.mapv(f32::to_bits), first.image.mapv(f32::to_bits));
}
