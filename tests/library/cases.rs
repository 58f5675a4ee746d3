//! Small problems of every kind, on odd sizes.

use ndarray::{ArrayD, Dimension};
use saddlepoint::synthetic::{add_noise, scene};
use saddlepoint::{Boundary, Model, Noise, Prior};

use crate::common::case::{Case, Operator};

pub fn noisy<T: saddlepoint::Real>(shape: &[usize], channels: usize) -> ArrayD<T> {
    add_noise(scene(shape, channels), 0.1, 3)
}

/// True at about a third of the places.
pub fn speckle(shape: &[usize]) -> ArrayD<bool> {
    add_noise(ArrayD::<f64>::zeros(shape), 1.0, 11).mapv(|value| value > 0.43)
}

/// Peaked at its origin, with no symmetry and no factors; it does not sum to 1.
pub fn lopsided_psf(shape: &[usize]) -> ArrayD<f64> {
    let texture = add_noise(ArrayD::<f64>::zeros(shape), 0.5, 5).mapv(f64::exp);
    ArrayD::from_shape_fn(shape, |at| {
        let squares = at.slice().iter().zip(shape).map(|(&i, &n)| i.abs_diff(n / 2).pow(2));
        3.0 * texture[&at] / (1.0 + squares.sum::<usize>() as f64).powi(2)
    })
}

/// A mask over the spatial axes, repeated for every channel.
fn over_channels(mask: &ArrayD<bool>, case: &Case) -> ArrayD<bool> {
    ArrayD::from_shape_fn(case.data.shape(), |at| mask[&at.slice()[..mask.ndim()]])
}

impl Case {
    pub fn grey(model: Model) -> Self {
        Self::new(model, &[9, 11], 1)
    }

    pub fn colour(model: Model) -> Self {
        Self::new(model, &[7, 9], 3)
    }

    pub fn volume(model: Model) -> Self {
        Self::new(model, &[5, 7, 9], 1)
    }

    pub fn chroma(self, chroma: f64) -> Self {
        Self { chroma, ..self }
    }

    /// Bounds that hold at a good part of the pixels.
    pub fn bounded(self) -> Self {
        Self { bounds: Some((0.42, 0.61)), ..self }
    }

    pub fn spaced(self) -> Self {
        Self { spacing: Some([2.5, 0.8, 1.1][3 - self.shape().len()..].to_vec()), ..self }
    }

    /// Scales both weights.
    pub fn weighted(self, alpha: f64) -> Self {
        Self { alpha, beta: self.beta * alpha / self.alpha, ..self }
    }

    pub fn impulse(self) -> Self {
        Self { noise: Noise::Impulse, ..self }.weighted(0.47)
    }

    /// Counts, some of which are exactly zero.
    pub fn poisson(self) -> Self {
        let data = self.data.mapv(|value| (value - 0.3).max(0.0) * 1.5);
        Self { noise: Noise::Poisson, data, ..self }.weighted(0.2)
    }

    pub fn blurred(self, psf: &[usize], boundary: Boundary) -> Self {
        Self { operator: Operator::Blur(lopsided_psf(psf), boundary), ..self }.weighted(0.02)
    }

    pub fn masked(self) -> Self {
        Self { operator: Operator::Holes(over_channels(&speckle(self.shape()), &self)), ..self }
    }

    /// NaN in place of a mask, and at other pixels in each channel.
    pub fn with_nan(mut self) -> Self {
        let missing = speckle(self.data.shape());
        self.data
            .zip_mut_with(&missing, |value, &gone| *value += if gone { f64::NAN } else { 0.0 });
        Self { operator: Operator::Holes(missing), ..self }
    }

    /// With a factor on the weights that changes from pixel to pixel, from 0.05 to about 3.
    pub fn varied(self) -> Self {
        let factors =
            add_noise(ArrayD::<f64>::ones(self.shape()), 0.7, 13).mapv(|factor| factor.max(0.05));
        Self { factors: Some(factors), ..self }
    }

    /// With about a tenth of the pixels not measured, and nonsense there.
    pub fn partly_valid(mut self) -> Self {
        let valid =
            add_noise(ArrayD::<f64>::zeros(self.shape()), 1.0, 17).mapv(|value| value < 1.3);
        let valid = over_channels(&valid, &self);
        self.data.zip_mut_with(&valid, |value, &valid| *value = if valid { *value } else { 77.0 });
        Self { valid: Some(valid), ..self }
    }

    /// For three channels, two of which are made dimmer.
    pub fn scaled(self, weights: [f64; 3]) -> Self {
        let scales = vec![0.8, 1.0, 0.1];
        Self {
            data: &self.data * ndarray::arr1(&scales),
            by_channel: Some([scales, weights.into()]),
            ..self
        }
    }

    pub fn mri(model: Model, shape: &[usize]) -> Self {
        let case = Self::new(model, shape, 2).weighted(0.04);
        let mut measured = !speckle(shape);
        // Without the mean the minimiser is not unique.
        measured[&*shape.iter().map(|length| length / 2).collect::<Vec<_>>()] = true;
        let data = add_noise(ArrayD::zeros(case.data.shape()), 0.25, 2);
        Self { operator: Operator::Fourier(over_channels(&measured, &case)), data, ..case }
    }

    pub fn ct(model: Model, bins: usize, centre: f64) -> Self {
        let degrees = vec![0.0_f64, 17.0, 45.0, 71.5, 90.0, 123.0, 160.0, 205.0];
        let chords = ArrayD::from_shape_fn(&[degrees.len(), bins][..], |at| {
            let offset = at[1] as f64 - centre - degrees[at[0]].to_radians().cos();
            1.6 * (7.0 - offset * offset).max(0.0).sqrt()
        });
        let (data, operator) =
            (add_noise(chords, 0.1, 4), Operator::Radon { degrees, centre, fan: None, size: None });
        Self { data, operator, ..Self::grey(model) }.weighted(0.3)
    }

    pub fn smre(self, prior: Prior, thresholds: &[f64]) -> Self {
        Self { multiresolution: Some((prior, thresholds.to_vec())), huber: 0.25, ..self }
    }
}

impl std::fmt::Display for Case {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let operator = match &self.operator {
            Operator::Matrix { entries, .. } => format!("a matrix of {:?}", entries.dim()),
            Operator::Identity => "identity".into(),
            Operator::Blur(psf, boundary) => format!("{boundary} blur {:?}", psf.shape()),
            Operator::Holes(_) => "holes".into(),
            Operator::Binning(side) => format!("means of {side}²"),
            Operator::Fourier(_) => "Fourier".into(),
            Operator::Coils { .. } => "coils".into(),
            Operator::Radon { centre, .. } => format!("Radon about {centre}"),
        };
        write!(formatter, "{:?}, {operator}, ", self.data.shape())?;
        match &self.multiresolution {
            Some((prior, _)) => write!(formatter, "{prior} prior")?,
            None => write!(formatter, "{}, {} noise", self.model, self.noise)?,
        }
        let extras = [
            (self.chroma != 1.0, ", chroma"),
            (self.bounds.is_some(), ", bounds"),
            (self.spacing.is_some(), ", spacing"),
            (self.valid.is_some(), ", partly valid"),
            (self.factors.is_some(), ", factors"),
            (self.by_channel.is_some(), ", scales"),
        ];
        extras.iter().filter(|extra| extra.0).try_for_each(|extra| formatter.write_str(extra.1))
    }
}
