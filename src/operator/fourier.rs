//! The orthonormal Fourier transform of planes.

use std::sync::Arc;

use rustfft::num_complex::Complex;
use rustfft::{Fft, FftDirection, FftNum, FftPlanner};

use super::compose::{Scaling, chain};
use super::kernels::matrices;
use super::linear::{Linear, Operator};
use crate::base::fault::Result;
use crate::base::grid::{Shape, volume};
use crate::base::real::{Scalar, with_precision};
use crate::device::parallel::for_each_chunk;
use crate::device::{Device, Session, Span, SpanMut};
use crate::kernel::axis_map::AxisMatrix;
use crate::kernel::butterflies::AxisTransform;
use crate::kernel::fft::{for_each_line, fourier_passes};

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

/// The transform of real planes as sparse passes.
pub(super) fn fourier_matrices(shape: Shape, planes: usize) -> Vec<AxisMatrix> {
    let mut passes = along_axes(shape, planes, fourier_passes);
    if passes.is_empty() {
        passes.push(AxisMatrix::new(1, 1, |_| [(0, 1.0)]).complex(true, true).repeated(planes, 1));
    }
    passes[0].complex_input = false;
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
        Device::Gpu(gpu) => {
            let axes = (0..3).rev().filter(|&axis| shape[axis] > 1 || axis == 2);
            let along = |axis: usize| {
                let outer = planes * shape[..axis].iter().product::<usize>();
                let lines = [outer, shape[axis], shape[axis + 1..].iter().product()];
                along_lines(device, gpu, lines, complex || axis < 2)
            };
            chain(device, axes.map(along).collect::<Result<_>>()?)
        }
        Device::Cpu(precision) => Ok(with_precision!(*precision, T => {
            let values = vec![Complex::<T>::default(); planes * volume(shape)];
            Box::new(Fourier { shape, complex, values, plans: plans(shape) })
        })),
    }
}

/// Along the middle axis: in workgroup memory if the length allows, else by sparse passes.
fn along_lines(
    device: &Device,
    gpu: &Arc<Session>,
    lines @ [outer, len, inner]: Shape,
    complex: bool,
) -> Result<Operator> {
    if let Some(transform) = AxisTransform::new(device, lines, complex) {
        return Ok(Box::new(InWorkgroups(gpu.clone(), transform?)));
    }
    let mut passes = fourier_passes(len);
    passes[0].complex_input = complex;
    matrices(device, passes.into_iter().map(|pass| pass.repeated(outer, inner)).collect())
}

struct InWorkgroups(Arc<Session>, AxisTransform);

impl Linear for InWorkgroups {
    fn lens(&self) -> [usize; 2] {
        self.1.lens()
    }

    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        self.1.run(&self.0, false, x, out.as_span());
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        self.1.run(&self.0, true, y, out.as_span());
    }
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

pub(super) fn plans<T: FftNum>(shape: Shape) -> FftPlans<T> {
    let mut planner = FftPlanner::new();
    [FftDirection::Forward, FftDirection::Inverse]
        .map(|direction| shape.map(|len| planner.plan_fft(len, direction)))
}

pub(super) fn process<T: Scalar + FftNum>(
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

impl<T: Scalar + FftNum> Fourier<T> {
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

impl<T: Scalar + FftNum> Linear for Fourier<T> {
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
