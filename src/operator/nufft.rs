//! The Fourier transform at any frequencies: `N^−½ Σ_p u(p) exp(−2πi k·(p − ⌊n/2⌋)/n)`. The image is padded
//! a little and transformed, and a Kaiser–Bessel window interpolates between the cells, after Beatty,
//! Nishimura and Pauly, "Rapid gridding reconstruction with a minimal oversampling ratio".

use std::f64::consts::PI;
use std::sync::Arc;

use rustfft::FftNum;
use rustfft::num_complex::Complex;

use super::coils::Coils;
use super::compose::chain;
use super::fourier::{FftPlans, fourier, plans, process};
use super::kernels::matrix;
use super::linear::{Linear, Operator};
use crate::base::fault::Result;
use crate::base::grid::{Shape, volume};
use crate::base::real::{Scalar, with_precision};
use crate::device::simd::with_simd;
use crate::device::{Device, Session, Span, SpanMut, ensure_room, parallel};
use crate::kernel::axis_map::AxisMatrix;
use crate::kernel::fft::{fast_len, for_each_line};
use crate::kernel::gridding::{Gridding, Record, Tables, WIDTH};

const OVERSAMPLING: f64 = 1.25;

pub(crate) struct Nufft {
    pub shape: Shape,
    gridding: Gridding,
    /// On the pixels along each axis. They undo the window, and scale a transform that is not scaled.
    factors: [Vec<f64>; 3],
}

/// Along an axis of `len` pixels.
struct KaiserBessel {
    len: usize,
    cells: usize,
    beta: f64,
    peak: f64,
}

/// The modified Bessel function `I₀` of the root of this.
fn bessel(square: f64) -> f64 {
    (1..=24).rev().fold(1.0, |rest, k| 1.0 + rest * square * (0.25 / f64::from(k * k)))
}

impl KaiserBessel {
    fn new(len: usize) -> Self {
        let wanted = ((OVERSAMPLING * len as f64).ceil() as usize).max(2 * WIDTH);
        let cells = if len == 1 { 1 } else { fast_len(wanted) };
        let width = WIDTH as f64 * (1.0 - 0.5 * len as f64 / cells as f64);
        let beta = PI * (width * width - 0.8).sqrt();
        Self { len, cells, beta, peak: bessel(beta * beta) }
    }

    /// The first cell that a frequency reaches, and its weights from there on.
    fn around(&self, frequency: f64) -> (u32, [f32; WIDTH]) {
        if self.cells == 1 {
            return (0, std::array::from_fn(|tap| f32::from(tap == 0)));
        }
        let (cells, half) = (self.cells as f64, WIDTH as f64 / 2.0);
        let place = frequency * cells / self.len as f64;
        let first = (place - half).floor() + 1.0;
        let weight = |tap: usize| {
            let apart = (first + tap as f64 - place) / half;
            (bessel(self.beta.powi(2) * (1.0 - apart * apart)) / self.peak) as f32
        };
        (first.rem_euclid(cells) as u32, std::array::from_fn(weight))
    }

    fn factor(&self, pixel: usize) -> f64 {
        let turns = (pixel as f64 - (self.len / 2) as f64) * WIDTH as f64 / self.cells as f64;
        let root = (self.beta.powi(2) - (PI * turns).powi(2)).sqrt();
        let transform = WIDTH as f64 * root.sinh() / root / self.peak;
        if self.cells == 1 { 1.0 } else { (transform * (self.len as f64).sqrt()).recip() }
    }
}

impl Nufft {
    /// The `frequencies` are in cycles across the image, and fewer than 2³².
    pub fn new(shape: Shape, frequencies: &[[f64; 3]]) -> Result<Self> {
        let bytes = frequencies.len() * size_of::<Record>();
        ensure_room("the trajectory", bytes, "give fewer samples")?;
        let windows = shape.map(KaiserBessel::new);
        let mut records = vec![Record::default(); frequencies.len()];
        parallel::for_each_run(&mut records, 1, 1024, |first, run| {
            for (record, number) in run.iter_mut().zip(first..) {
                let each = [0, 1, 2].map(|axis| windows[axis].around(frequencies[number][axis]));
                let (first_cell, weights) = (each.map(|own| own.0), each.map(|own| own.1));
                *record = Record { number: number as u32, first_cell, weights };
            }
        });
        let factors = windows.each_ref().map(|own| (0..own.len).map(|at| own.factor(at)).collect());
        Ok(Self { shape, gridding: Gridding::new(windows.map(|own| own.cells), records), factors })
    }

    pub fn samples(&self) -> usize {
        self.gridding.samples()
    }

    /// Of the padded image.
    pub fn cells(&self) -> usize {
        volume(self.gridding.grid)
    }

    /// The cell of a pixel, which puts the middle of the image at 0.
    fn cell(&self, axis: usize, pixel: usize) -> usize {
        (pixel + self.gridding.grid[axis] - self.shape[axis] / 2) % self.gridding.grid[axis]
    }

    /// The way back, unless the cell is padding.
    fn pixel(&self, axis: usize, cell: usize) -> Option<usize> {
        let len = self.shape[axis];
        Some((cell + len / 2) % self.gridding.grid[axis]).filter(|&pixel| pixel < len)
    }

    /// From a complex image to its samples, or to those of what each of the `coils` sees of it.
    pub fn operator(self: &Arc<Self>, device: &Device, coils: Option<&Coils>) -> Result<Operator> {
        let (planes, grid) = (coils.map_or(1, |coils| coils.count), self.gridding.grid);
        let Device::Gpu(gpu) = device else {
            let bytes = self.cells().saturating_mul(2 * planes * device.precision().bytes());
            ensure_room("the padded image", bytes, "give a smaller size")?;
            return Ok(with_precision!(device.precision(), T => Box::new(OnCpu::<T> {
                nufft: self.clone(),
                coils: coils.cloned(),
                grids: vec![vec![Complex::default(); self.cells()]; planes],
                factors: self.factors[2].iter().map(|&own| T::narrow(own)).collect(),
                plans: plans(grid),
            })));
        };
        let mut links = Vec::new();
        links.extend(coils.map(|coils| coils.sensitivities(device, self.shape)).transpose()?);
        for axis in (0..3).rev().filter(|&axis| grid[axis] > 1) {
            let gain = (grid[axis] as f64).sqrt();
            let row = |cell| self.pixel(axis, cell).map(|at| (at, gain * self.factors[axis][at]));
            let outer = 2 * planes * self.shape[..axis].iter().product::<usize>();
            let padding = AxisMatrix::new(grid[axis], self.shape[axis], row);
            links.push(matrix(device, padding.repeated(outer, grid[axis + 1..].iter().product()))?);
        }
        links.push(fourier(device, grid, planes, true)?);
        links.push(Box::new(OnGpu(gpu.clone(), Tables::new(device, &self.gridding, planes)?)));
        chain(device, links)
    }
}

impl std::fmt::Debug for Nufft {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Nufft").field("shape", &self.shape).finish_non_exhaustive()
    }
}

struct OnGpu(Arc<Session>, Tables);

impl Linear for OnGpu {
    fn lens(&self) -> [usize; 2] {
        self.1.lens()
    }

    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        self.1.run(&self.0, false, x, out.as_span());
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        self.1.run(&self.0, true, y, out.as_span());
    }
}

/// Takes each coil through all steps while its grid is in cache.
struct OnCpu<T> {
    nufft: Arc<Nufft>,
    coils: Option<Coils>,
    grids: Vec<Vec<Complex<T>>>,
    /// Along a row.
    factors: Vec<T>,
    plans: FftPlans<T>,
}

impl<T: Scalar + FftNum> OnCpu<T> {
    /// Where a row of the image starts in a grid, and its factor.
    fn row(&self, row: usize) -> (usize, T) {
        let (nufft, [_, height, width]) = (&self.nufft, self.nufft.gridding.grid);
        let [z, y] = [row / nufft.shape[1], row % nufft.shape[1]];
        let factor = T::narrow(nufft.factors[0][z] * nufft.factors[1][y]);
        ((nufft.cell(0, z) * height + nufft.cell(1, y)) * width, factor)
    }

    /// The two runs of a row's pixels, each with its first cell.
    fn runs(&self) -> [(std::ops::Range<usize>, usize); 2] {
        let width = self.nufft.shape[2];
        [(0..width / 2, self.nufft.cell(2, 0)), (width / 2..width, 0)]
    }

    /// Both parts of a coil's map, from a pixel on.
    fn map(&self, coil: usize, pixel: usize) -> Option<[&[T]; 2]> {
        let (maps, pixels) = (self.coils.as_ref()?.maps.values::<T>(), volume(self.nufft.shape));
        Some([0, maps.len() / 2].map(|part| &maps[part + coil * pixels + pixel..]))
    }

    /// It skips the lines that are all padding.
    fn transform(&self, grid: &mut [Complex<T>], inverse: bool) {
        let (nufft, shape) = (&self.nufft, self.nufft.gridding.grid);
        for step in 0..3 {
            let axis = if inverse { step } else { 2 - step };
            let plan = &*self.plans[usize::from(inverse)][axis];
            let is_used = |line: usize| match axis {
                0 => true,
                1 => nufft.pixel(0, line / shape[2]).is_some(),
                _ => nufft.pixel(0, line / shape[1]).and(nufft.pixel(1, line % shape[1])).is_some(),
            };
            if shape[axis] > 1 {
                for_each_line(grid, shape, axis, &|first, lines, scratch| {
                    let used =
                        lines.chunks_mut(shape[axis]).zip(first..).filter(|own| is_used(own.1));
                    used.for_each(|(line, _)| process(plan, line, scratch));
                });
            }
        }
    }

    fn pad(&self, image: &[T], coil: usize, grid: &mut [Complex<T>]) {
        let ((real, imaginary), width) = (image.split_at(image.len() / 2), self.nufft.shape[2]);
        grid.fill(Complex::from(T::zero()));
        with_simd!(_simd => for row in 0..real.len() / width {
            let (start, factor) = self.row(row);
            for (run, cell) in self.runs() {
                let (pixel, len) = (row * width + run.start, run.len());
                let (cells, factors) = (&mut grid[start + cell..][..len], &self.factors[run]);
                let [a, b] = [&real[pixel..][..len], &imaginary[pixel..][..len]];
                let value = |x: usize| Complex::new(a[x], b[x]) * (factor * factors[x]);
                match self.map(coil, pixel) {
                    Some([c, d]) => {
                        let [c, d] = [&c[..len], &d[..len]];
                        (0..len).for_each(|x| cells[x] = value(x) * Complex::new(c[x], d[x]));
                    }
                    None => (0..len).for_each(|x| cells[x] = value(x)),
                }
            }
        });
    }

    /// A row of the image from all grids.
    fn crop(&self, row: usize, [real, imaginary]: [&mut [T]; 2]) {
        let ((start, factor), width) = (self.row(row), real.len());
        real.fill(T::zero());
        imaginary.fill(T::zero());
        with_simd!(_simd => for (coil, grid) in self.grids.iter().enumerate() {
            for (run, cell) in self.runs() {
                let (map, len) = (self.map(coil, row * width + run.start), run.len());
                let (cells, factors) = (&grid[start + cell..][..len], &self.factors[run.clone()]);
                let [a, b] = [&mut real[run.start..][..len], &mut imaginary[run.start..][..len]];
                let mut add = |x: usize, value: Complex<T>| {
                    a[x] += factor * factors[x] * value.re;
                    b[x] += factor * factors[x] * value.im;
                };
                match map {
                    Some([c, d]) => {
                        let [c, d] = [&c[..len], &d[..len]];
                        (0..len).for_each(|x| add(x, cells[x] * Complex::new(c[x], -d[x])));
                    }
                    None => (0..len).for_each(|x| add(x, cells[x])),
                }
            }
        });
    }
}

/// The real and the imaginary part of each run of `len` complex values.
fn in_pairs<T>(values: &mut [T], len: usize) -> impl Iterator<Item = (&mut [T], &mut [T])> {
    let (real, imaginary) = values.split_at_mut(values.len() / 2);
    real.chunks_mut(len).zip(imaginary.chunks_mut(len))
}

impl<T: Scalar + FftNum> Linear for OnCpu<T> {
    fn lens(&self) -> [usize; 2] {
        [2 * volume(self.nufft.shape), 2 * self.grids.len() * self.nufft.samples()]
    }

    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        let (mut grids, image) = (std::mem::take(&mut self.grids), x.values::<T>());
        let outs = in_pairs(out.values_mut::<T>(), self.nufft.samples());
        parallel::for_each(&mut Vec::from_iter(grids.iter_mut().zip(outs)), |coil, (grid, out)| {
            self.pad(image, coil, grid);
            self.transform(grid, false);
            self.nufft.gridding.interpolate(grid, [out.0, out.1]);
        });
        self.grids = grids;
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        let (mut grids, values) = (std::mem::take(&mut self.grids), y.values::<T>());
        let (len, width) = (self.nufft.samples(), self.nufft.shape[2]);
        parallel::for_each(&mut grids, |coil, grid| {
            grid.fill(Complex::from(T::zero()));
            let parts = [0, values.len() / 2].map(|part| &values[part + coil * len..][..len]);
            self.nufft.gridding.spread(parts, grid);
            self.transform(grid, true);
        });
        self.grids = grids;
        let mut rows = Vec::from_iter(in_pairs(out.values_mut::<T>(), width));
        parallel::for_each_run(&mut rows, 1, 16, |first, run| {
            run.iter_mut().zip(first..).for_each(|(out, row)| self.crop(row, [out.0, out.1]));
        });
    }
}
