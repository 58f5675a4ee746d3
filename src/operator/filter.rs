//! Convolution by FFT: pad with zeros, multiply by a spectrum, crop. A GPU comes here only with
//! what its tiled kernels do not take.

use std::sync::Arc;

use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::FftNum;
use rustfft::num_complex::{Complex, Complex64};

use super::compose::{Adjoint, chain};
use super::difference::crop;
use super::fourier::{FftPlans, fourier_matrices, plans, process};
use super::kernels::{matrices, stencil};
use super::linear::{Linear, Operator};
use crate::base::fault::Result;
use crate::base::grid::{Shape, position, volume, whole};
use crate::base::real::{Scalar, with_precision};
use crate::device::{Device, Span, SpanMut, parallel};
use crate::kernel::axis_map::AxisMatrix;
use crate::kernel::fft::for_each_line;

/// Less than this is not worth a task.
const TASK_VALUES: usize = 8192;

/// `shapes` are those of the input and the output, which both lie at the start of `period`.
pub(super) fn filter(
    device: &Device,
    shapes: [Shape; 2],
    period: Shape,
    planes: usize,
    spectrum: &[Complex64],
) -> Result<Operator> {
    if let Device::Cpu(precision) = device {
        return Ok(
            with_precision!(*precision, T => Box::new(Filter::<T>::new(shapes, period, planes, spectrum))),
        );
    }
    let mut passes = fourier_matrices(period, planes);
    let inverse: Vec<_> = passes.iter().rev().map(AxisMatrix::adjoint).collect();
    let multiply = AxisMatrix::new(spectrum.len(), spectrum.len(), |k| [(k, spectrum[k])]);
    passes.push(multiply.complex(true, true).repeated(planes, 1));
    passes.extend(inverse);
    let cropping = |shape| stencil(device, crop(period, planes, &whole(shape)));
    chain(
        device,
        vec![
            Box::new(Adjoint(cropping(shapes[0])?)),
            matrices(device, passes)?,
            cropping(shapes[1])?,
        ],
    )
}

/// The CPU's, which transforms real rows into half spectra.
struct Filter<T> {
    shapes: [Shape; 2],
    planes: usize,
    /// The period, with the rows halved.
    half: Shape,
    /// The axis that is transformed last. Its lines are multiplied and brought back at once.
    last_axis: usize,
    /// Line by line along `last_axis`.
    spectrum: Vec<Complex<T>>,
    values: Vec<Complex<T>>,
    rows: (Arc<dyn RealToComplex<T>>, Arc<dyn ComplexToReal<T>>),
    plans: FftPlans<T>,
}

impl<T: Scalar + FftNum> Filter<T> {
    fn new(shapes: [Shape; 2], period: Shape, planes: usize, spectrum: &[Complex64]) -> Self {
        let half = [period[0], period[1], period[2] / 2 + 1];
        let last_axis = usize::from(period[0] == 1);
        let (len, lines) = (half[last_axis], volume(half) / half[last_axis]);
        let entry = |index: usize| {
            let [z, y, x] = position(half, index % len * lines + index / len);
            let value = spectrum[(z * period[1] + y) * period[2] + x] / volume(period) as f64;
            Complex::new(T::narrow(value.re), T::narrow(value.im))
        };
        let mut halved = vec![Complex::from(T::zero()); volume(half)];
        parallel::for_each_chunk(&mut halved, |start, chunk| {
            chunk.iter_mut().zip(start..).for_each(|(value, index)| *value = entry(index));
        });
        let mut planner = RealFftPlanner::new();
        Self {
            shapes,
            planes,
            half,
            last_axis,
            spectrum: halved,
            values: vec![Complex::from(T::zero()); planes * volume(half)],
            rows: (planner.plan_fft_forward(period[2]), planner.plan_fft_inverse(period[2])),
            plans: plans(half),
        }
    }

    fn run(&mut self, adjoint: bool, input: &[T], out: &mut [T]) {
        let [from, to] = [adjoint, !adjoint].map(|side| self.shapes[usize::from(side)]);
        let Self { half, last_axis, spectrum, values, rows: (forward, inverse), plans, .. } = self;
        let (half, last_axis) = (*half, *last_axis);
        let rows_per_task = TASK_VALUES.div_ceil(half[2]);

        // In a volume, the planes beyond the input are zero and those beyond the output unwanted.
        let along_columns = |values: &mut [Complex<T>], direction: usize, depth: usize| {
            for planes in values.chunks_mut(volume(half)).filter(|_| last_axis == 0) {
                for_each_line(
                    &mut planes[..depth * half[1] * half[2]],
                    half,
                    1,
                    &|_, lines, scratch| process(&*plans[direction][1], lines, scratch),
                );
            }
        };

        parallel::for_each_run(values, half[2], rows_per_task, |first, rows| {
            let (line, scratch) = (&mut forward.make_input_vec(), &mut forward.make_scratch_vec());
            for (out, row) in rows.chunks_mut(half[2]).zip(first..) {
                let (plane, z, y) =
                    (row / (half[0] * half[1]), row / half[1] % half[0], row % half[1]);
                if z >= from[0] || y >= from[1] {
                    out.fill(Complex::from(T::zero()));
                    continue;
                }
                line[..from[2]].copy_from_slice(
                    &input[((plane * from[0] + z) * from[1] + y) * from[2]..][..from[2]],
                );
                line[from[2]..].fill(T::zero());
                forward.process_with_scratch(line, out, scratch).expect("the planned lengths");
            }
        });
        along_columns(values, 0, from[0]);
        for_each_line(values, half, last_axis, &|first, lines, scratch| {
            process(&*plans[0][last_axis], lines, scratch);
            let len = half[last_axis];
            for (line, index) in lines.chunks_exact_mut(len).zip(first..) {
                for (value, factor) in
                    line.iter_mut().zip(&spectrum[index * len % spectrum.len()..])
                {
                    *value *= if adjoint { factor.conj() } else { *factor };
                }
            }
            process(&*plans[1][last_axis], lines, scratch);
        });
        along_columns(values, 1, to[0]);
        parallel::for_each_run(out, to[2], rows_per_task, |first, rows| {
            let (spectrum, line) = (&mut inverse.make_input_vec(), &mut inverse.make_output_vec());
            let scratch = &mut inverse.make_scratch_vec();
            for (out, row) in rows.chunks_mut(to[2]).zip(first..) {
                let (plane, z, y) = (row / (to[0] * to[1]), row / to[1] % to[0], row % to[1]);
                spectrum.copy_from_slice(
                    &values[((plane * half[0] + z) * half[1] + y) * half[2]..][..half[2]],
                );
                // Its only complaint can be rounding in the imaginary part of the mean, which it drops.
                let _ = inverse.process_with_scratch(spectrum, line, scratch);
                out.copy_from_slice(&line[..to[2]]);
            }
        });
    }
}

impl<T: Scalar + FftNum> Linear for Filter<T> {
    fn lens(&self) -> [usize; 2] {
        self.shapes.map(|shape| self.planes * volume(shape))
    }

    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        self.run(false, x.values(), out.values_mut());
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        self.run(true, y.values(), out.values_mut());
    }
}
