//! A complex image for each coil, and the arithmetic of the vectors that they form at each pixel.

use rustfft::num_complex::Complex64;

use crate::base::fault::Result;
use crate::base::real::{Precision, Scalar, with_precision};
use crate::device::Vector;
use crate::operator::coils::sum_of_squares;

pub(super) struct Images {
    /// On the host: the real parts of all coils, then the imaginary ones.
    pub planes: Vector,
    pub pixels: usize,
}

impl Images {
    pub fn zeros(precision: Precision, count: usize, pixels: usize) -> Result<Self> {
        Ok(Self { planes: Vector::host(precision, 2 * count * pixels)?, pixels })
    }

    pub fn count(&self) -> usize {
        self.planes.len() / (2 * self.pixels)
    }

    pub fn get(&self, coil: usize) -> Vec<Complex64> {
        with_precision!(self.planes.precision(), T => {
            let (real, imaginary) = self.planes.values::<T>().split_at(self.planes.len() / 2);
            let both = real[coil * self.pixels..].iter().zip(&imaginary[coil * self.pixels..]);
            both.take(self.pixels).map(|(re, im)| Complex64::new(re.widen(), im.widen())).collect()
        })
    }

    pub fn set(&mut self, coil: usize, image: impl IntoIterator<Item = Complex64>) {
        let (first, half) = (coil * self.pixels, self.planes.len() / 2);
        with_precision!(self.planes.precision(), T => {
            let (real, imaginary) = self.planes.values_mut::<T>().split_at_mut(half);
            for ((re, im), own) in real[first..].iter_mut().zip(&mut imaginary[first..]).zip(image) {
                (*re, *im) = (T::narrow(own.re), T::narrow(own.im));
            }
        });
    }

    /// `Σ|v_c|²` at each pixel.
    pub fn squares(&self) -> Vec<f64> {
        sum_of_squares(&self.planes, self.pixels)
    }

    /// `Σ conj(v_c)·w_c` at each pixel.
    pub fn inner(&self, other: &Self) -> Vec<Complex64> {
        let mut sums = vec![Complex64::ZERO; self.pixels];
        for coil in 0..self.count() {
            let both = self.get(coil).into_iter().zip(other.get(coil));
            sums.iter_mut().zip(both).for_each(|(sum, (v, w))| *sum += v.conj() * w);
        }
        sums
    }

    /// Sets each value from its pixel, itself and that of the `other`.
    pub fn update(&mut self, other: &Self, new: impl Fn(usize, Complex64, Complex64) -> Complex64) {
        for coil in 0..self.count() {
            let both = self.get(coil).into_iter().zip(other.get(coil)).enumerate();
            self.set(coil, both.map(|(pixel, (v, w))| new(pixel, v, w)));
        }
    }

    /// Over their root sum of squares.
    pub fn normalised(mut self) -> Self {
        let lengths = Vec::from_iter(self.squares().into_iter().map(f64::sqrt));
        for coil in 0..self.count() {
            // Where no coil sees anything, the first stands for all.
            let blind = Complex64::from(f64::from(coil == 0));
            let both = self.get(coil).into_iter().zip(&lengths);
            self.set(
                coil,
                both.map(|(own, &length)| if length > 0.0 { own / length } else { blind }),
            );
        }
        self
    }
}
