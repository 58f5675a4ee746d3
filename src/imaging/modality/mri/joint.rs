//! Coil maps from the centre of a trajectory. They are fitted together with a small image, by Gauss–Newton
//! steps, after Uecker, Hohage, Block and Frahm, "Image reconstruction by regularized nonlinear inversion".
//! The ratio of blurred images, which serves a Cartesian centre, is too far off at the object's edges for so
//! few samples.

use std::f64::consts::PI;
use std::sync::Arc;

use ndarray::{Array1, Array2, s};
use rustfft::num_complex::Complex64;

use super::images::Images;
use super::trajectory::Trajectory;
use crate::base::choices::WarningKind;
use crate::base::fault::Result;
use crate::base::grid::{Shape, volume};
use crate::base::real::Precision;
use crate::base::warning::Warning;
use crate::device::{Device, Vector, parallel};
use crate::operator::Operator;
use crate::operator::nufft::Nufft;

const HOST: Device = Device::Cpu(Precision::F64);
/// The side of the small image, the radius of the samples that it is fitted to, and the most for a cell.
const SIDE: usize = 32;
const REACH: usize = 13;
const PER_CELL: f64 = 4.0;
/// Good maps need the samples to stand for this share of k-space, up to this radius.
const COVERED: f64 = 0.6;
const GOOD_REACH: usize = 5;
/// A map is a sum of so many cosines along each axis, which are damped from this one on.
const COSINES: usize = 12;
const DAMPED: f64 = 4.0;
/// The first step's weight on the squares of the unknowns, and the factor on it for each of the others.
const FIRST_WEIGHT: f64 = 1e-2;
const SHRINKING: f64 = 1.0 / 3.0;
const STEPS: i32 = 6;
const INNER_STEPS: usize = 15;

type Values = Array1<Complex64>;

/// For each axis, the cosines at its pixels.
struct Basis([Array2<f64>; 3]);

impl Basis {
    fn new(shape: Shape) -> Self {
        Self(shape.map(|len| {
            Array2::from_shape_fn((len, COSINES.min(len)), |(pixel, order)| {
                let place = (pixel as f64 - (len / 2) as f64) / len as f64 + 0.5;
                let gain = if order > 0 { 2.0_f64.sqrt() } else { 1.0 };
                gain * (PI * place * order as f64).cos() / (1.0 + (order as f64 / DAMPED).powi(2))
            })
        }))
    }

    fn adjoint(&self) -> Self {
        Self(self.0.each_ref().map(|own| own.t().as_standard_layout().into_owned()))
    }

    /// Each pass maps the last axis, and makes it the first.
    fn of(&self, values: Values) -> Values {
        self.0.iter().rev().fold(values, |values, matrix| {
            let lines = values.as_slice().expect("one block").chunks(matrix.ncols());
            let rows = matrix.as_slice().expect("one block").chunks(matrix.ncols());
            let product =
                |row: &[f64], line: &[Complex64]| row.iter().zip(line).map(|(a, b)| a * b).sum();
            rows.flat_map(|row| lines.clone().map(move |line| product(row, line))).collect()
        })
    }
}

/// One coil's samples in the centre.
struct Coil<'a> {
    transform: Operator,
    /// Of an image and of its samples.
    vectors: [Vector; 2],
    weights: &'a [f64],
}

impl Coil<'_> {
    /// `A*W` of its samples.
    fn gridded(&mut self, weights: &[f64]) -> Values {
        let [image, samples] = &mut self.vectors;
        let each = samples.values_mut::<f64>().iter_mut().zip(weights.iter().cycle());
        each.for_each(|(own, weight)| *own *= weight);
        self.transform.adjoint(samples.all(), image.all_mut());
        let (real, imaginary) = image.values::<f64>().split_at(image.len() / 2);
        real.iter().zip(imaginary).map(|(&re, &im)| Complex64::new(re, im)).collect()
    }

    /// `A*WA` of an image.
    fn normal(&mut self, values: &Values) -> Values {
        let [image, samples] = &mut self.vectors;
        let parts = values.iter().map(|own| own.re).chain(values.iter().map(|own| own.im));
        image.values_mut::<f64>().iter_mut().zip(parts).for_each(|(own, part)| *own = part);
        self.transform.apply(image.all(), samples.all_mut());
        self.gridded(self.weights)
    }
}

fn conjugate(values: &Values) -> Values {
    values.mapv(|own| own.conj())
}

fn inner(a: &Values, b: &Values) -> f64 {
    a.iter().zip(b).map(|(a, b)| a.re * b.re + a.im * b.im).sum()
}

/// Some conjugate gradient steps on `(normal + weight)·x = right`.
fn solve(mut normal: impl FnMut(&Values) -> Values, weight: f64, mut right: Values) -> Values {
    let (mut solution, mut direction) = (Values::zeros(right.len()), right.clone());
    let mut squares = inner(&right, &right);
    for _ in 0..INNER_STEPS {
        let mapped = normal(&direction) + &direction * weight;
        let step = squares / inner(&direction, &mapped);
        if !step.is_normal() {
            break;
        }
        solution.scaled_add(step.into(), &direction);
        right.scaled_add((-step).into(), &mapped);
        let before = std::mem::replace(&mut squares, inner(&right, &right));
        direction = &right + direction * (squares / before);
    }
    solution
}

/// The `data` is on the host, and each sample has its share of a cell of k-space.
pub(super) fn maps(trajectory: &Trajectory, shares: &[f64], data: &Vector) -> Result<Images> {
    let (shape, small) = (trajectory.shape(), trajectory.shape().map(|len| len.min(SIDE)));
    let radius = |sample: usize| {
        let cut = (0..3).filter(|&axis| small[axis] < shape[axis]);
        cut.map(|axis| trajectory.frequencies[sample][axis].powi(2)).sum::<f64>().sqrt()
    };
    let mut due = 0.0;
    let samples = Vec::from_iter(
        (0..shares.len()).filter(|&own| radius(own) <= REACH as f64).filter(|&own| {
            due = f64::fract(due) + (PER_CELL * shares[own]).min(1.0);
            due >= 1.0
        }),
    );
    let (count, pixels) = (data.len() / (2 * shares.len()), volume(small));
    let mut maps = Images::zeros(data.precision(), count, volume(shape))?;
    if samples.is_empty() {
        return Ok(maps.normalised());
    }
    let weights = Vec::from_iter(samples.iter().map(|&own| shares[own].max(PER_CELL.recip())));
    let nufft = Arc::new(Nufft::new(
        small,
        &Vec::from_iter(samples.iter().map(|&own| trajectory.frequencies[own])),
    )?);
    let hann = |&own: &usize| (0.5 * PI * radius(own) / REACH as f64).cos().powi(2);
    let blurring = Vec::from_iter(samples.iter().map(hann).zip(&weights).map(|(a, b)| a * b));
    let (mut coils, mut gridded, mut blurred) = (Vec::new(), Vec::new(), Vec::new());
    for coil in 0..count {
        let parts = [coil, count + coil]
            .map(|part| data.part(part * shares.len()..(part + 1) * shares.len()).to_f64());
        let values =
            Vec::from_iter(parts.iter().flat_map(|part| samples.iter().map(|&own| part[own])));
        let vectors = [HOST.zeros(2 * pixels)?, HOST.zeros(values.len())?];
        let mut own = Coil { transform: nufft.operator(&HOST, None)?, vectors, weights: &weights };
        for (all, weights) in [(&mut gridded, &weights), (&mut blurred, &blurring)] {
            own.vectors[1].all_mut().write_f64(&values);
            all.push(own.gridded(weights));
        }
        coils.push(own);
    }
    let basis = Basis::new(shape);
    for (coil, coefficients) in fit(&mut coils, [gridded, blurred], small).into_iter().enumerate() {
        maps.set(coil, basis.of(coefficients));
    }
    Ok(maps.normalised())
}

/// The coefficients of each coil's map. The first image is the root sum of squares of the `blurred` ones, so
/// the maps take the object's phase.
fn fit(coils: &mut [Coil<'_>], [gridded, blurred]: [Vec<Values>; 2], shape: Shape) -> Vec<Values> {
    let (basis, pixels) = (Basis::new(shape), volume(shape));
    let (adjoint, len) = (basis.adjoint(), volume(shape.map(|len| COSINES.min(len))));
    let image = Values::from_shape_fn(pixels, |at| {
        blurred.iter().map(|own| own[at].norm_sqr()).sum::<f64>().sqrt().into()
    });
    let unit = inner(&image, &image).sqrt().max(f64::MIN_POSITIVE);
    let image = image / unit;
    let first_map = |own: &Values| {
        let normal = |own: &Values| adjoint.of(basis.of(own.clone()) * &image * &image);
        solve(normal, 1e-4, adjoint.of(own * &image / unit))
    };
    // The image, and then the coefficients of all maps.
    let mut unknowns: Values =
        image.iter().copied().chain(blurred.iter().flat_map(first_map)).collect();
    let of_coil = |all: &Values, coil: usize| {
        all.slice(s![pixels + coil * len..pixels + (coil + 1) * len]).to_owned()
    };
    for step in 0..STEPS {
        let (weight, image) =
            (FIRST_WEIGHT * SHRINKING.powi(step), unknowns.slice(s![..pixels]).to_owned());
        let maps = Vec::from_iter((0..coils.len()).map(|coil| basis.of(of_coil(&unknowns, coil))));
        // The adjoint of the derivative, of an image from each coil.
        let mut pulled_back = |seen: &(dyn Fn(usize, &mut Coil<'_>) -> Values + Sync)| -> Values {
            let each = parallel::map(coils.iter_mut().enumerate(), |(coil, own)| {
                let seen = seen(coil, own);
                (conjugate(&maps[coil]) * &seen, adjoint.of(conjugate(&image) * seen))
            });
            let sum = each.iter().fold(Values::zeros(pixels), |sum, own| sum + &own.0);
            sum.into_iter().chain(each.into_iter().flat_map(|own| own.1)).collect()
        };
        let right =
            pulled_back(&|coil, own| &gridded[coil] / unit - own.normal(&(&maps[coil] * &image)));
        let normal = |change: &Values| {
            pulled_back(&|coil, own| {
                own.normal(
                    &(basis.of(of_coil(change, coil)) * &image
                        + &maps[coil] * &change.slice(s![..pixels])),
                )
            })
        };
        unknowns += &solve(normal, weight, right - &unknowns * weight);
    }
    (0..coils.len()).map(|coil| of_coil(&unknowns, coil)).collect()
}

/// If the samples, with their `shares`, leave too much of the centre out.
pub(super) fn warning(trajectory: &Trajectory, shares: &[f64]) -> Option<Warning> {
    let is_near =
        |own: [f64; 3]| own.iter().map(|k| k * k).sum::<f64>().sqrt() <= GOOD_REACH as f64;
    let sides = trajectory.shape().map(|len| len.min(2 * GOOD_REACH + 1));
    let cells = ndarray::indices(sides).into_iter().map(|(z, y, x)| {
        std::array::from_fn(|axis| [z, y, x][axis].abs_diff(sides[axis] / 2) as f64)
    });
    let near = trajectory.frequencies.iter().zip(shares).filter(|own| is_near(*own.0));
    let covered =
        near.map(|own| own.1).sum::<f64>() / cells.filter(|&own| is_near(own)).count() as f64;
    (covered < COVERED).then(|| WarningKind::CoarseCoilMaps.advises(format!(
        "The trajectory covers only {:.0}% of the centre of k-space, so the coil maps may be wrong and the image may fold; give `coil_maps`.",
        100.0 * covered
    )))
}
