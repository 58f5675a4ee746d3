//! Symmetric red-black sweeps for `(I + c K*K) d = b`.

use ndarray::{ArrayViewMut3, Axis};

use super::stencil::Stencil;
use super::taps::Taps;
use crate::base::cut::{Piece, widen};
use crate::base::fault::Result;
use crate::base::grid::volume;
use crate::base::real::{Scalar, with_precision};
use crate::device::simd::with_simd;
use crate::device::{
    Device, Launch, Program, Vector, ensure_room, finite, parallel, shader_args, shaders,
};

pub(super) const PROGRAM: Program = Program::new("sweep", shaders!("taps", "sweep"));

shader_args! {
    pub(super) struct SweepArgs {
        shape: [u32; 3],
        channels: u32,
        field: u32,
        parity: u32,
        c: f32,
        omega: f32,
    }
}

/// Values in a band on the CPU, and its slabs for each half-sweep, at least: its margins, which
/// are swept twice, are then a small part of it.
const BAND_VALUES: usize = 1 << 15;
const BAND_SLABS_PER_COLOUR: usize = 8;

/// The unknowns of one field and one parity. No equation joins two of them.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Colour {
    field: usize,
    parity: usize,
}

pub(crate) struct Sweeps {
    /// `K*K` without its diagonal.
    neighbours: Taps,
    table: Vector,
    diagonal: Vector,
    colours: Vec<Colour>,
    omega: f64,
    /// The CPU sweeps from one vector into another.
    spare: Vector,
}

/// The diagonal of a map from some fields to the same fields.
pub(crate) fn diagonal(device: &Device, normal: &Taps) -> Result<Vector> {
    let len = normal.len_of(normal.input);
    let (ones, mut diagonal) = (device.upload(&vec![1.0; len])?, device.zeros(len)?);
    let stencil = Stencil::new(device, normal.filter(|tap| tap.is_diagonal()))?;
    device.run(&stencil, diagonal.all_mut(), [ones.all()]);
    Ok(diagonal)
}

impl Sweeps {
    /// `count` times through the colours and back, over-relaxed by `omega`.
    pub fn new(device: &Device, normal: &Taps, count: usize, omega: f64) -> Result<Self> {
        let forward =
            (0..2 * normal.input.count).map(|index| Colour { field: index / 2, parity: index % 2 });
        let symmetric = forward.clone().chain(forward.rev());
        // The list is copied as it grows, and for the fused iteration.
        let bytes = count.saturating_mul(3 * size_of::<Colour>() * symmetric.clone().count());
        ensure_room("the list of sweeps", bytes, "give fewer sweeps")?;
        let mut colours: Vec<_> = std::iter::repeat_n(symmetric, count).flatten().collect();
        if omega == 1.0 {
            // Solving for the same colour again would change nothing.
            colours.dedup();
        }
        let neighbours = normal.filter(|tap| !tap.is_diagonal());
        let diagonal = diagonal(device, normal)?;
        let spare = device.zeros(if device.is_gpu() { 0 } else { diagonal.len() })?;
        Ok(Self {
            table: device.table(|| neighbours.table())?,
            neighbours,
            diagonal,
            colours,
            omega,
            spare,
        })
    }

    /// For one field: the parity of each half-sweep, and their over-relaxation.
    pub fn order(&self) -> (Vec<usize>, f64) {
        (self.colours.iter().map(|colour| colour.parity).collect(), self.omega)
    }

    pub fn run(&mut self, device: &Device, c: f64, b: &Vector, d: &mut Vector) {
        match device {
            Device::Cpu(precision) => {
                std::mem::swap(d, &mut self.spare);
                with_precision!(*precision, T => self.cpu::<T>(c, b.values(), d.values_mut()));
            }
            Device::Gpu(gpu) => {
                let (shape, channels) = (self.neighbours.input.shape, self.neighbours.channels);
                let items = channels * shape[0] * shape[1] * shape[2].div_ceil(2);
                for &Colour { field, parity } in &self.colours {
                    let args = SweepArgs {
                        shape: shape.map(|len| len as u32),
                        channels: channels as u32,
                        field: field as u32,
                        parity: parity as u32,
                        c: finite(c),
                        omega: finite(self.omega),
                    };
                    let launch = Launch::over(PROGRAM, args, items, 8);
                    gpu.launch(
                        &launch,
                        &[d.all()],
                        &[self.table.all(), b.all(), self.diagonal.all()],
                    );
                }
            }
        }
    }

    /// Does all half-sweeps on one band of slabs (rows, or planes of a volume) while it is in cache.
    /// Each reaches one slab further, so a band starts with that many of its neighbours' slabs.
    fn cpu<T: Scalar>(&self, c: f64, b: &[T], out: &mut [T]) {
        let (shape, channels) = (self.neighbours.input.shape, self.neighbours.channels);
        let (old, diagonal) = (self.spare.values::<T>(), self.diagonal.values::<T>());
        let (slabs, rows) = if shape[0] > 1 { (shape[0], shape[1]) } else { (shape[1], 1) };
        let (width, slab_len, planes) = (shape[2], rows * shape[2], old.len() / volume(shape));
        let band_slabs = (BAND_SLABS_PER_COLOUR * self.colours.len()).max(BAND_VALUES / slab_len);
        let (c, omega) = (T::narrow(c), T::narrow(self.omega));

        let sweep_band = |index: usize, mut band: ArrayViewMut3<'_, T>, local: &mut Vec<T>| {
            let owned = index * band_slabs..index * band_slabs + band.len_of(Axis(1));
            let Piece { owned, held } = Piece::around(owned, self.colours.len(), slabs);
            local.clear();
            for plane in old.chunks(volume(shape)) {
                local.extend_from_slice(&plane[held.start * slab_len..held.end * slab_len]);
            }
            let local_row = |plane: usize, row: usize| {
                ((plane * held.len()) * rows + row - held.start * rows) * width
            };
            let mut sums = vec![T::zero(); width];
            for (remaining, &Colour { field, parity }) in
                (0..self.colours.len()).rev().zip(&self.colours)
            {
                let active = widen(&owned, remaining, slabs);
                for channel in 0..channels {
                    let row_start = |field: usize, z: usize, y: usize| {
                        local_row(field * channels + channel, z * shape[1] + y)
                    };
                    for row in active.start * rows..active.end * rows {
                        let (z, y) = (row / shape[1], row % shape[1]);
                        let global = (field * channels + channel) * volume(shape) + row * width;
                        with_simd!(_simd => {
                            self.neighbours.sum_row([field, z, y], local, row_start, &mut sums);
                            let d = &mut local[row_start(field, z, y)..][..width];
                            let (b, diagonal, sums) = (&b[global..][..width], &diagonal[global..][..width], &sums[..width]);
                            let skipped = ((z + y + parity + 1) % 2) as u32;
                            for x in 0..width {
                                let solved = (b[x] - c * sums[x]) / (T::one() + c * diagonal[x]);
                                let step = if x as u32 % 2 == skipped { T::zero() } else { omega };
                                d[x] += step * (solved - d[x]);
                            }
                        });
                    }
                }
            }
            for (plane, out) in band.outer_iter_mut().enumerate() {
                let out = out.into_slice().expect("slabs are contiguous");
                out.copy_from_slice(&local[local_row(plane, owned.start * rows)..][..out.len()]);
            }
        };
        let out = ArrayViewMut3::from_shape((planes, slabs, slab_len), out).expect("whole planes");
        parallel::for_each_run_along(out, Axis(1), band_slabs, 1, &|first, mut run| {
            let (bands, mut local) = (run.axis_chunks_iter_mut(Axis(1), band_slabs), Vec::new());
            bands.zip(first..).for_each(|(band, index)| sweep_band(index, band, &mut local));
        });
    }
}
