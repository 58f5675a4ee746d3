//! The built-in input and the flags of each kind of job.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;
use std::process::Command;

use clap::ValueEnum;
use image::ExtendedColorType;
use image::codecs::jpeg::JpegEncoder;
use ndarray::{Array2, ArrayD, Axis, stack};
use rand::{Rng, SeedableRng, rngs::SmallRng};
use rand_distr::Poisson;
use rustfft::num_complex::Complex32;
use serde::Serialize;

use crate::Boundary;
use crate::cli::failure::{Failure, Result};
use crate::problem::LinearMap;
use crate::verify::synthetic::{add_noise, scene, shepp_logan};

const CAMERA_QUALITY: u8 = 92;
/// No input is made smaller than this along an axis.
const LEAST_SIDE: usize = 12;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Workload {
    #[value(alias = "gray")]
    Grey,
    #[value(alias = "color")]
    Colour,
    Volume,
    Gaussian,
    Shake,
    Poisson,
    Scratches,
    Mri,
    Ct,
    Smre,
    Large,
}

/// A command line without its output, for the folder that holds the input.
pub struct Prepared {
    words: Vec<&'static str>,
    pub shape: Vec<usize>,
}

impl Prepared {
    pub const REPORT: &str = "report.json";

    /// Makes it the `command`'s, with a result and a report in the `folder`.
    pub fn apply<'a>(&self, command: &'a mut Command, folder: &Path) -> &'a mut Command {
        command.current_dir(folder).args(&self.words).args(["--quiet", "--report", Self::REPORT]);
        command.args(["-o", &self.words[1].replace("data", "result")])
    }
}

impl Workload {
    pub fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    pub fn usual_megapixels(self) -> f64 {
        self.usual_shape().iter().product::<usize>() as f64 / f64::from(1 << 20)
    }

    /// With the weights, so that all builds solve the same problem; only the JPEG has no flags.
    fn command(self) -> &'static str {
        match self {
            Self::Grey | Self::Volume => "denoise data.npy --alpha 0.08",
            Self::Colour => "denoise data.npy --alpha 0.12 --chroma 4",
            Self::Gaussian => "deblur data.npy --gaussian 1.5 --alpha 0.0007 --chroma 2.5",
            Self::Shake => "deblur data.npy --psf psf.npy --alpha 0.0006",
            Self::Poisson => "deblur data.npy --gaussian 2 --noise poisson --alpha 0.02",
            Self::Scratches => "inpaint data.npy --alpha 0.01",
            Self::Mri => "mri data.npy --alpha 0.003",
            Self::Ct => "ct data.npy --alpha 3",
            Self::Smre => "smre data.npy --sigma 0.05",
            Self::Large => "denoise data.jpg",
        }
    }

    fn usual_shape(self) -> &'static [usize] {
        match self {
            Self::Grey | Self::Scratches => &[1024, 1024],
            Self::Colour => &[768, 768],
            Self::Volume => &[96, 128, 128],
            Self::Gaussian | Self::Shake | Self::Poisson | Self::Mri => &[512, 512],
            Self::Ct | Self::Smre => &[256, 256],
            Self::Large => &[4000, 6000],
        }
    }

    /// Writes the input, at its usual size unless `megapixels` gives another.
    pub fn prepare(self, megapixels: Option<f64>, folder: &Path) -> Result<Prepared> {
        let (usual, pixels) = (self.usual_shape(), self.usual_megapixels());
        let zoom =
            megapixels.map_or(1.0, |wanted| (wanted / pixels).powf(1.0 / usual.len() as f64));
        let shape = Vec::from_iter(
            usual.iter().map(|&len| ((zoom * len as f64).round() as usize).max(LEAST_SIDE)),
        );
        let is_colour = matches!(self, Self::Colour | Self::Gaussian | Self::Large);
        let data = self.degrade(scene(&shape, if is_colour { 3 } else { 1 }))?;

        let path = folder.join(if self == Self::Large { "data.jpg" } else { "data.npy" });
        let written: std::result::Result<(), Box<dyn std::error::Error>> = (|| {
            ndarray_npy::write_npy(folder.join("psf.npy"), &shake())?;
            match self {
                Self::Large => {
                    let levels =
                        Vec::from_iter(data.iter().map(|value| (255.0 * value).round() as u8));
                    let file = BufWriter::new(File::create(&path)?);
                    let mut encoder = JpegEncoder::new_with_quality(file, CAMERA_QUALITY);
                    encoder.encode(
                        &levels,
                        shape[1] as u32,
                        shape[0] as u32,
                        ExtendedColorType::Rgb8,
                    )?;
                }
                Self::Mri => ndarray_npy::write_npy(
                    &path,
                    &data.map_axis(Axis(0), |z| Complex32::new(z[0], z[1])),
                )?,
                _ => ndarray_npy::write_npy(&path, &data)?,
            }
            Ok(())
        })();
        written.map_err(|error| Failure::writing(&path, error))?;
        Ok(Prepared { words: self.command().split(' ').collect(), shape })
    }

    /// For MRI, the real and the imaginary plane.
    fn degrade(self, clean: ArrayD<f32>) -> Result<ArrayD<f32>> {
        let (side, mut random) = (clean.shape()[0], SmallRng::seed_from_u64(1));
        Ok(match self {
            Self::Grey | Self::Volume => add_noise(clean, 0.1, 1),
            Self::Colour => add_noise(clean, 0.08, 1),
            Self::Smre => add_noise(clean, 0.05, 1),
            Self::Large => add_noise(clean, 0.03, 1),
            Self::Gaussian => add_noise(blur(clean, &bell(1.5))?, 0.01, 1),
            Self::Shake => add_noise(blur(clean, &shake())?, 0.01, 1),
            Self::Poisson => blur(clean.powi(3) * 200.0, &bell(2.0))?
                .mapv(|mean| Poisson::new(mean).map_or(0.0, |law| random.sample(law))),
            Self::Scratches => {
                let mut data = add_noise(clean, 0.02, 1);
                let is_scratched = |y: f32, x: f32| {
                    (x + 0.6 * y + 14.0 * (y / 23.0).sin()).rem_euclid(200.0) < 4.0
                };
                for (_, value) in data
                    .indexed_iter_mut()
                    .filter(|(at, _)| is_scratched(at[0] as f32, at[1] as f32))
                {
                    *value = f32::NAN;
                }
                data
            }
            Self::Mri => {
                let parts = stack![Axis(0), clean, ArrayD::zeros(clean.shape())];
                let all =
                    apply(&LinearMap::centered_fourier(clean.shape()), &parts, parts.shape())?;
                let mut kspace = add_noise(all, 0.01, 1);
                for (y, mut line) in kspace.axis_iter_mut(Axis(1)).enumerate() {
                    if y.abs_diff(side / 2) > side / 20 && !random.random_bool(0.3) {
                        line.fill(0.0);
                    }
                }
                kspace
            }
            Self::Ct => {
                let degrees = Vec::from_iter((0..180).step_by(2).map(f64::from));
                let (map, head) = (LinearMap::radon(side, &degrees), shepp_logan(side).into_dyn());
                add_noise(apply(&map, &head, &[degrees.len(), side])?, 0.5, 1)
            }
        })
    }
}

fn bell(deviation: f64) -> Array2<f64> {
    let reach = (4.0 * deviation).round();
    Array2::from_shape_fn([2 * reach as usize + 1; 2], |(y, x)| {
        (-0.5 * ((y as f64 - reach).hypot(x as f64 - reach) / deviation).powi(2)).exp()
    })
}

/// The curved trace of a hand.
fn shake() -> Array2<f64> {
    Array2::from_shape_fn((19, 19), |(y, x)| {
        let (across, along) = (y as f64 - 9.0, x as f64 - 9.0);
        (1.0 - (across - 5.0 * (along / 3.0).sin()).abs() / 1.5).max(0.0) * (10.0 - along.abs())
    })
}

fn blur(mut image: ArrayD<f32>, psf: &Array2<f64>) -> Result<ArrayD<f32>> {
    let shape = image.shape()[..2].to_vec();
    let map = LinearMap::convolution(&shape, (psf / psf.sum()).view(), Boundary::Reflect);
    if image.ndim() == 2 {
        return apply(&map, &image, &shape);
    }
    for mut plane in image.axis_iter_mut(Axis(2)) {
        let blurred = apply(&map, &plane.to_owned(), &shape)?;
        plane.assign(&blurred);
    }
    Ok(image)
}

fn apply(map: &LinearMap, image: &ArrayD<f32>, shape: &[usize]) -> Result<ArrayD<f32>> {
    let values = map.apply(&Vec::from_iter(image.iter().map(|&value| f64::from(value))))?;
    let values = values.into_iter().map(|value| value as f32).collect();
    Ok(ArrayD::from_shape_vec(shape, values).expect("the shape of the map's output"))
}
