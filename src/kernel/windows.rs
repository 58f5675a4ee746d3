//! The dual step of multiresolution constraints, and their force, a row at a time on the CPU.
//!
//! Dual values are laid out as [`windows`](crate::operator::windows) gives its sums: a plane for each
//! level and channel, which is zero where a window would stick out.

use ndarray::{ArrayViewMut3, Axis};

use crate::base::grid::{Shape, volume};
use crate::base::real::Scalar;
use crate::device::simd::{add_scaled, with_simd};
use crate::device::{Vector, parallel};

/// Less than this is not worth a task.
const TASK_VALUES: usize = 8192;

/// `|Σ_s u/√|s| − centre| ≤ threshold·deviation` for each window `s`.
pub(crate) struct Constraints {
    pub shape: Shape,
    /// One for each level.
    pub thresholds: Vec<f64>,
    pub centres: Vector,
    /// Unless all are 1.
    pub deviations: Option<Vector>,
}

impl Constraints {
    /// The extent of each level's windows, and the factor on their sums.
    fn windows<T: Scalar>(&self) -> Vec<(Shape, T)> {
        let of_side = |side: usize| {
            let window = self.shape.map(|len| if len == 1 { 1 } else { side });
            (window, T::narrow((volume(window) as f64).sqrt().recip()))
        };
        (1..=self.thresholds.len()).map(of_side).collect()
    }

    /// The rows that all levels read for one row of sums.
    pub fn cost(&self) -> usize {
        self.windows::<f64>().iter().map(|([depth, height, _], _)| depth * height).sum()
    }

    /// `y ← y + ρ(prox(y + σ·sums) − y)` for the sums of an `image`, with a `σ` for each level.
    pub fn ascend<T: Scalar>(&self, image: &[T], sigmas: &[f64], rho: f64, y: &mut [T]) {
        let (width, levels) = (self.shape[2], self.thresholds.len());
        let windows = self.windows();
        let y = ArrayViewMut3::from_shape((levels, image.len() / width, width), y).expect("levels");
        parallel::for_each_run_along(
            y,
            Axis(1),
            1,
            TASK_VALUES.div_ceil(width),
            &|first, mut y| {
                // Loops over whole rows are faster than those that end a window short.
                let mut scratch = vec![T::zero(); 2 * width + windows.len()];
                let mut levels: Vec<_> =
                    y.outer_iter_mut().filter_map(|y| y.into_slice()).collect();
                with_simd!(_simd => for row in 0..levels[0].len() / width {
                    let y = levels.iter_mut().map(|y| &mut y[row * width..][..width]);
                    self.ascend_row(image, first + row, (sigmas, rho), y.zip(&windows), &mut scratch);
                });
            },
        );
    }

    #[inline(always)]
    fn ascend_row<'a, T: Scalar>(
        &self,
        image: &[T],
        row: usize,
        (sigmas, rho): (&[f64], f64),
        levels: impl Iterator<Item = (&'a mut [T], &'a (Shape, T))>,
        scratch: &mut [T],
    ) {
        let [depth, height, width] = self.shape;
        let (z, y, rho) = (row / height % depth, row % height, T::narrow(rho));
        let ((sums, columns), mut summed) = (scratch.split_at_mut(width), [0; 3]);
        columns.fill(T::zero());
        for (level, (dual, &(window, gain))) in levels.enumerate() {
            if z + window[0] > depth || y + window[1] > height || window[2] > width {
                return;
            }
            for dz in 0..window[0] {
                for dy in if dz < summed[0] { summed[1] } else { 0 }..window[1] {
                    add_scaled(
                        &mut columns[..width],
                        T::one(),
                        &image[(row + dz * height + dy) * width..],
                    );
                }
            }
            summed = window;
            let start = level * image.len() + row * width;
            let centres = &self.centres.values::<T>()[start..][..width];
            for ((sum, &column), &centre) in sums.iter_mut().zip(&*columns).zip(centres) {
                *sum = gain * column - centre;
            }
            for dx in 1..window[2] {
                add_scaled(sums, gain, &columns[dx..]);
            }
            let (sigma, radius) = (sigmas[level], sigmas[level] * self.thresholds[level]);
            let (sigma, radius) = (T::narrow(sigma), T::narrow(radius));
            let pairs = dual.iter_mut().zip(&*sums);
            match &self.deviations {
                None => pairs.for_each(|(y, &sum)| relax(y, sigma * sum, radius, rho)),
                Some(all) => pairs
                    .zip(&all.values::<T>()[start..])
                    .for_each(|((y, &sum), &own)| relax(y, sigma * sum, radius * own, rho)),
            }
            dual[width + 1 - window[2]..].iter_mut().for_each(|y| *y = T::zero());
        }
    }

    /// The adjoint of the sums at `y`, in the rows from `first` on.
    pub fn spread<T: Scalar>(&self, y: &[T], first: usize, out: &mut [T]) {
        let ([depth, height, width], len) = (self.shape, y.len() / self.thresholds.len());
        let windows = self.windows();
        let mut columns = vec![T::zero(); windows.len() + width];
        with_simd!(_simd => for (out, row) in out.chunks_exact_mut(width).zip(first..) {
            // A window that reaches so far along the row is of this level or a higher one.
            let at = [row / height % depth, row % height];
            columns.fill(T::zero());
            out.fill(T::zero());
            for (level, (y, &(window, gain))) in y.chunks_exact(len).zip(&windows).enumerate().rev() {
                for dz in 0..window[0].min(at[0] + 1) {
                    for dy in 0..window[1].min(at[1] + 1) {
                        let from = &y[(row - dz * height - dy) * width..];
                        add_scaled(&mut columns[windows.len()..], gain, from);
                    }
                }
                add_scaled(out, T::one(), &columns[windows.len() - level..]);
            }
        });
    }
}

/// The prox is a soft threshold. Idle values decay under relaxation, so they are rounded to a fine
/// grid before they become subnormal.
#[inline(always)]
fn relax<T: Scalar>(y: &mut T, push: T, radius: T, rho: T) {
    let (moved, coarse) = (*y + push, T::narrow(if size_of::<T>() == 4 { 1e-20 } else { 1e-100 }));
    let above = if moved > radius { radius } else { moved };
    let inside = if above < -radius { -radius } else { above };
    *y = (*y + rho * (moved - inside - *y) + coarse) - coarse;
}
