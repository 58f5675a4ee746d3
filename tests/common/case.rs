//! A small problem with every weight given, which both the library and the oracle can solve.

use ndarray::{Array2, ArrayD};
use saddlepoint::problem::LinearMap;
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Boundary, Job, Model, Noise, Prior, Real, Restored, Result, Solver};

#[derive(Debug, Clone)]
pub enum Operator {
    Identity,
    /// The PSF has as many axes as the image has spatial ones, or a last one for the channels too.
    Blur(ArrayD<f64>, Boundary),
    /// True where a value is missing; of the shape of the data.
    Holes(ArrayD<bool>),
    /// The means of squares of this side, in a picture.
    Binning(usize),
    /// True where a frequency is measured; of the shape of the data.
    Fourier(ArrayD<bool>),
    /// The data and the maps have the spatial axes, then the coils, then the parts.
    Coils {
        measured: ArrayD<bool>,
        maps: ArrayD<f64>,
    },
    /// From an image with these spatial axes, and any channels last, to the flat data.
    Matrix {
        entries: Array2<f64>,
        shape: Vec<usize>,
    },
    Radon {
        degrees: Vec<f64>,
        centre: f64,
        fan: Option<f64>,
        /// The side of the image, unless it is the count of bins.
        size: Option<usize>,
    },
}

#[derive(Debug, Clone)]
pub struct Case {
    /// Channels, if there is more than one, are its last axis.
    pub data: ArrayD<f64>,
    pub channels: usize,
    pub operator: Operator,
    pub model: Model,
    pub alpha: f64,
    pub beta: f64,
    /// `λ` of the Huber model or prior.
    pub huber: f64,
    pub chroma: f64,
    pub noise: Noise,
    pub bounds: Option<(f64, f64)>,
    pub spacing: Option<Vec<f64>>,
    /// True where the data was measured; of its shape.
    pub valid: Option<ArrayD<bool>>,
    /// The factor on the weights, over the spatial axes.
    pub factors: Option<ArrayD<f64>>,
    /// For each channel its scale, of which the largest is 1, and the weight of its data term.
    pub by_channel: Option<[Vec<f64>; 2]>,
    /// The prior and the threshold of each level, in place of the model and the data term.
    pub multiresolution: Option<(Prior, Vec<f64>)>,
}

impl Case {
    /// Denoising of a noisy scene with these spatial axes.
    pub fn new(model: Model, shape: &[usize], channels: usize) -> Self {
        Self {
            data: add_noise(scene(shape, channels), 0.1, 7),
            channels,
            operator: Operator::Identity,
            model,
            alpha: 0.08,
            beta: 0.11,
            huber: 0.6,
            chroma: 1.0,
            noise: Noise::Gaussian,
            bounds: None,
            spacing: None,
            valid: None,
            factors: None,
            by_channel: None,
            multiresolution: None,
        }
    }

    /// The spatial axes of the data, or of the image that a matrix takes.
    pub fn shape(&self) -> &[usize] {
        if let Operator::Matrix { shape, .. } = &self.operator {
            return shape;
        }
        let has_coils = matches!(self.operator, Operator::Coils { .. });
        &self.data.shape()
            [..self.data.ndim() - usize::from(self.channels > 1) - usize::from(has_coils)]
    }

    pub fn run<T: Real>(&self, solver: &Solver) -> Result<Restored<T>> {
        solver.run(&self.job(&self.arrays()))
    }

    /// The data, and the factors or the coil maps, in the precision `T`.
    pub fn arrays<T: Real>(&self) -> (ArrayD<T>, Option<ArrayD<T>>) {
        let maps =
            if let Operator::Coils { maps, .. } = &self.operator { Some(maps) } else { None };
        (narrow(&self.data), self.factors.as_ref().or(maps).map(narrow))
    }

    /// The case as a job on its [`arrays`](Self::arrays).
    pub fn job<'a, T: Real>(
        &'a self,
        (data, factors): &'a (ArrayD<T>, Option<ArrayD<T>>),
    ) -> Job<'a, T> {
        let mut job = match &self.operator {
            _ if self.multiresolution.is_some() => Job::smre(data.view()),
            Operator::Identity => Job::denoise(data.view()),
            Operator::Blur(..) => Job::deblur(data.view()),
            Operator::Holes(_) if self.data.iter().any(|value| value.is_nan()) => {
                Job::inpaint(data.view())
            }
            Operator::Holes(missing) => Job::inpaint(data.view()).mask(missing.view()),
            Operator::Binning(factor) => Job::enlarge(data.view()).factor(*factor),
            Operator::Fourier(measured) | Operator::Coils { measured, .. } => {
                Job::mri(data.view()).mask(measured.view())
            }
            Operator::Matrix { entries, shape } => {
                let channels = (self.channels > 1).then_some(self.channels);
                let shape = Vec::from_iter(shape.iter().copied().chain(channels));
                Job::inverse(data.view(), LinearMap::dense(entries.view()), &shape)
            }
            Operator::Radon { degrees, centre, fan, size } => {
                let job = Job::ct(data.view()).angles(degrees.clone()).center(*centre);
                fan.iter().fold(size.iter().fold(job, |job, &size| job.size(size)), |job, &fan| {
                    job.fan(fan)
                })
            }
        };
        let channel_axis = if self.channels > 1 { "c" } else { "" };
        job = job.axes(&format!("{}{channel_axis}", &"zyx"[3 - self.shape().len()..]));
        if let Operator::Blur(psf, boundary) = &self.operator {
            job = job.psf(narrow(psf).view()).boundary(*boundary);
        }
        if let Some((lower, upper)) = self.bounds {
            job = job.bounds(lower, upper);
        }
        if let Some(spacing) = &self.spacing {
            job = job.spacing(spacing.clone());
        }
        job = self.valid.iter().fold(job, |job, valid| job.valid(valid.view()));
        job = factors.iter().fold(job, |job, factors| match self.operator {
            Operator::Coils { .. } => job.coil_maps(factors.view()),
            _ => job.weight_map(factors.view()),
        });
        if let Some([scales, weights]) = self.by_channel.clone() {
            job = job.channel_scales(scales);
            if weights.iter().any(|&weight| weight != 1.0) {
                job = job.channel_weights(weights);
            }
        }
        match &self.multiresolution {
            Some((Prior::Huber, thresholds)) => {
                job.thresholds(thresholds.clone()).prior(Prior::Huber).huber(self.huber)
            }
            Some((_, thresholds)) => job.thresholds(thresholds.clone()),
            None => {
                job = job.model(self.model).alpha(self.alpha).noise(self.noise).chroma(self.chroma);
                match self.model {
                    Model::Tgv => job.beta(self.beta),
                    Model::Huber => job.huber(self.huber),
                    _ => job,
                }
            }
        }
    }
}

pub fn narrow<T: Real>(values: &ArrayD<f64>) -> ArrayD<T> {
    values.mapv(|value| num_traits::cast(value).unwrap())
}
