//! The models written out pixel by pixel from their definitions. It shares no code with the library.

use std::f64::consts::{SQRT_2, TAU};

use ndarray::{Array4, ArrayD, Axis, Dimension, s};
use saddlepoint::{Boundary, Model, Noise, Prior};

use super::case::{Case, Operator};
use super::conic::{Affine, Program};

/// Depth × rows × columns × channels.
type Field = Array4<Affine>;

pub struct Optimum {
    /// Of the shape of the library's result.
    pub image: ArrayD<f64>,
    /// Per pixel of the result.
    pub objective: f64,
}

/// Puts `fill` before up to three values.
fn padded<T: Copy>(values: &[T], fill: T) -> [T; 3] {
    let mut all = [fill; 3];
    all[3 - values.len()..].copy_from_slice(values);
    all
}

fn pixels(shape: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    ndarray::indices(shape).into_iter().map(Into::into)
}

fn extent<T>(field: &Array4<T>) -> [usize; 3] {
    [0, 1, 2].map(|axis| field.len_of(Axis(axis)))
}

fn channels_at(field: &Field, [z, y, x]: [usize; 3]) -> Vec<Affine> {
    field.slice(s![z, y, x, ..]).to_vec()
}

impl Case {
    /// The minimiser and the minimum, by an interior-point method.
    pub fn optimum(&self) -> Optimum {
        let shape = self.result_shape();
        let ([depth, rows, columns], before) = match &self.operator {
            Operator::Blur(psf, Boundary::Unknown) => {
                let reach = padded(&psf.shape()[..self.shape().len()], 1);
                ([0, 1, 2].map(|a| shape[a] + reach[a] - 1), reach.map(|n| n - 1 - n / 2))
            }
            _ => (shape, [0; 3]),
        };
        let mut program = Program::default();
        let u = Field::from_shape_simple_fn((depth, rows, columns, self.channels), || {
            program.variable()
        });
        let (lower, upper) = self.bounds.unwrap_or((f64::NEG_INFINITY, f64::INFINITY));
        let lower = if self.noise == Noise::Poisson { lower.max(0.0) } else { lower };
        u.iter().for_each(|value| program.bound(value, lower, upper));
        let (point, objective) = self.minimize(program, &u);

        let visible =
            pixels(shape).flat_map(|at| channels_at(&u, [0, 1, 2].map(|a| at[a] + before[a])));
        let mut lengths = shape[3 - self.shape().len()..].to_vec();
        lengths.extend((self.channels > 1).then_some(self.channels));
        let values = visible.map(|value| value.at(&point)).collect();
        Optimum { image: ArrayD::from_shape_vec(lengths, values).unwrap(), objective }
    }

    /// The objective per pixel at an image, with the best `w` for TGV. Not for the unknown boundary.
    pub fn objective_at(&self, image: &ArrayD<f64>) -> f64 {
        let [depth, rows, columns] = self.result_shape();
        let u = image.to_shape((depth, rows, columns, self.channels)).unwrap().mapv(Affine::from);
        self.minimize(Program::default(), &u).1
    }

    fn result_shape(&self) -> [usize; 3] {
        match self.operator {
            Operator::Radon { size, .. } => {
                let side = size.unwrap_or(self.shape()[1]);
                [1, side, side]
            }
            Operator::Binning(side) => [1, side * self.shape()[0], side * self.shape()[1]],
            _ => padded(self.shape(), 1),
        }
    }

    fn like_data<T: Clone>(&self, array: &ArrayD<T>) -> Array4<T> {
        let [depth, rows, columns] = padded(self.shape(), 1);
        array.to_shape((depth, rows, columns, self.channels)).unwrap().to_owned()
    }

    fn minimize(&self, mut program: Program, u: &Field) -> (Vec<f64>, f64) {
        let [scales, weights] =
            self.by_channel.clone().unwrap_or([(); 2].map(|()| vec![1.0; self.channels]));
        let u = &Field::from_shape_fn(u.dim(), |at| u[at].clone() * scales[at.3].recip());
        if let Operator::Coils { measured, maps } = &self.operator {
            self.add_regularizer(&mut program, u);
            self.add_coils(&mut program, u, measured, maps);
            let (point, minimum) = program.minimize();
            return (point, minimum / measured.len() as f64);
        }
        if let Operator::Matrix { entries, shape } = &self.operator {
            self.add_regularizer(&mut program, &self.opponent(u));
            for (row, &data) in entries.rows().into_iter().zip(&self.data) {
                let terms = row.iter().copied().zip(u).filter(|own| own.0 != 0.0);
                self.add_misfit(&mut program, 1.0, Affine::combine(terms), data);
            }
            let (point, minimum) = program.minimize();
            return (point, minimum / shape.iter().product::<usize>() as f64);
        }
        let (data, mapped) = (self.like_data(&self.data) / ndarray::arr1(&scales), self.forward(u));
        let mut known = match &self.operator {
            Operator::Holes(missing) => !self.like_data(missing),
            Operator::Fourier(measured) => self.like_data(measured),
            _ => data.mapv(|_| true),
        };
        self.valid.iter().for_each(|valid| known &= &self.like_data(valid));
        if let Some((prior, thresholds)) = &self.multiresolution {
            self.add_prior(&mut program, *prior, u);
            let residual = mapped.mapv(|value| program.name(value)) - data;
            constrain_windows(&mut program, &residual, &known, thresholds);
        } else {
            self.add_regularizer(&mut program, &self.opponent(u));
            for (at, value) in mapped.indexed_iter().filter(|(at, _)| known[*at]) {
                self.add_misfit(&mut program, weights[at.3], value.clone(), data[at]);
            }
        }
        let (point, minimum) = program.minimize();
        (point, minimum / self.result_shape().iter().product::<usize>() as f64)
    }

    fn add_misfit(&self, program: &mut Program, weight: f64, value: Affine, data: f64) {
        match self.noise {
            Noise::Impulse => program.add_norm(weight, vec![value - data]),
            Noise::Poisson => program.add_poisson(value, data),
            _ => program.add_square(weight, value - data),
        }
    }

    fn opponent(&self, u: &Field) -> Field {
        if self.chroma == 1.0 {
            return u.clone();
        }
        let basis = [
            [1.0, 1.0, 1.0].map(|entry| entry / 3_f64.sqrt()),
            [1.0, 0.0, -1.0].map(|entry| self.chroma * entry / 2_f64.sqrt()),
            [1.0, -2.0, 1.0].map(|entry| self.chroma * entry / 6_f64.sqrt()),
        ];
        Field::from_shape_fn(u.dim(), |(z, y, x, c)| {
            Affine::combine(basis[c].into_iter().zip(u.slice(s![z, y, x, ..])))
        })
    }

    /// `D_a` of every channel; empty where it would read beyond the field.
    fn difference(&self, field: &Field, axis: usize, at: [usize; 3]) -> Vec<Affine> {
        let mut next = at;
        next[axis] += 1;
        if (0..3).any(|a| next[a] >= extent(field)[a]) {
            return Vec::new();
        }
        let factor = self.spacing.as_ref().map_or(1.0, |spacing| {
            spacing.iter().copied().fold(f64::MAX, f64::min) / padded(spacing, 1.0)[axis]
        });
        let pairs = channels_at(field, next).into_iter().zip(channels_at(field, at));
        pairs.map(|(next, here)| (next - here) * factor).collect()
    }

    fn gradient(&self, u: &Field, at: [usize; 3]) -> Vec<Affine> {
        (0..3).flat_map(|axis| self.difference(u, axis, at)).collect()
    }

    /// Beyond the data, that of the nearest pixel.
    fn factor(&self, u: &Field, at: [usize; 3]) -> f64 {
        let Some(factors) = &self.factors else { return 1.0 };
        let shape = self.result_shape();
        let nearest =
            |a: usize| at[a].saturating_sub((extent(u)[a] - shape[a]) / 2).min(shape[a] - 1);
        factors.to_shape(shape).unwrap()[[0, 1, 2].map(nearest)]
    }

    fn add_regularizer(&self, program: &mut Program, u: &Field) {
        if self.model == Model::Tgv {
            return self.add_tgv(program, u);
        }
        for at in pixels(extent(u)) {
            let alpha = self.alpha * self.factor(u, at);
            match self.model {
                Model::TvAniso => {
                    (0..3).for_each(|axis| program.add_norm(alpha, self.difference(u, axis, at)))
                }
                Model::Huber => program.add_huber(alpha, self.huber, self.gradient(u, at)),
                _ => program.add_norm(alpha, self.gradient(u, at)),
            }
        }
    }

    fn add_tgv(&self, program: &mut Program, u: &Field) {
        // `w_a` exists only where `D_a u` does, so it is one shorter along `a`.
        let w = [0, 1, 2].map(|axis| {
            let mut shape = u.raw_dim();
            shape[axis] -= 1;
            Field::from_shape_simple_fn(shape, || program.variable())
        });
        for at @ [z, y, x] in pixels(extent(u)) {
            let (mut first, mut second) = (Vec::new(), Vec::new());
            for a in 0..3 {
                let slopes = self.difference(u, a, at).into_iter().enumerate();
                first.extend(slopes.map(|(c, slope)| slope - w[a][[z, y, x, c]].clone()));
                second.extend(self.difference(&w[a], a, at));
                for b in 0..a {
                    let pairs = self
                        .difference(&w[b], a, at)
                        .into_iter()
                        .zip(self.difference(&w[a], b, at));
                    // The mean of the two, counted twice.
                    second.extend(pairs.map(|(ab, ba)| (ab + ba) * (SQRT_2 / 2.0)));
                }
            }
            program.add_norm(self.alpha * self.factor(u, at), first);
            program.add_norm(self.beta * self.factor(u, at), second);
        }
    }

    fn add_prior(&self, program: &mut Program, prior: Prior, u: &Field) {
        for slope in pixels(extent(u)).flat_map(|at| self.gradient(u, at)) {
            match prior {
                Prior::Huber => program.add_huber(1.0, self.huber, vec![slope]),
                _ => program.add_square(1.0, slope),
            }
        }
    }

    fn add_coils(
        &self,
        program: &mut Program,
        u: &Field,
        measured: &ArrayD<bool>,
        maps: &ArrayD<f64>,
    ) {
        let coils = Axis(maps.ndim() - 2);
        for (map, data) in maps.axis_iter(coils).zip(self.data.axis_iter(coils)) {
            let [map, data] = [map, data].map(|pairs| self.like_data(&pairs.to_owned()));
            let seen = Field::from_shape_fn(u.dim(), |(z, y, x, part)| {
                let [a, b] = [0, 1].map(|part| map[[z, y, x, part]]);
                Affine::combine([0, 1].map(|c| ([[a, -b], [b, a]][part][c], &u[[z, y, x, c]])))
            });
            for (at @ [z, y, x], _) in pixels(extent(u)).zip(measured).filter(|(_, known)| **known)
            {
                (0..2).for_each(|part| {
                    program.add_square(1.0, frequency(&seen, at, part) - data[[z, y, x, part]])
                });
            }
        }
    }

    /// `Au`, of the shape of the data.
    fn forward(&self, u: &Field) -> Field {
        let shape @ [depth, rows, columns] = padded(self.shape(), 1);
        Field::from_shape_fn((depth, rows, columns, self.channels), |(z, y, x, c)| {
            match &self.operator {
                Operator::Identity | Operator::Holes(_) => u[[z, y, x, c]].clone(),
                Operator::Blur(psfs, boundary) if psfs.ndim() > self.shape().len() => {
                    let psf = psfs.index_axis(Axis(psfs.ndim() - 1), c).to_owned();
                    blurred(u, &psf, *boundary, shape, [z, y, x], c)
                }
                Operator::Blur(psf, boundary) => blurred(u, psf, *boundary, shape, [z, y, x], c),
                &Operator::Binning(side) => {
                    let square =
                        u.slice(s![z, side * y..side * (y + 1), side * x..side * (x + 1), c]);
                    Affine::combine(
                        square.into_iter().map(|pixel| (1.0 / (side * side) as f64, pixel)),
                    )
                }
                Operator::Fourier(_) | Operator::Coils { .. } => frequency(u, [z, y, x], c),
                Operator::Matrix { .. } => unreachable!("its data is not on a grid"),
                Operator::Radon { degrees, centre, fan, .. } => {
                    // A ray of a fan is a parallel one of another angle.
                    let slant = fan.map_or(0.0, |distance| ((x as f64 - centre) / distance).atan());
                    ray(u, degrees[y] + slant.to_degrees(), (x as f64 - centre) * slant.cos())
                }
            }
        })
    }
}

fn blurred(
    u: &Field,
    psf: &ArrayD<f64>,
    boundary: Boundary,
    shape: [usize; 3],
    at: [usize; 3],
    channel: usize,
) -> Affine {
    let (reach, total) = (padded(psf.shape(), 1), psf.sum());
    Affine::combine(psf.indexed_iter().map(|(tap, &weight)| {
        let [z, y, x] = [0, 1, 2].map(|a| {
            let (n, length) = (reach[a] as i64, shape[a] as i64);
            let source = at[a] as i64 - (padded(tap.slice(), 0)[a] as i64 - n / 2);
            let mirrored = source.rem_euclid(2 * length);
            (match boundary {
                Boundary::Periodic => source.rem_euclid(length),
                Boundary::Reflect => mirrored.min(2 * length - 1 - mirrored),
                _ => source + n - 1 - n / 2,
            }) as usize
        });
        (weight / total, &u[[z, y, x, channel]])
    }))
}

/// The real (0) or imaginary (1) part of one value of the centred, orthonormal DFT.
fn frequency(u: &Field, at: [usize; 3], part: usize) -> Affine {
    let shape = extent(u);
    let gain = (shape.iter().product::<usize>() as f64).sqrt().recip();
    Affine::combine(pixels(shape).flat_map(|pixel @ [z, y, x]| {
        let centred = |index: [usize; 3], a: usize| index[a] as f64 - (shape[a] / 2) as f64;
        let turns: f64 = (0..3).map(|a| centred(at, a) * centred(pixel, a) / shape[a] as f64).sum();
        let (sin, cos) = (-TAU * turns).sin_cos();
        let factors = [[cos, -sin], [sin, cos]][part];
        [0, 1].map(|c| (gain * factors[c], &u[[z, y, x, c]]))
    }))
}

/// Joseph's line integral, `offset` bins from the axis of rotation.
fn ray(u: &Field, degrees: f64, offset: f64) -> Affine {
    let ((sin, cos), middle) = (degrees.to_radians().sin_cos(), (u.dim().1 / 2) as f64);
    let reach = sin.abs().max(cos.abs());
    Affine::combine(u.indexed_iter().map(|((_, row, column, _), value)| {
        let falls = (column as f64 - middle) * cos - (row as f64 - middle) * sin;
        ((1.0 - (falls - offset).abs() / reach).max(0.0) / reach, value)
    }))
}

fn constrain_windows(
    program: &mut Program,
    residual: &Field,
    known: &Array4<bool>,
    thresholds: &[f64],
) {
    for (side, &threshold) in (1..).zip(thresholds) {
        let [depth, rows, columns] = extent(residual).map(|length| side.min(length));
        let shape = (depth, rows, columns, 1);
        let windows = residual.windows(shape).into_iter().zip(known.windows(shape));
        for (window, _) in windows.filter(|(_, known)| known.iter().all(|&known| known)) {
            let factor = (window.len() as f64).sqrt().recip();
            let sum = Affine::combine(window.iter().map(|value| (factor, value)));
            program.bound(&sum, -threshold, threshold);
        }
    }
}
