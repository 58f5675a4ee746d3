//! `(I + c∇*∇) d = b`, exactly, on the CPU.
//!
//! A cosine transform of each slab (a row, or a plane of a volume) leaves a tridiagonal system across
//! the slabs for each frequency. Those are solved side by side, which needs no transposition.

use ndarray::{ArrayViewMut2, Axis};
use rustfft::FftNum;

use super::cosine::{CosineLines, laplacian_eigenvalues};
use crate::base::grid::{Grid, Shape, volume};
use crate::base::real::Scalar;
use crate::device::parallel;
use crate::device::simd::with_simd;

/// Systems that are solved at once: enough to hide the latency of a division.
const STRIP: usize = 128;
/// Less than this is not worth a task.
const TASK_VALUES: usize = 8192;

/// A solve is [`enter`](Self::enter) on all rows, [`solve`](Self::solve), and [`leave`](Self::leave) on all
/// rows. So a caller can make the rows of `b` and use those of `d` while they are in cache.
pub(crate) struct Resolvent<T> {
    shape: Shape,
    lines: CosineLines<T>,
    /// Of a slab's own Laplacian, and the weight of the differences across slabs.
    eigenvalues: Vec<T>,
    across: f64,
}

impl<T: Scalar + FftNum> Resolvent<T> {
    pub fn new(grid: &Grid) -> Self {
        let (axis, mut slab) = (usize::from(grid.shape[0] == 1), grid.shape);
        slab[axis] = 1;
        let eigenvalues = laplacian_eigenvalues(&Grid { shape: slab, ..*grid });
        Self {
            shape: grid.shape,
            lines: CosineLines::new(slab),
            eigenvalues: eigenvalues.into_iter().map(T::narrow).collect(),
            across: grid.scale[axis].powi(2),
        }
    }

    /// Rows go through in pairs, so runs must start at even rows for their bits not to depend on the cut.
    pub fn enter(&self, rows: &mut [T]) {
        self.lines.transform(2, false, rows);
    }

    pub fn leave(&self, rows: &mut [T]) {
        self.lines.transform(2, true, rows);
    }

    pub fn solve(&self, c: f64, planes: &mut [T]) {
        let width = self.eigenvalues.len();
        let slabs = volume(self.shape) / width;
        self.lines.transform_along(1, false, planes);
        for plane in planes.chunks_mut(slabs * width) {
            let plane = ArrayViewMut2::from_shape((slabs, width), plane).expect("whole planes");
            let least = TASK_VALUES.div_ceil(STRIP * slabs);
            parallel::for_each_run_along(plane, Axis(1), STRIP, least, &|first, mut run| {
                let mut inverses = Vec::with_capacity(slabs * STRIP);
                for (mut strip, index) in run.axis_chunks_iter_mut(Axis(1), STRIP).zip(first..) {
                    let rows = strip.outer_iter_mut().filter_map(|row| row.into_slice());
                    let mut rows: Vec<&mut [T]> = rows.collect();
                    let eigenvalues = &self.eigenvalues[index * STRIP..][..rows[0].len()];
                    let factors = [c, c * self.across].map(T::narrow);
                    with_simd!(_simd => eliminate(&mut rows, eigenvalues, factors, &mut inverses));
                }
            });
        }
        self.lines.transform_along(1, true, planes);
    }
}

/// Thomas's algorithm down the columns, for `1 + c·eigenvalue` plus `link` times the second difference.
/// It carries each pivot less `link`, which takes no subtraction.
#[inline(always)]
fn eliminate<T: Scalar>(
    rows: &mut [&mut [T]],
    eigenvalues: &[T],
    [c, link]: [T; 2],
    inverses: &mut Vec<T>,
) {
    let (len, last) = (eigenvalues.len().min(STRIP), rows.len() - 1);
    let (mut pivots, mut carried) = ([T::zero(); STRIP], [T::zero(); STRIP]);
    inverses.resize(rows.len() * len, T::zero());
    for (index, (row, inverses)) in rows.iter_mut().zip(inverses.chunks_exact_mut(len)).enumerate()
    {
        let (row, onward) = (&mut row[..len], if index == last { T::zero() } else { link });
        for x in 0..len {
            let own = T::one() + c * eigenvalues[x] + pivots[x];
            inverses[x] = (own + onward).recip();
            row[x] = (row[x] + carried[x]) * inverses[x];
            (pivots[x], carried[x]) = (link * own * inverses[x], link * row[x]);
        }
    }
    for (index, inverses) in inverses.chunks_exact(len).enumerate().take(last).rev() {
        let (above, below) = rows.split_at_mut(index + 1);
        for ((value, &next), &inverse) in above[index].iter_mut().zip(&*below[0]).zip(inverses) {
            *value += link * inverse * next;
        }
    }
}
