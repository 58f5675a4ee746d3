//! From a periodic grid to samples between its cells, and the adjoint of that.

use rustfft::num_complex::Complex;

use crate::base::fault::Result;
use crate::base::grid::{Shape, flat, volume};
use crate::base::real::Scalar;
use crate::device::simd::with_simd;
use crate::device::{Device, Launch, Program, Session, Span, Vector, shader_args, shaders};

pub(crate) const INTERPOLATE: Program = Program::new("interpolate", shaders!("gridding"));
pub(crate) const SPREAD: Program = Program::new("spread", shaders!("gridding"));

/// The cells that a sample reaches along an axis of more than one.
pub(crate) const WIDTH: usize = 6;

shader_args! {
    pub(super) struct GriddingArgs {
        grid: [u32; 4],
        planes: u32,
        samples: u32,
    }
}

#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Record {
    /// Its place among the values.
    pub number: u32,
    pub first_cell: [u32; 3],
    pub weights: [[f32; WIDTH]; 3],
}

pub(crate) struct Gridding {
    /// Each side is 1, or at least the [`WIDTH`].
    pub grid: Shape,
    /// In the order of their first cells, which also keeps the grid in cache.
    records: Vec<Record>,
}

impl Gridding {
    pub fn new(grid: Shape, mut records: Vec<Record>) -> Self {
        records.sort_unstable_by_key(|own| (own.first_cell, own.number));
        Self { grid, records }
    }

    pub fn samples(&self) -> usize {
        self.records.len()
    }

    /// A bound on those that reach one cell: they start in two pieces of each of a few rows.
    fn most_samples(&self) -> usize {
        let piece = |&Record { first_cell: [z, y, x], .. }: &Record| [z, y, x / WIDTH as u32];
        let pieces = self.records.chunk_by(|a, b| piece(a) == piece(b));
        let mut counts = Vec::from_iter(pieces.map(<[Record]>::len));
        counts.sort_unstable();
        counts.iter().rev().take(2 * self.grid[0].min(WIDTH) * WIDTH).sum()
    }

    /// Calls `visit` with the start and the weight of each row that a sample reaches.
    #[inline(always)]
    fn for_each_row(&self, record: &Record, mut visit: impl FnMut(usize, f32)) {
        let [depth, height, width] = self.grid;
        for z in 0..depth.min(WIDTH) {
            let slice = wrapped(record.first_cell[0] as usize + z, depth) * height;
            for y in 0..height.min(WIDTH) {
                let row = slice + wrapped(record.first_cell[1] as usize + y, height);
                visit(row * width, record.weights[0][z] * record.weights[1][y]);
            }
        }
    }

    pub fn interpolate<T: Scalar>(&self, grid: &[Complex<T>], [real, imaginary]: [&mut [T]; 2]) {
        let (width, zero) = (self.grid[2], Complex::new(T::zero(), T::zero()));
        with_simd!(_simd => for record in &self.records {
            let (first, mut sums) = (record.first_cell[2] as usize, [zero; WIDTH]);
            self.for_each_row(record, #[inline(always)] |row, weight| {
                let weight = T::narrow(weight.into());
                if first + WIDTH <= width {
                    let values = &grid[row + first..][..WIDTH];
                    (0..WIDTH).for_each(|x| sums[x] += values[x] * weight);
                } else {
                    for (x, sum) in sums.iter_mut().enumerate().take(width) {
                        *sum += grid[row + wrapped(first + x, width)] * weight;
                    }
                }
            });
            let term = |x: usize| sums[x] * T::narrow(record.weights[2][x].into());
            let sum = (0..WIDTH).fold(zero, |sum, x| sum + term(x));
            (real[record.number as usize], imaginary[record.number as usize]) = (sum.re, sum.im);
        });
    }

    /// Adds to the `grid`.
    pub fn spread<T: Scalar>(&self, [real, imaginary]: [&[T]; 2], grid: &mut [Complex<T>]) {
        let width = self.grid[2];
        with_simd!(_simd => for record in &self.records {
            let (first, number) = (record.first_cell[2] as usize, record.number as usize);
            let value = Complex::new(real[number], imaginary[number]);
            let parts: [_; WIDTH] =
                std::array::from_fn(|x| value * T::narrow(record.weights[2][x].into()));
            self.for_each_row(record, #[inline(always)] |row, weight| {
                let weight = T::narrow(weight.into());
                if first + WIDTH <= width {
                    let cells = &mut grid[row + first..][..WIDTH];
                    (0..WIDTH).for_each(|x| cells[x] += parts[x] * weight);
                } else {
                    for (x, &part) in parts.iter().enumerate().take(width) {
                        let cell = &mut grid[row + wrapped(first + x, width)];
                        *cell += part * weight;
                    }
                }
            });
        });
    }
}

#[inline(always)]
fn wrapped(cell: usize, len: usize) -> usize {
    if cell >= len { cell - len } else { cell }
}

/// The same for some planes on a GPU.
pub(crate) struct Tables {
    grid: Shape,
    samples: usize,
    planes: usize,
    records: Vector,
    counts: Vector,
    most_samples: usize,
}

impl Tables {
    pub fn new(
        device: &Device,
        gridding @ Gridding { grid, records }: &Gridding,
        planes: usize,
    ) -> Result<Self> {
        let counts = || {
            let mut counts = vec![0; volume(*grid) + 1];
            for record in records {
                counts[1 + flat(*grid, record.first_cell.map(|own| own as usize))] += 1;
            }
            (1..counts.len()).for_each(|cell| counts[cell] += counts[cell - 1]);
            counts
        };
        let (samples, counts) = (records.len(), device.table(counts)?);
        let records = device.table(|| bytemuck::cast_slice(records).to_vec())?;
        Ok(Self {
            grid: *grid,
            samples,
            planes,
            records,
            counts,
            most_samples: gridding.most_samples(),
        })
    }

    pub fn lens(&self) -> [usize; 2] {
        [volume(self.grid), self.samples].map(|len| 2 * self.planes * len)
    }

    pub fn run(&self, gpu: &Session, adjoint: bool, input: Span<'_>, out: Span<'_>) {
        let [z, y, x] = self.grid.map(|len| len as u32);
        let args = GriddingArgs {
            grid: [z, y, x, 0],
            planes: self.planes as u32,
            samples: self.samples as u32,
        };
        let taps = volume(self.grid.map(|len| len.min(WIDTH)));
        let launch = match adjoint {
            true => {
                let reached = (taps * self.samples).div_ceil(volume(self.grid));
                // Cells that go in step may meet the same samples from two rows and in two runs.
                Launch::over(SPREAD, args, out.len() / 2, taps / 3 + 7 * reached)
                    .looping(4 * self.most_samples + taps)
            }
            false => Launch::over(INTERPOLATE, args, out.len() / 2, 3 * taps),
        };
        gpu.launch(&launch, &[out], &[self.records.all(), self.counts.all(), input]);
    }
}
