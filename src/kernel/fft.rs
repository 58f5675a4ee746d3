//! Fourier and cosine transforms along one axis: by library on the CPU, and as sparse passes
//! where the GPU has no kernel of its own for them.

use std::f64::consts::PI;

use ndarray::{Array3, ArrayViewMut2, Axis};
use rustfft::num_complex::Complex64;
use rustfft::{FftDirection, FftPlanner};

use super::axis_map::AxisMatrix;
use crate::base::grid::{Shape, volume};
use crate::device::parallel;

/// Lines that are gathered and transformed at once: a few cache lines across.
const LINES: usize = 16;
const TILE_ROWS: usize = 8;
/// Less than this is not worth a task.
const TASK_VALUES: usize = 4096;
/// A pass costs its radix per value. Beyond this, Bluestein's method is cheaper.
const LARGEST_RADIX: usize = 31;

/// Calls `transform` on all lines along `axis` of the planes in `data`, a few at a time, laid end
/// to end. It also gets the index of the first of them, and scratch space that it may resize.
pub(crate) fn for_each_line<E: Copy + Send + Sync>(
    data: &mut [E],
    shape: Shape,
    axis: usize,
    transform: &LineTransform<'_, E>,
) {
    let (len, inner): (usize, usize) = (shape[axis], shape[axis + 1..].iter().product());
    let least = TASK_VALUES.div_ceil(LINES * len);
    if inner == 1 {
        return parallel::for_each_run(data, LINES * len, least, |first, run| {
            let mut scratch = Vec::new();
            for (lines, batch) in run.chunks_mut(LINES * len).zip(first..) {
                transform(batch * LINES, lines, &mut scratch);
            }
        });
    }
    parallel::for_each_run(data, len * inner, 1, |first_sheet, sheets| {
        for (sheet, outer) in sheets.chunks_mut(len * inner).zip(first_sheet..) {
            let sheet = ArrayViewMut2::from_shape((len, inner), sheet).expect("whole planes");
            parallel::for_each_run_along(sheet, Axis(1), LINES, least, &|first, columns| {
                transform_columns(columns, outer * inner + first * LINES, transform);
            });
        }
    });
}

type LineTransform<'a, E> = dyn Fn(usize, &mut [E], &mut Vec<E>) + Sync + 'a;

/// Gathers the columns, of which the first is the line `first`, and puts them back transformed.
fn transform_columns<E: Copy>(
    mut columns: ArrayViewMut2<'_, E>,
    first: usize,
    transform: &LineTransform<'_, E>,
) {
    let (len, width) = columns.dim();
    let rows = columns.outer_iter_mut().map(|row| row.into_slice().expect("contiguous rows"));
    let mut rows: Vec<&mut [E]> = rows.collect();
    let (mut lines, mut scratch) = (vec![rows[0][0]; LINES.min(width) * len], Vec::new());
    for start in (0..width).step_by(LINES) {
        let lines = &mut lines[..LINES.min(width - start) * len];
        exchange::<E, true>(&mut rows, start, lines);
        transform(first + start, lines, &mut scratch);
        exchange::<E, false>(&mut rows, start, lines);
    }
}

/// Copies the columns from `start` on into `lines`, or back. It goes through a small tile, so that
/// both sides are touched in whole cache lines, which at these strides would evict each other.
fn exchange<E: Copy, const GATHERS: bool>(rows: &mut [&mut [E]], start: usize, lines: &mut [E]) {
    let (len, mut tile) = (rows.len(), [[lines[0]; LINES]; TILE_ROWS]);
    let tiled = if lines.len() == LINES * len { len - len % TILE_ROWS } else { 0 };
    let (whole, rest) = rows.split_at_mut(tiled);
    for (rows, top) in whole.chunks_exact_mut(TILE_ROWS).zip((0..).step_by(TILE_ROWS)) {
        if GATHERS {
            for (own, row) in tile.iter_mut().zip(&*rows) {
                own.copy_from_slice(&row[start..][..LINES]);
            }
        }
        for column in 0..LINES {
            for (own, value) in tile.iter_mut().zip(&mut lines[column * len + top..][..TILE_ROWS]) {
                if GATHERS { *value = own[column] } else { own[column] = *value }
            }
        }
        if !GATHERS {
            for (own, row) in tile.iter().zip(rows) {
                row[start..][..LINES].copy_from_slice(own);
            }
        }
    }
    for (row, k) in rest.iter_mut().zip(tiled..) {
        for (value, line) in row[start..].iter_mut().zip(lines.chunks_exact_mut(len)) {
            if GATHERS { line[k] = *value } else { *value = line[k] }
        }
    }
}

/// The unscaled transform of whole planes, for data that is prepared once on the host.
pub(crate) fn transform(data: &mut [Complex64], shape: Shape, direction: FftDirection) {
    let mut planner = FftPlanner::new();
    for axis in (0..3).filter(|&axis| shape[axis] > 1) {
        let plan = planner.plan_fft(shape[axis], direction);
        for_each_line(data, shape, axis, &|_, lines, _| plan.process(lines));
    }
}

/// The unscaled DFT of a kernel that is wrapped around `period`, with its origin at index 0.
pub(crate) fn spectrum(kernel: &Array3<f64>, origin: [usize; 3], period: Shape) -> Vec<Complex64> {
    let mut spectrum = vec![Complex64::ZERO; volume(period)];
    for (k, &weight) in kernel.indexed_iter() {
        let k: [usize; 3] = k.into();
        let wrap =
            |a: usize| (k[a] as isize - origin[a] as isize).rem_euclid(period[a] as isize) as usize;
        spectrum[(wrap(0) * period[1] + wrap(1)) * period[2] + wrap(2)] += weight;
    }
    transform(&mut spectrum, period, FftDirection::Forward);
    spectrum
}

/// The smallest length from `len` on that is fast on both backends.
pub(crate) fn fast_len(len: usize) -> usize {
    let unit = if len > 128 { 8 } else { 1 };
    let smooth =
        |&candidate: &usize| radices(candidate).iter().all(|&radix| radix <= 8 && radix != 7);
    (len.next_multiple_of(unit)..).step_by(unit).find(smooth).unwrap_or(len)
}

/// Factors of `len`, as large as 8 where possible.
fn radices(mut len: usize) -> Vec<usize> {
    let mut radices = Vec::new();
    while len > 1 {
        let radix =
            (2..=8).rev().chain(9..).find(|&radix| len.is_multiple_of(radix)).unwrap_or(len);
        radices.push(radix);
        len /= radix;
    }
    radices
}

fn turn(numerator: usize, denominator: usize) -> Complex64 {
    Complex64::cis(-2.0 * PI * (numerator % denominator) as f64 / denominator as f64)
}

/// The orthonormal DFT of a complex line as a product of sparse matrices, first one first.
pub(crate) fn fourier_passes(len: usize) -> Vec<AxisMatrix> {
    let radices = radices(len);
    if radices.iter().any(|&radix| radix > LARGEST_RADIX) {
        return bluestein_passes(len);
    }
    // Stockham's passes: each joins `radix` transforms of length `done`, and needs no reordering.
    let mut done = 1;
    let pass = |radix: usize| {
        let joined = done * radix;
        let row = |k: usize| {
            let first = k / joined * done + k % done;
            (0..radix).map(move |j| {
                (first + j * (len / radix), turn(j * k, joined) / (radix as f64).sqrt())
            })
        };
        let matrix = AxisMatrix::new(len, len, row).complex(true, true);
        done = joined;
        matrix
    };
    radices.into_iter().map(pass).collect()
}

/// The DFT as a convolution with a chirp, done at a fast length.
fn bluestein_passes(len: usize) -> Vec<AxisMatrix> {
    let padded = fast_len(2 * len - 1);
    let chirp = |k: usize| turn(k * k, 2 * len);
    let mut spectrum = vec![Complex64::ZERO; padded];
    for k in 0..len {
        (spectrum[k], spectrum[(padded - k) % padded]) = (chirp(k).conj(), chirp(k).conj());
    }
    transform(&mut spectrum, [1, 1, padded], FftDirection::Forward);
    let forward = fourier_passes(padded);
    let mut passes = vec![AxisMatrix::new(padded, len, |k| (k < len).then(|| (k, chirp(k))))];
    passes.extend(forward.iter().cloned());
    passes.push(AxisMatrix::new(padded, padded, |k| [(k, spectrum[k])]));
    passes.extend(forward.iter().rev().map(AxisMatrix::adjoint));
    passes.push(AxisMatrix::new(len, padded, |k| [(k, chirp(k) / (len as f64).sqrt())]));
    passes.into_iter().map(|pass| pass.complex(true, true)).collect()
}

/// The orthonormal DCT-II of a real line, by Makhoul's reordering.
pub(crate) fn cosine_passes(len: usize) -> Vec<AxisMatrix> {
    let source = |k: usize| if 2 * k < len { 2 * k } else { 2 * (len - k) - 1 };
    let twiddle = |k: usize| turn(k, 4 * len) * if k == 0 { 1.0 } else { 2.0_f64.sqrt() };
    let mut passes = vec![AxisMatrix::new(len, len, |k| [(source(k), 1.0)]).complex(false, true)];
    passes.extend(fourier_passes(len));
    passes.push(AxisMatrix::new(len, len, |k| [(k, twiddle(k))]).complex(true, false));
    passes
}
