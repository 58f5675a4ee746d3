//! The Fourier transform of one real plane, for small problems that are solved on the host.

use std::f32::consts::PI;
use std::sync::Arc;

use ndarray::{Array2, Axis, s};
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

pub(crate) type Plane = Array2<f32>;
/// Transposed: the frequencies across, of which half are kept, by those down.
pub(crate) type Spectrum = Array2<Complex32>;

/// Rows that are transformed before they are transposed together.
const ROWS: usize = 8;

pub(crate) struct PlaneFft {
    pub shape: [usize; 2],
    across: (Arc<dyn RealToComplex<f32>>, Arc<dyn ComplexToReal<f32>>),
    down: [Arc<dyn Fft<f32>>; 2],
}

impl PlaneFft {
    /// The smallest from `len` on that has only small factors.
    pub fn fast_len(len: usize) -> usize {
        let is_fast = |len: &usize| (2_u64.pow(40) * 81 * 5).is_multiple_of(*len as u64);
        (len.next_multiple_of(ROWS)..).step_by(ROWS).find(is_fast).expect("a power of two")
    }

    /// For the smallest fast shape that holds this one.
    pub fn holding(least: [usize; 2]) -> Self {
        let shape @ [rows, columns] = least.map(Self::fast_len);
        let (mut real, mut complex) = (RealFftPlanner::new(), FftPlanner::new());
        Self {
            shape,
            across: (real.plan_fft_forward(columns), real.plan_fft_inverse(columns)),
            down: [complex.plan_fft_forward(rows), complex.plan_fft_inverse(rows)],
        }
    }

    /// A smaller plane in this shape, with ramps that join its ends.
    pub fn padded(&self, plane: &Plane) -> Plane {
        let mut padded = Plane::zeros(self.shape);
        padded.slice_mut(s![..plane.nrows(), ..plane.ncols()]).assign(plane);
        for (axis, &len) in plane.shape().iter().enumerate() {
            for mut line in padded.lanes_mut(Axis(axis)) {
                let (last, slope) =
                    (line[len - 1], (line[0] - line[len - 1]) / (line.len() - len + 1) as f32);
                (len..line.len()).for_each(|at| line[at] = last + slope * (at + 1 - len) as f32);
            }
        }
        padded
    }

    /// A smaller plane is padded with zeros.
    pub fn forward(&self, plane: &Plane) -> Spectrum {
        let ([rows, columns], fft) = (self.shape, &self.across.0);
        let (half, mut scratch) = (fft.complex_len(), fft.make_scratch_vec());
        let (mut line, mut band) = (vec![0.0; columns], vec![Complex32::ZERO; ROWS * half]);
        let mut spectrum = vec![Complex32::ZERO; half * rows];
        for top in (0..plane.nrows()).step_by(ROWS) {
            for (y, out) in (top..).zip(band.chunks_exact_mut(half)) {
                line.fill(0.0);
                if y < plane.nrows() {
                    ndarray::aview_mut1(&mut line[..plane.ncols()]).assign(&plane.row(y));
                }
                fft.process_with_scratch(&mut line, out, &mut scratch).expect("its lengths");
            }
            for (x, column) in spectrum.chunks_exact_mut(rows).enumerate() {
                (0..ROWS).for_each(|y| column[top + y] = band[y * half + x]);
            }
        }
        self.down[0].process(&mut spectrum);
        Spectrum::from_shape_vec((half, rows), spectrum).expect("its shape")
    }

    pub fn inverse(&self, mut spectrum: Spectrum) -> Plane {
        let ([rows, columns], fft) = (self.shape, &self.across.1);
        let (half, mut scratch) = (fft.complex_len(), fft.make_scratch_vec());
        let (mut plane, mut band) = (vec![0.0; rows * columns], vec![Complex32::ZERO; ROWS * half]);
        let spectrum = spectrum.as_slice_mut().expect("the standard layout");
        let scale = 1.0 / (rows * columns) as f32;
        self.down[1].process(spectrum);
        for (out, top) in plane.chunks_exact_mut(ROWS * columns).zip((0..).step_by(ROWS)) {
            for (x, column) in spectrum.chunks_exact(rows).enumerate() {
                (0..ROWS).for_each(|y| band[y * half + x] = scale * column[top + y]);
            }
            for (line, out) in band.chunks_exact_mut(half).zip(out.chunks_exact_mut(columns)) {
                // These are zero but for rounding.
                (line[0].im, line[half - 1].im) = (0.0, 0.0);
                fft.process_with_scratch(line, out, &mut scratch).expect("its lengths");
            }
        }
        Plane::from_shape_vec(self.shape, plane).expect("its shape")
    }

    /// Of a kernel whose origin is at `⌊n/2⌋`.
    pub fn gains(&self, kernel: &Plane) -> Spectrum {
        let (mut wrapped, origin) = (Plane::zeros(self.shape), radii(kernel));
        for ((y, x), weight) in kernel.indexed_iter() {
            wrapped[self.wrap([y, x], origin)] += weight;
        }
        self.forward(&wrapped)
    }

    /// The kernel with these gains, up to so far from its origin.
    pub fn kernel(&self, gains: Spectrum, radii: [usize; 2]) -> Plane {
        let wrapped = self.inverse(gains);
        Plane::from_shape_fn(radii.map(|radius| 2 * radius + 1), |at| {
            wrapped[self.wrap(at.into(), radii)]
        })
    }

    fn wrap(&self, at: [usize; 2], origin: [usize; 2]) -> [usize; 2] {
        [0, 1].map(|a| {
            (at[a] as isize - origin[a] as isize).rem_euclid(self.shape[a] as isize) as usize
        })
    }

    /// The squared gain of the gradient, laid out as a spectrum.
    pub fn roughness(&self) -> Plane {
        let [down, across] = self.shape.map(|len| {
            Vec::from_iter((0..len).map(|at| (2.0 * (PI * at as f32 / len as f32).sin()).powi(2)))
        });
        Plane::from_shape_fn((across.len() / 2 + 1, down.len()), |(x, y)| down[y] + across[x])
    }
}

pub(crate) fn radii(kernel: &Plane) -> [usize; 2] {
    [kernel.nrows() / 2, kernel.ncols() / 2]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_the_direct_sum_and_has_its_inverse() {
        let plane = Plane::from_shape_fn((11, 19), |(y, x)| ((y * 31 + x * x) % 17) as f32 / 17.0);
        let fft = PlaneFft::holding([11, 19]);
        let (spectrum, [rows, columns]) = (fft.forward(&plane), fft.shape.map(|len| len as f32));
        for ((across, down), own) in spectrum.indexed_iter() {
            let term = |((y, x), value): ((usize, usize), &f32)| {
                let turns = (y * down) as f32 / rows + (x * across) as f32 / columns;
                Complex32::from_polar(*value, -2.0 * PI * turns)
            };
            assert!((plane.indexed_iter().map(term).sum::<Complex32>() - own).norm() < 1e-3);
        }
        let back = fft.inverse(spectrum);
        assert!((&back.slice(s![..11, ..19]) - &plane).iter().all(|own| own.abs() < 1e-5));
    }
}
