//! A matrix on the coils, by which both their data and their maps are multiplied, so that all have the same
//! noise and share none.

use ndarray::{Array1, Array2, ArrayD, ArrayView1, ArrayViewMut2, Axis, Zip, s};
use rustfft::num_complex::Complex64;

use crate::base::fault::{Result, ensure};
use crate::base::real::{Scalar, with_precision};
use crate::device::{Vector, parallel};
use crate::kernel::fused::is_missing;

/// A coil is a mere copy of others if less than this share of its noise is its own.
const DEPENDENT: f64 = 1e-8;
/// A noise scan has at least so many samples for each coil that there is.
const SAMPLES_PER_COIL: usize = 4;

#[derive(Debug, Clone)]
pub(super) struct Mixing {
    pub matrix: Array2<Complex64>,
    /// Else it only makes some coils count for less.
    pub is_whitening: bool,
}

impl Mixing {
    pub fn of_weights(weights: &[f64]) -> Self {
        let diagonal = Array1::from_iter(weights.iter().map(Complex64::from));
        Self { matrix: Array2::from_diag(&diagonal), is_whitening: false }
    }

    /// `σL⁻¹`, where `LL*` is the covariance of a `scan` of so many coils, and `σ²` their mean variance.
    pub fn whitening(scan: &ArrayD<f64>, coils: usize) -> Result<Self> {
        let shape = scan.shape();
        ensure!(
            matches!(shape, &[first, _, .., 2] if first == coils),
            "the noise scan has the shape {:?}; give complex samples of each of the {coils} coils, as coils × samples",
            shape.strip_suffix(&[2]).unwrap_or(shape)
        );
        let samples = scan.len() / (2 * coils);
        ensure!(
            samples >= SAMPLES_PER_COIL * coils && scan.iter().all(|own| own.is_finite()),
            "the noise scan has {samples} samples, or NaN; give at least {} finite ones for each coil",
            SAMPLES_PER_COIL * coils
        );
        let scan = scan.to_shape((coils, samples, 2)).expect("as many values");
        let mut noise = scan.map_axis(Axis(2), |own| Complex64::new(own[0], own[1]));
        let length =
            |row: ArrayView1<'_, Complex64>| row.iter().map(Complex64::norm_sqr).sum::<f64>();
        let lengths = noise.map_axis(Axis(1), length);
        // Gram and Schmidt's steps on the rows, done to the identity too.
        let mut matrix = Array2::<Complex64>::eye(coils);
        for coil in 0..coils {
            let own = length(noise.row(coil));
            ensure!(
                own > DEPENDENT * lengths[coil],
                "coil {coil} has no noise of its own in the noise scan; leave that coil out, or the scan"
            );
            let gain = Complex64::from(own.sqrt().recip());
            let [row, factors] = [&noise, &matrix].map(|all| &all.row(coil) * gain);
            let dual = row.mapv(|own| own.conj());
            matrix.row_mut(coil).assign(&factors);
            for later in coil + 1..coils {
                let share = dual.dot(&noise.row(later));
                noise.row_mut(later).scaled_add(-share, &row);
                matrix.row_mut(later).scaled_add(-share, &factors);
            }
        }
        let matrix = matrix * Complex64::from((lengths.sum() / coils as f64).sqrt());
        Ok(Self { matrix, is_whitening: true })
    }

    /// To planes on the host, the real ones first. What is missing is so in all, and stays.
    pub fn apply(&self, planes: &mut Vector) {
        let (coils, len) = (self.matrix.nrows(), planes.len() / (2 * self.matrix.nrows()));
        with_precision!(planes.precision(), T => {
            let all = ArrayViewMut2::from_shape((2 * coils, len), planes.values_mut::<T>());
            parallel::for_each_run_along(all.expect("whole planes"), Axis(1), 1024, 4, &|_, mut run| {
                for mut own in run.axis_chunks_iter_mut(Axis(1), 1024) {
                    self.apply_to(&mut own);
                }
            });
        });
    }

    fn apply_to<T: Scalar>(&self, planes: &mut ArrayViewMut2<'_, T>) {
        let (coils, before) = (self.matrix.nrows(), planes.mapv(T::widen));
        for (coil, factors) in self.matrix.outer_iter().enumerate() {
            let mut sums = Array2::<f64>::zeros((2, planes.ncols()));
            for (other, by) in factors.iter().enumerate().filter(|own| *own.1 != Complex64::ZERO) {
                for (mut sums, [a, b]) in
                    sums.outer_iter_mut().zip([[by.re, -by.im], [by.im, by.re]])
                {
                    sums.scaled_add(a, &before.row(other));
                    sums.scaled_add(b, &before.row(coils + other));
                }
            }
            Zip::from(planes.slice_mut(s![coil..;coils, ..])).and(&sums).for_each(|own, &sum| {
                *own = if is_missing(own.widen()) { *own } else { T::narrow(sum) };
            });
        }
    }
}
