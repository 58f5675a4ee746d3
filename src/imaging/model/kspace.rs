//! From the centred DFT of scanners to the plain one of the kernels.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex64;

use crate::base::grid::{Shape, position, volume};
use crate::kernel::fused::{MISSING, is_missing};

/// Takes the real and the imaginary plane of `fftshift(fft(ifftshift(u)))` to those of `fft(u)`:
/// the outer shift moves the samples, and the inner one turns their phase.
pub(crate) fn uncentre(centred: &[f64], shape: Shape) -> Vec<f64> {
    let (pixels, mut plain) = (volume(shape), vec![MISSING; centred.len()]);
    for index in 0..pixels {
        let frequency = position(shape, index);
        let [z, y, x] =
            std::array::from_fn(|axis| (frequency[axis] + shape[axis] / 2) % shape[axis]);
        let source = (z * shape[1] + y) * shape[2] + x;
        if !is_missing(centred[source]) {
            let turns = (0..3).map(|axis| {
                (frequency[axis] * (shape[axis] / 2) % shape[axis]) as f64 / shape[axis] as f64
            });
            let value = Complex64::new(centred[source], centred[pixels + source])
                * Complex64::cis(-TAU * turns.sum::<f64>());
            (plain[index], plain[pixels + index]) = (value.re, value.im);
        }
    }
    plain
}
