//! Clean pictures, and the jobs that are made by degrading them.

use std::error::Error;
use std::ffi::OsString;

use rand::{Rng, SeedableRng, rngs::SmallRng};
use rand_distr::Poisson;
use rustfft::{FftPlanner, num_complex::Complex32};
use saddlepoint::ndarray::{Array2, Array3, ArrayD, Axis, IxDyn, Slice, Zip, stack};
use saddlepoint::problem::LinearMap;
use saddlepoint::synthetic::{add_noise, scene, shepp_logan};
use saddlepoint::{Backend, Boundary, Job, Result, Solver, Steer};

pub type Image = ArrayD<f32>;

pub fn cpu() -> Solver {
    Solver::new().backend(Backend::Cpu)
}

pub fn rms(a: &Image, b: &Image) -> f64 {
    (a - b).pow2().mean().map_or(0.0, |mean| f64::from(mean).sqrt())
}

pub struct Pictures {
    pub side: usize,
    /// Rows × columns × RGB, twice the side each way.
    large: Vec<Image>,
}

impl Pictures {
    /// The middle of each photograph; without any, the built-in scene.
    pub fn read(paths: &[OsString], side: usize) -> std::result::Result<Self, Box<dyn Error>> {
        let mut large = Vec::from_iter(paths.is_empty().then(|| scene(&[2 * side; 2], 3)));
        for path in paths {
            let name = path.display();
            let file = image::open(path).map_err(|error| format!("cannot read {name}: {error}"))?;
            let shape = (file.height() as usize, file.width() as usize, 3);
            if shape.0.min(shape.1) < 2 * side {
                return Err(format!("{name} is too small; give {} pixels a side", 2 * side).into());
            }
            let whole = Array3::from_shape_vec(shape, file.to_rgb32f().into_raw())?.into_dyn();
            large.push(middle(&whole, 2 * side));
        }
        Ok(Self { side, large })
    }

    pub fn large_colour(&self) -> impl Iterator<Item = Image> {
        self.large.iter().cloned()
    }

    pub fn large_grey(&self) -> impl Iterator<Item = Image> {
        self.large.iter().filter_map(|picture| picture.mean_axis(Axis(2)))
    }

    pub fn colour(&self) -> impl Iterator<Item = Image> {
        self.large.iter().map(|picture| middle(picture, self.side))
    }

    pub fn grey(&self) -> impl Iterator<Item = Image> {
        self.large_grey().map(|picture| middle(&picture, self.side))
    }
}

fn middle(picture: &Image, side: usize) -> Image {
    let crop = picture.slice_each_axis(|axis| match axis.axis.index() {
        0 | 1 => Slice::from((axis.len - side) / 2..(axis.len + side) / 2),
        _ => Slice::from(..),
    });
    crop.as_standard_layout().into_owned()
}

type MakeJob = dyn for<'a> Fn(&'a Image) -> Job<'a, f32>;

/// A job with its data, and what that was made from.
pub struct Case {
    pub clean: Image,
    pub data: Image,
    job: Box<MakeJob>,
}

impl Case {
    pub fn job(&self) -> Job<'_, f32> {
        self.job_on(&self.data)
    }

    pub fn job_on<'a>(&self, data: &'a Image) -> Job<'a, f32> {
        (self.job)(data)
    }

    /// The same with further settings.
    pub fn with(self, more: impl for<'a> Fn(Job<'a, f32>) -> Job<'a, f32> + 'static) -> Self {
        Self { job: Box::new(move |data| more((self.job)(data))), ..self }
    }

    pub fn denoising(clean: &Image) -> Self {
        Self {
            clean: clean.clone(),
            data: clean.clone(),
            job: Box::new(|data| Job::denoise(data.view())),
        }
    }

    /// A share of the pixels is lost, in all channels.
    pub fn inpainting(clean: &Image, share: f64) -> Self {
        let mut random = SmallRng::seed_from_u64(2);
        let lost = Array2::from_shape_simple_fn((clean.shape()[0], clean.shape()[1]), || {
            random.random_bool(share)
        });
        let data = Image::from_shape_fn(clean.shape(), |at| {
            if lost[[at[0], at[1]]] { f32::NAN } else { clean[at] }
        });
        Self {
            clean: clean.clone(),
            data,
            job: Box::new(|data| Job::inpaint(data.view()).steer(Steer::Off)),
        }
    }

    /// The middle third of each side is lost.
    pub fn wide_hole(clean: &Image) -> Self {
        let mut case = Self::inpainting(clean, 0.0);
        case.data
            .slice_each_axis_mut(|axis| Slice::from(axis.len / 3..2 * axis.len / 3))
            .fill(f32::NAN);
        case
    }

    /// Of a grey picture, from a Gaussian blur.
    pub fn deblurring(clean: &Image, deviation: f64) -> Result<Self> {
        let reach = (3.0 * deviation).ceil();
        let psf = Array2::from_shape_fn([2 * reach as usize + 1; 2], |(y, x)| {
            (-0.5 * ((y as f64 - reach).hypot(x as f64 - reach) / deviation).powi(2)).exp()
        });
        let psf = &psf / psf.sum();
        let blur = LinearMap::convolution(clean.shape(), psf.view(), Boundary::Reflect);
        let (data, psf) = (apply(&blur, clean, clean.shape())?, psf.mapv(|value| value as f32));
        Ok(Self {
            clean: clean.clone(),
            data,
            job: Box::new(move |data| Job::deblur(data.view()).psf(psf.view()).steer(Steer::Off)),
        })
    }

    /// Of a grey picture, from half its size.
    pub fn enlarging(clean: &Image) -> Self {
        let means = Zip::from(clean.exact_chunks(IxDyn(&[2, 2])));
        let data = means.map_collect(|square| square.sum() / 4.0);
        Self {
            clean: clean.clone(),
            data,
            job: Box::new(|data| Job::enlarge(data.view()).steer(Steer::Off)),
        }
    }

    /// Of the head phantom, from evenly spread angles.
    pub fn ct(side: usize, angles: usize) -> Result<Self> {
        let clean = shepp_logan(side).into_dyn();
        let degrees: Vec<f64> = (0..angles).map(|k| 180.0 * k as f64 / angles as f64).collect();
        let data = apply(&LinearMap::radon(side, &degrees), &clean, &[angles, side])?;
        Ok(Self { clean, data, job: Box::new(|data| Job::ct(data.view()).steer(Steer::Off)) })
    }

    /// Of a grey picture with noise, from the central lines of k-space and every third other one.
    pub fn mri(picture: &Image, sigma: f64) -> Self {
        let side = picture.len_of(Axis(0));
        let pair = |real: Image, imaginary: Image| stack![Axis(2), real, imaginary];
        let clean = pair(picture.clone(), Image::zeros(picture.shape()));
        let noisy = add_noise(clean.clone(), sigma, 3);
        let mut values = Array2::from_shape_fn((side, side), |(y, x)| {
            Complex32::new(noisy[[y, x, 0]], noisy[[y, x, 1]])
        });
        let plan = FftPlanner::new().plan_fft_forward(side);
        for axis in [Axis(0), Axis(1)] {
            for mut lane in values.lanes_mut(axis) {
                let mut line = lane.to_vec();
                line.rotate_left(side / 2);
                plan.process(&mut line);
                line.rotate_right(side / 2);
                lane.iter_mut()
                    .zip(line)
                    .for_each(|(out, value)| *out = value / (side as f32).sqrt());
            }
        }
        for (y, mut row) in values.outer_iter_mut().enumerate() {
            if y % 3 != 0 && y.abs_diff(side / 2) > side / 12 {
                row.fill(Complex32::ZERO);
            }
        }
        let data = pair(values.mapv(|z| z.re).into_dyn(), values.mapv(|z| z.im).into_dyn());
        Self { clean, data, job: Box::new(|data| Job::mri(data.view()).steer(Steer::Off)) }
    }

    pub fn smre(clean: &Image) -> Self {
        Self { job: Box::new(|data| Job::smre(data.view())), ..Self::denoising(clean) }
    }

    pub fn white_noise(self, sigma: f64) -> Self {
        Self { data: add_noise(self.data, sigma, 1), ..self }
    }

    /// White noise that is averaged over two by two pixels, as demosaicing does.
    pub fn correlated_noise(mut self, sigma: f64) -> Self {
        let mut noise = add_noise(Image::zeros(self.data.shape()), sigma / 2.0, 1);
        for axis in [Axis(0), Axis(1)] {
            let ahead = noise.slice_axis(axis, Slice::from(1..)).to_owned();
            noise.slice_axis_mut(axis, Slice::from(..-1)).scaled_add(1.0, &ahead);
        }
        self.data += &noise;
        self
    }

    /// With so many photons for a value of 1.
    pub fn shot_noise(mut self, photons: f32) -> Self {
        let mut random = SmallRng::seed_from_u64(4);
        let count =
            |value: f32| Poisson::new(photons * value).map_or(0.0, |law| random.sample(law));
        self.data = self.data.mapv(count) / photons;
        self.with(|job| job.noise(saddlepoint::Noise::Poisson))
    }

    /// A share of the values is replaced by 0 or by the greatest.
    pub fn impulse_noise(mut self, share: f64) -> Self {
        let (mut random, top) = (SmallRng::seed_from_u64(5), self.data.fold(0.0, |a, &b| b.max(a)));
        for value in &mut self.data {
            if random.random_bool(share) {
                *value = if random.random() { top } else { 0.0 };
            }
        }
        self.with(|job| job.noise(saddlepoint::Noise::Impulse))
    }
}

fn apply(map: &LinearMap, image: &Image, shape: &[usize]) -> Result<Image> {
    let values = map.apply(&Vec::from_iter(image.iter().map(|&value| f64::from(value))))?;
    let mut mapped = Image::zeros(shape);
    mapped.iter_mut().zip(values).for_each(|(out, value)| *out = value as f32);
    Ok(mapped)
}
