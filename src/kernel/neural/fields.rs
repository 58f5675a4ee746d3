//! From the steering network's outputs to the fields of brightness or of colour, in a part of a window.

use std::ops::Range;

use super::levels::Row;
use super::single::SingleKernel;
use crate::device::parallel::for_each_run;
use crate::device::simd::with_simd;
use crate::device::{Launch, Program, shader_args, shaders};
use crate::kernel::fused::STEERING_PLANES;

pub(crate) const PROGRAM: Program = Program::new("fields", shaders!("levels", "fields"));

/// For each pixel of a cell: three weights of brightness, three of colour, and a change of the normal.
const OUTPUTS: usize = 8;
/// A weight is within a factor of `((1 + SWING)/(1 − SWING))²`, or 54, of the size of the noise.
const SWING: f32 = 0.76;
/// Gives a normal of zero a direction.
const NUDGE: f32 = 1e-9;
/// Fewer pixels than this are not worth a thread.
const TASK: usize = 1 << 12;

shader_args! {
    pub(in crate::kernel) struct FieldArgs {
        tile: [u32; 2],
        window: [u32; 2],
        source: [u32; 2],
        first: [u32; 2],
        size: [u32; 2],
        slice: u32,
        depth: u32,
        kind: u32,
        strength: f32,
        is_gentle: u32,
    }
}

/// Its inputs are the network's outputs, the binomial mean of the brightness, and the
/// [levels](super::levels), all of a tile.
pub(crate) struct Fields {
    /// The rows and columns of the tile, and of the window whose planes are written.
    pub tile: [usize; 2],
    pub window: [usize; 2],
    /// Which slice of the window it is, and how many that has.
    pub slice: usize,
    pub depth: usize,
    /// The part of that slice, and where it starts in the tile.
    pub part: [Range<usize>; 2],
    pub source: [usize; 2],
    pub is_colour: bool,
    /// A factor on the weights.
    pub strength: f32,
    /// Whether they vary only by the root of the network's factors.
    pub is_gentle: bool,
}

/// The last row, or else the last column, has a difference along only one axis. These are the `a`, `b` and
/// `n` of the same term with the normal along that. The weight between slices stays as it is.
#[inline(always)]
pub(crate) fn along_border([a, b, down, across]: [f32; 4], is_last_row: bool) -> [f32; 4] {
    let (c, s) = (down.abs(), across.abs());
    if is_last_row {
        [a * s + b * c, a.min(b), 0.0, 1.0]
    } else {
        [a * c + b * s, a.min(b), 1.0, 0.0]
    }
}

impl Fields {
    /// The part of a `row` of the window in each plane.
    #[inline(always)]
    fn row(&self, row: usize, out: &mut [&mut [f32]; STEERING_PLANES], inputs: &[&[f32]]) {
        let ([height, width], kind, len) =
            (self.tile, usize::from(self.is_colour), self.part[1].len());
        let (y, left) = (self.source[0] + row - self.part[0].start, self.source[1]);
        let [a, b, beta, down, across] = out.each_mut().map(|plane| &mut plane[..len]);
        let (levels, (outputs, _)) =
            (Row::new(inputs[2], self.tile, y / 2), inputs[0].as_chunks::<OUTPUTS>());
        let [here, below] = [y, (y + 1).min(height - 1)].map(|y| &inputs[1][y * width..][..width]);
        let mut sizes = vec![0.0; len];
        for (index, x) in (left..left + len).enumerate() {
            let own = &outputs[(y / 2 * (width / 2) + x / 2) * 4 + y % 2 * 2 + x % 2];
            let (noise, right) = (levels.at(x / 2), (x + 1).min(width - 1));
            // The gradient at the corner of four pixels, where the solver's differences meet.
            let (rising, falling) = (below[x] - here[right], below[right] - here[x]);
            (a[index], b[index], beta[index]) =
                (own[3 * kind], own[3 * kind + 1], own[3 * kind + 2]);
            down[index] = own[6] * noise[0] + (falling + rising);
            across[index] = own[7] * noise[0] + (falling - rising);
            sizes[index] = self.strength * noise[kind];
        }
        for weights in [&mut *a, &mut *b, beta] {
            for (weight, size) in weights.iter_mut().zip(&sizes) {
                let (root, swing) = ((4.0 + *weight * *weight).sqrt(), SWING * *weight);
                let ratio = (root + swing) / (root - swing);
                *weight = size * ratio * if self.is_gentle { 1.0 } else { ratio };
            }
        }
        for (down, across) in down.iter_mut().zip(&mut *across) {
            *down += NUDGE.copysign(*down);
            let unit = (*down * *down + *across * *across).sqrt().recip();
            (*down, *across) = (unit * *down, unit * *across);
        }
        let is_last = [row + 1 == self.window[0], self.part[1].end == self.window[1]];
        for x in if is_last[0] { 0 } else { len - usize::from(is_last[1]) }..len {
            [a[x], b[x], down[x], across[x]] =
                along_border([a[x], b[x], down[x], across[x]], is_last[0]);
        }
    }
}

impl SingleKernel for Fields {
    fn cpu(&self, out: &mut [f32], inputs: &[&[f32]]) {
        let ([height, width], [rows, columns]) = (self.window, &self.part);
        let mut planes = out
            .chunks_exact_mut(self.depth * height * width)
            .map(|plane| plane.chunks_exact_mut(width).skip(self.slice * height + rows.start));
        let mut planes = [(); STEERING_PLANES].map(|()| planes.next().expect("all planes"));
        let mut parts = Vec::from_iter(rows.clone().map(|_| {
            planes.each_mut().map(|plane| &mut plane.next().expect("all rows")[columns.clone()])
        }));
        for_each_run(&mut parts, 1, TASK.div_ceil(columns.len()), |first, parts| {
            for (out, row) in parts.iter_mut().zip(rows.start + first..) {
                with_simd!(_simd => self.row(row, out, inputs));
            }
        });
    }

    fn launch(&self) -> Launch {
        let words = |pair: [usize; 2]| pair.map(|number| number as u32);
        let size = self.part.each_ref().map(Range::len);
        let args = FieldArgs {
            tile: words(self.tile),
            window: words(self.window),
            source: words(self.source),
            first: words(self.part.each_ref().map(|range| range.start)),
            size: words(size),
            slice: self.slice as u32,
            depth: self.depth as u32,
            kind: self.is_colour.into(),
            strength: self.strength,
            is_gentle: self.is_gentle.into(),
        };
        Launch::over(PROGRAM, args, size[0] * size[1], OUTPUTS + 1 + STEERING_PLANES)
    }
}
