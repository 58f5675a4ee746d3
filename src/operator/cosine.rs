//! The orthonormal cosine transform of planes.
//!
//! On the CPU it is Makhoul's, "A fast cosine transform in one and two dimensions": a Fourier transform
//! of the even values followed by the odd ones backwards. Two lines go through as one complex one.

use std::f64::consts::PI;

use rustfft::num_complex::Complex;
use rustfft::{Fft, FftNum};

use super::compose::Scaling;
use super::fourier::{FftPlans, along_axes, plans};
use super::kernels::matrices;
use super::linear::{Linear, Operator};
use crate::base::fault::Result;
use crate::base::grid::{Grid, Shape, position, volume};
use crate::base::real::{Scalar, with_precision};
use crate::device::simd::with_simd;
use crate::device::{Device, Span, SpanMut};
use crate::kernel::fft::{cosine_passes, for_each_line};

/// The DCT-II of planes.
pub(crate) fn cosine(device: &Device, shape: Shape, planes: usize) -> Result<Operator> {
    match device {
        _ if volume(shape) == 1 => Ok(Scaling::boxed(device, planes, 1.0)),
        Device::Gpu(_) => matrices(device, along_axes(shape, planes, cosine_passes)),
        Device::Cpu(precision) => Ok(with_precision!(*precision, T => {
            Box::new(Cosine { device: device.clone(), planes, lines: CosineLines::<T>::new(shape) })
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

/// `exp(−iπk/2n)/√(2n)`, but `1/√n` for the mean.
fn twiddles<T: Scalar>(len: usize) -> Vec<Complex<T>> {
    let twiddle = |k: usize| {
        let size = (if k == 0 { len } else { 2 * len } as f64).sqrt().recip();
        let value = Complex::from_polar(size, -0.5 * PI * k as f64 / len as f64);
        Complex::new(T::narrow(value.re), T::narrow(value.im))
    };
    (0..len).map(twiddle).collect()
}

/// The CPU's transforms along each axis of a shape.
pub(super) struct CosineLines<T> {
    shape: Shape,
    plans: FftPlans<T>,
    twiddles: [Vec<Complex<T>>; 3],
}

impl<T: Scalar + FftNum> CosineLines<T> {
    pub fn new(shape: Shape) -> Self {
        Self { shape, plans: plans(shape), twiddles: shape.map(twiddles) }
    }

    /// Of lines that lie end to end.
    pub fn transform(&self, axis: usize, inverse: bool, lines: &mut [T]) {
        let (plan, twiddles) = (&*self.plans[usize::from(inverse)][axis], &self.twiddles[axis]);
        if self.shape[axis] > 1 {
            with_simd!(_simd => transform(plan, twiddles, inverse, lines));
        }
    }

    /// Of all lines in some planes.
    pub fn transform_along(&self, axis: usize, inverse: bool, planes: &mut [T]) {
        if self.shape[axis] > 1 {
            for_each_line(planes, self.shape, axis, &|_, lines, _| {
                self.transform(axis, inverse, lines)
            });
        }
    }
}

struct Cosine<T> {
    device: Device,
    planes: usize,
    lines: CosineLines<T>,
}

impl<T: Scalar + FftNum> Cosine<T> {
    fn run(&self, inverse: bool, input: Span<'_>, mut out: SpanMut<'_>) {
        self.device.combine(out.reborrow(), 0.0, [(1.0, input)]);
        let out = out.values_mut::<T>();
        (0..3).for_each(|axis| self.lines.transform_along(axis, inverse, out));
    }
}

#[inline(always)]
fn transform<T: Scalar + FftNum>(
    plan: &dyn Fft<T>,
    twiddles: &[Complex<T>],
    inverse: bool,
    lines: &mut [T],
) {
    let (len, zero) = (twiddles.len(), Complex::from(T::zero()));
    let (mut both, mut alone) = (vec![zero; 2 * len + plan.get_inplace_scratch_len()], Vec::new());
    let (z, rest) = both.split_at_mut(len);
    // Pairing and reordering are vectorised only as loops of their own.
    let (paired, scratch) = rest.split_at_mut(len);
    for pair in lines.chunks_mut(2 * len) {
        let (a, mut b) = pair.split_at_mut(len);
        if b.is_empty() {
            alone.resize(len, T::zero());
            b = &mut alone;
        }
        if inverse {
            z[0] = Complex::new(a[0], b[0]) * twiddles[0].re;
            let (ahead, behind) = (a[1..].iter().zip(&b[1..]), a.iter().rev().zip(b.iter().rev()));
            for ((z, twiddle), ((&a, &b), (&c, &d))) in
                z[1..].iter_mut().zip(&twiddles[1..]).zip(ahead.zip(behind))
            {
                *z = twiddle.conj() * Complex::new(a + d, b - c);
            }
            plan.process_with_scratch(z, scratch);
            paired[len - 1] = z[len / 2];
            for (pair, (&even, &odd)) in
                paired.as_chunks_mut().0.iter_mut().zip(z.iter().zip(z.iter().rev()))
            {
                *pair = [even, odd];
            }
            for ((a, b), value) in a.iter_mut().zip(b).zip(&*paired) {
                (*a, *b) = (value.re, value.im);
            }
        } else {
            for (value, (&a, &b)) in paired.iter_mut().zip(a.iter().zip(&*b)) {
                *value = Complex::new(a, b);
            }
            z[len / 2] = paired[len - 1];
            let (evens, odds) = z.split_at_mut(len / 2);
            for (pair, (even, odd)) in
                paired.as_chunks().0.iter().zip(evens.iter_mut().zip(odds.iter_mut().rev()))
            {
                [*even, *odd] = *pair;
            }
            plan.process_with_scratch(z, scratch);
            (a[0], b[0]) = (z[0].re * twiddles[0].re, z[0].im * twiddles[0].re);
            let (out, spectrum) =
                (a[1..].iter_mut().zip(&mut b[1..]), z[1..].iter().zip(z.iter().rev()));
            for (((a, b), twiddle), (ahead, behind)) in out.zip(&twiddles[1..]).zip(spectrum) {
                let value = twiddle * ahead + twiddle.conj() * behind;
                (*a, *b) = (value.re, value.im);
            }
        }
    }
}

impl<T: Scalar + FftNum> Linear for Cosine<T> {
    fn lens(&self) -> [usize; 2] {
        [self.planes * volume(self.lines.shape); 2]
    }

    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        self.run(false, x, out);
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        self.run(true, y, out);
    }
}
