//! The orthonormal Fourier and cosine transforms of planes.

use std::f64::consts::PI;
use std::sync::Arc;

use rustdct::{DctNum, DctPlanner, TransformType2And3};
use rustfft::num_complex::Complex;
use rustfft::{Fft, FftDirection, FftPlanner};

use super::compose::Scaling;
use super::kernels::matrices;
use super::linear::{Linear, Operator};
use crate::base::fault::Result;
use crate::base::grid::{Grid, Shape, position, volume};
use crate::base::real::{Scalar, with_precision};
use crate::device::parallel::for_each_chunk;
use crate::device::{Device, Span, SpanMut};
use crate::kernel::axis_map::AxisMatrix;
use crate::kernel::fft::{cosine_passes, for_each_line, fourier_passes};

/// The passes of a transform along each axis of some planes.
pub(super) fn along_axes(
    shape: Shape,
    planes: usize,
    passes: fn(usize) -> Vec<AxisMatrix>,
) -> Vec<AxisMatrix> {
    let along = |axis: usize| {
        let (outer, inner) =
            (shape[..axis].iter().product::<usize>(), shape[axis + 1..].iter().product());
        passes(shape[axis]).into_iter().map(move |pass| pass.repeated(planes * outer, inner))
    };
    (0..3).rev().filter(|&axis| shape[axis] > 1).flat_map(along).collect()
}

/// The GPU's transform of planes that are real, or complex with all real parts first.
pub(super) fn fourier_matrices(shape: Shape, planes: usize, complex: bool) -> Vec<AxisMatrix> {
    let mut passes = along_axes(shape, planes, fourier_passes);
    if passes.is_empty() {
        passes.push(AxisMatrix::new(1, 1, |_| [(0, 1.0)]).complex(true, true).repeated(planes, 1));
    }
    passes[0].complex_input = complex;
    passes
}

/// The DFT of planes that are real or complex. A complex vector holds all real parts first.
pub(crate) fn fourier(
    device: &Device,
    shape: Shape,
    planes: usize,
    complex: bool,
) -> Result<Operator> {
    match device {
        Device::Gpu(_) => matrices(device, fourier_matrices(shape, planes, complex)),
        Device::Cpu(precision) => Ok(with_precision!(*precision, T => {
            let values = vec![Complex::<T>::default(); planes * volume(shape)];
            Box::new(Fourier { shape, complex, values, plans: plans(shape) })
        })),
    }
}

/// The DCT-II of planes.
pub(crate) fn cosine(device: &Device, shape: Shape, planes: usize) -> Result<Operator> {
    match device {
        _ if volume(shape) == 1 => Ok(Scaling::boxed(device, planes, 1.0)),
        Device::Gpu(_) => matrices(device, along_axes(shape, planes, cosine_passes)),
        Device::Cpu(precision) => Ok(with_precision!(*precision, T => {
            let plans = shape.map(|len| DctPlanner::<T>::new().plan_dct2(len));
            Box::new(Cosine { device: device.clone(), shape, planes, plans })
        })),
    }
}

/// Those of `∇*∇`, which the DCT diagonalises.
pub(crate) fn laplacian_eigenvalues(grid: &Grid) -> Vec<f64> {
    let along = |axis: usize, k: usize| {
        (2.0 * grid.scale[axis] * (0.5 * PI * k as f64 / grid.shape[axis] as f64).sin()).powi(2)
    };
    let tables: [Vec<f64>; 3] =
        std::array::from_fn(|axis| (0..grid.shape[axis]).map(|k| along(axis, k)).collect());
    let eigenvalue = |index: usize| {
        position(grid.shape, index).iter().zip(&tables).map(|(&k, table)| table[k]).sum()
    };
    (0..grid.pixels()).map(eigenvalue).collect()
}

/// Moves the first value along each axis of some planes to `⌊n/2⌋`.
pub(crate) fn shift(device: &Device, shape: Shape, planes: usize) -> Result<Operator> {
    let rotation =
        |len| vec![AxisMatrix::new(len, len, |to| [((to + len.div_ceil(2)) % len, 1.0)])];
    match volume(shape) {
        1 => Ok(Scaling::boxed(device, planes, 1.0)),
        _ => matrices(device, along_axes(shape, planes, rotation)),
    }
}

/// Forward and inverse, for each axis.
pub(super) type FftPlans<T> = [[Arc<dyn Fft<T>>; 3]; 2];

pub(super) fn plans<T: DctNum>(shape: Shape) -> FftPlans<T> {
    let mut planner = FftPlanner::new();
    [FftDirection::Forward, FftDirection::Inverse]
        .map(|direction| shape.map(|len| planner.plan_fft(len, direction)))
}

pub(super) fn process<T: Scalar + DctNum>(
    plan: &dyn Fft<T>,
    lines: &mut [Complex<T>],
    scratch: &mut Vec<Complex<T>>,
) {
    scratch.resize(plan.get_inplace_scratch_len(), Complex::from(T::zero()));
    plan.process_with_scratch(lines, scratch);
}

struct Fourier<T> {
    shape: Shape,
    complex: bool,
    values: Vec<Complex<T>>,
    plans: FftPlans<T>,
}

impl<T: Scalar + DctNum> Fourier<T> {
    fn run(&mut self, inverse: bool, input: &[T], out: &mut [T]) {
        let (real, imaginary) = input.split_at(self.values.len());
        for_each_chunk(&mut self.values, |start, values| {
            let values = values.iter_mut().zip(&real[start..]);
            match imaginary.get(start..).filter(|_| !imaginary.is_empty()) {
                Some(parts) => {
                    values.zip(parts).for_each(|((z, &re), &im)| *z = Complex::new(re, im))
                }
                None => values.for_each(|(z, &re)| *z = re.into()),
            }
        });
        for axis in (0..3).filter(|&axis| self.shape[axis] > 1) {
            let plan = &*self.plans[usize::from(inverse)][axis];
            for_each_line(&mut self.values, self.shape, axis, &|_, lines, scratch| {
                process(plan, lines, scratch)
            });
        }
        let scale = T::narrow((volume(self.shape) as f64).sqrt().recip());
        for (part, out) in out.chunks_mut(self.values.len()).enumerate() {
            for_each_chunk(out, |start, out| {
                for (out, value) in out.iter_mut().zip(&self.values[start..]) {
                    *out = scale * if part == 0 { value.re } else { value.im };
                }
            });
        }
    }
}

impl<T: Scalar + DctNum> Linear for Fourier<T> {
    fn lens(&self) -> [usize; 2] {
        [1 + usize::from(self.complex), 2].map(|parts| parts * self.values.len())
    }

    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        self.run(false, x.values(), out.values_mut());
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        self.run(true, y.values(), out.values_mut());
    }
}

struct Cosine<T> {
    device: Device,
    shape: Shape,
    planes: usize,
    plans: [Arc<dyn TransformType2And3<T>>; 3],
}

impl<T: Scalar + DctNum> Cosine<T> {
    fn run(&self, inverse: bool, input: Span<'_>, mut out: SpanMut<'_>) {
        // The library's transforms lack √(2/n) throughout, and √2 or its inverse on the mean.
        let axes = (0..3).filter(|&axis| self.shape[axis] > 1);
        let scale = axes.clone().map(|axis| (2.0 / self.shape[axis] as f64).sqrt()).product();
        self.device.combine(out.reborrow(), 0.0, [(scale, input)]);
        let out = out.values_mut::<T>();
        for axis in axes {
            let plan = &self.plans[axis];
            for_each_line(out, self.shape, axis, &|_, lines, scratch| {
                scratch.resize(plan.get_scratch_len(), T::zero());
                for line in lines.chunks_exact_mut(self.shape[axis]) {
                    if inverse {
                        line[0] *= T::SQRT_2();
                        plan.process_dct3_with_scratch(line, scratch);
                    } else {
                        plan.process_dct2_with_scratch(line, scratch);
                        line[0] *= T::FRAC_1_SQRT_2();
                    }
                }
            });
        }
    }
}

impl<T: Scalar + DctNum> Linear for Cosine<T> {
    fn lens(&self) -> [usize; 2] {
        [self.planes * volume(self.shape); 2]
    }

    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        self.run(false, x, out);
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        self.run(true, y, out);
    }
}
