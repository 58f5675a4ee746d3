//! Writes the inputs that the manual's pictures start from, one or two for each job.
//!
//!     cargo run --example samples -- FOLDER

use std::error::Error;
use std::path::{Path, PathBuf};

use rand::{Rng, SeedableRng, rngs::SmallRng};
use rustfft::{FftPlanner, num_complex::Complex32};
use saddlepoint::ndarray::{Array2, Array3, ArrayD, Axis, Dimension, s};
use saddlepoint::synthetic::{add_noise, scene, shepp_logan};

type Outcome = Result<(), Box<dyn Error>>;

const SIZE: [usize; 2] = [256, 384];
const PHANTOM: usize = 256;

fn main() -> Outcome {
    let folder = PathBuf::from(std::env::args_os().nth(1).ok_or("give a folder to write to")?);
    std::fs::create_dir_all(&folder)?;
    let (colour, grey) = (smooth_scene(3), smooth_scene(1));
    let png = |name: &str, image: &Array3<f32>| write_png(&folder.join(name), image);

    png("clean.png", &colour)?;
    png("noisy.png", &with_camera_noise(&colour))?;
    png("noisy-grey.png", &add_noise(grey, 0.05, 2))?;

    let psf = shake();
    png("psf.png", &(&psf / psf.fold(0.0, |most: f32, &own| most.max(own))).insert_axis(Axis(2)))?;
    png("shaken.png", &add_noise(convolve(&colour, &psf), 0.01, 3))?;

    let mask = scratches();
    png("scratched.png", &(&colour * (1.0 - &mask) + &mask))?;
    png("scratches.png", &mask)?;

    let phantom = shepp_logan::<f32>(PHANTOM);
    let sinogram = add_noise(project(&phantom, 40), 0.5, 4);
    write_npy(&folder.join("sinogram.npy"), "<f4", sinogram.shape(), &sinogram)?;
    write_npy(&folder.join("kspace.npy"), "<c8", phantom.shape(), &undersampled(&phantom))
}

/// The scene with soft edges: each pixel is the mean of nine.
fn smooth_scene(channels: usize) -> Array3<f32> {
    let fine: ArrayD<f32> = scene(&SIZE.map(|len| 3 * len), channels);
    let values: Vec<f32> = fine.into_iter().collect();
    Array3::from_shape_fn((SIZE[0], SIZE[1], channels), |(y, x, c)| {
        let at = |i: usize| ((3 * y + i / 3) * 3 * SIZE[1] + 3 * x + i % 3) * channels + c;
        (0..9).map(|i| values[at(i)]).sum::<f32>() / 9.0
    })
}

/// Fine grain and coarser blotches of colour, both strongest in the shadows, as in a picture at high
/// ISO after demosaicing and the tone curve.
fn with_camera_noise(image: &Array3<f32>) -> Array3<f32> {
    let correlated = |channels: usize, side: usize| {
        let white = add_noise(Array3::zeros((SIZE[0], SIZE[1], channels)), 1.0, side as u64);
        let tent = |at: usize| (side / 2 + 1 - at.abs_diff(side / 2)).pow(2) as f32;
        convolve(&white, &Array2::from_shape_fn((side, side), |(y, x)| tent(y) * tent(x)))
    };
    let noise = correlated(3, 5) * 1.4 + correlated(1, 3);
    let brightness = image.sum_axis(Axis(2)).insert_axis(Axis(2)) / 3.0;
    image + noise * brightness.mapv(|value| 0.13 - 0.08 * value)
}

/// The track of a shaken camera, about 20 pixels long.
fn shake() -> Array2<f32> {
    Array2::from_shape_fn((25, 25), |(y, x)| {
        let tent = |at: usize, to: f32| (1.0 - (at as f32 - 12.0 - to).abs()).max(0.0);
        let times = (0..200).map(|step| step as f32 / 200.0);
        times.map(|t| tent(y, 7.0 * (4.5 * t).sin() - 1.9) * tent(x, 18.0 * t - 9.0)).sum::<f32>()
    })
}

fn convolve(image: &Array3<f32>, psf: &Array2<f32>) -> Array3<f32> {
    let (reach, mass) = (psf.nrows() / 2, psf.sum());
    Array3::from_shape_fn(image.dim(), |(y, x, c)| {
        let source =
            |at: usize, by: usize, len: usize| (at + reach).saturating_sub(by).min(len - 1);
        let tap = |((i, j), weight): ((usize, usize), &f32)| {
            weight * image[[source(y, i, SIZE[0]), source(x, j, SIZE[1]), c]]
        };
        psf.indexed_iter().map(tap).sum::<f32>() / mass
    })
}

/// 1 along wavy lines, and at three in ten of the other pixels.
fn scratches() -> Array3<f32> {
    let mut random = SmallRng::seed_from_u64(5);
    Array3::from_shape_fn((SIZE[0], SIZE[1], 1), |(y, x, _)| {
        let wave = x as f32 + 0.6 * y as f32 + 14.0 * (y as f32 / 23.0).sin();
        f32::from(wave.rem_euclid(48.0) < 4.0 || random.random_bool(0.3))
    })
}

/// Parallel projections over half a turn. Each pixel is cut in sixteen, and each part shared between
/// its two nearest bins.
fn project(image: &Array2<f32>, angles: usize) -> Array2<f32> {
    let (mut sinogram, centre) = (Array2::zeros((angles, PHANTOM)), (PHANTOM / 2) as f32);
    for (angle, mut row) in sinogram.outer_iter_mut().enumerate() {
        let (sin, cos) = (std::f32::consts::PI * angle as f32 / angles as f32).sin_cos();
        for ((y, x), value) in image.indexed_iter().filter(|pixel| *pixel.1 > 0.0) {
            for part in 0..16 {
                let place = |at: usize, sub: usize| at as f32 + (sub as f32 - 1.5) / 4.0 - centre;
                let bin = place(x, part % 4) * cos - place(y, part / 4) * sin + centre;
                row[bin as usize] += value * (1.0 - bin.fract()) / 16.0;
                row[bin as usize + 1] += value * bin.fract() / 16.0;
            }
        }
    }
    sinogram
}

/// Noisy centred k-space, as real and imaginary parts. About a third of its rows are measured, more
/// of them near the centre, and the rest are zero.
fn undersampled(image: &Array2<f32>) -> Array3<f32> {
    let mut kspace = image.mapv(|value| Complex32::from(value / PHANTOM as f32));
    let fft = FftPlanner::new().plan_fft_forward(PHANTOM);
    for axis in [Axis(0), Axis(1)] {
        for mut lane in kspace.lanes_mut(axis) {
            let mut line = lane.to_vec();
            line.rotate_left(PHANTOM / 2);
            fft.process(&mut line);
            line.rotate_left(PHANTOM / 2);
            lane.iter_mut().zip(line).for_each(|(out, value)| *out = value);
        }
    }
    let part = |(y, x, part)| if part == 0 { kspace[[y, x]].re } else { kspace[[y, x]].im };
    let mut parts = add_noise(Array3::from_shape_fn((PHANTOM, PHANTOM, 2), part), 0.02, 6);
    let mut random = SmallRng::seed_from_u64(7);
    for row in 0..PHANTOM {
        if !random.random_bool((12.0 / row.abs_diff(PHANTOM / 2) as f64).min(1.0)) {
            parts.slice_mut(s![row, .., ..]).fill(0.0);
        }
    }
    parts
}

fn write_png(path: &Path, image: &Array3<f32>) -> Outcome {
    let (height, width, channels) = image.dim();
    let bytes: Vec<u8> = image.iter().map(|value| (255.0 * value).round() as u8).collect();
    let colour = if channels == 3 { image::ColorType::Rgb8 } else { image::ColorType::L8 };
    Ok(image::save_buffer(path, &bytes, width as u32, height as u32, colour)?)
}

fn write_npy<D: Dimension>(
    path: &Path,
    dtype: &str,
    shape: &[usize],
    values: &saddlepoint::ndarray::Array<f32, D>,
) -> Outcome {
    let (rows, columns) = (shape[0], shape[1]);
    let header =
        format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({rows}, {columns}), }}");
    let mut bytes = b"\x93NUMPY\x01\x00\x76\x00".to_vec();
    bytes.extend(format!("{header:<117}\n").bytes());
    bytes.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    Ok(std::fs::write(path, bytes)?)
}
