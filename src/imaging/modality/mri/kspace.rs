//! From the centred DFT of scanners to the plain one of the kernels.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex64;

use crate::base::grid::{Shape, flat, position, volume};
use crate::base::real::Scalar;
use crate::kernel::fused::{MISSING, is_missing};

/// Where a sample of `fftshift(fft(ifftshift(u)))` lies in `fft(u)`, and the factor on it: the outer
/// shift moves the samples, and the inner one turns their phase.
pub(super) fn plain_frequency(centred: [usize; 3], shape: Shape) -> ([usize; 3], Complex64) {
    let frequency = [0, 1, 2].map(|axis| (centred[axis] + shape[axis].div_ceil(2)) % shape[axis]);
    let turns = (0..3).map(|a| (frequency[a] * (shape[a] / 2) % shape[a]) as f64 / shape[a] as f64);
    (frequency, Complex64::cis(-TAU * turns.sum::<f64>()))
}

/// Does that to the real planes of all coils and the imaginary ones after them.
pub(super) fn uncentre<T: Scalar>(centred: &[T], shape: Shape, plain: &mut [T]) {
    let (pixels, half) = (volume(shape), centred.len() / 2);
    plain.fill(T::narrow(MISSING));
    for index in (0..pixels).filter(|&index| !is_missing(centred[index].widen())) {
        let (frequency, turn) = plain_frequency(position(shape, index), shape);
        for coil in (0..half).step_by(pixels) {
            let [from, to] = [coil + index, coil + flat(shape, frequency)];
            let value = turn * Complex64::new(centred[from].widen(), centred[half + from].widen());
            (plain[to], plain[half + to]) = (T::narrow(value.re), T::narrow(value.im));
        }
    }
}
