//! The pixels of one plane. Vectors hold planes one after another: by field, then by channel.

use std::ops::Range;

/// Lengths along z, y and x. Axes that an image does not have are 1 long.
pub(crate) type Shape = [usize; 3];

/// A box of pixels.
pub(crate) type Region = [Range<usize>; 3];

pub(crate) fn volume(shape: Shape) -> usize {
    shape.iter().product()
}

/// Right-aligns up to three values, filling with `fill`.
pub(crate) fn align<T: Copy>(values: &[T], fill: T) -> [T; 3] {
    std::array::from_fn(|axis| {
        (axis + values.len()).checked_sub(3).map_or(fill, |index| values[index])
    })
}

pub(crate) fn whole(shape: Shape) -> Region {
    shape.map(|length| 0..length)
}

pub(crate) fn extent(region: &Region) -> Shape {
    region.each_ref().map(Range::len)
}

pub(crate) fn intersect(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    let start = a.start.max(b.start);
    start..a.end.min(b.end).max(start)
}

/// The index of a pixel in a plane.
pub(crate) fn flat(shape: Shape, [z, y, x]: [usize; 3]) -> usize {
    (z * shape[1] + y) * shape[2] + x
}

/// The position of a pixel from its index in a plane.
pub(crate) fn position(shape: Shape, index: usize) -> [usize; 3] {
    [index / (shape[1] * shape[2]) % shape[0], index / shape[2] % shape[1], index % shape[2]]
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Grid {
    pub shape: Shape,
    /// How many of the last axes carry differences.
    pub rank: usize,
    /// The factor `min(h)/h_a` on differences along each axis.
    pub scale: [f64; 3],
}

impl Grid {
    pub fn new(lengths: &[usize]) -> Self {
        Self { shape: align(lengths, 1), rank: lengths.len(), scale: [1.0; 3] }
    }

    pub fn with_spacing(mut self, spacing: &[f64]) -> Self {
        let finest = spacing.iter().copied().fold(f64::INFINITY, f64::min);
        self.scale = align(spacing, finest).map(|size| finest / size);
        self
    }

    pub fn with_shape(self, shape: Shape) -> Self {
        Self { shape, ..self }
    }

    /// Of a stack of pictures that no difference joins. A volume is one frame.
    pub fn frames(&self) -> usize {
        if self.rank == 2 { self.shape[0] } else { 1 }
    }

    pub fn with_frames(mut self, frames: usize) -> Self {
        self.shape[0] = self.shape[0] / self.frames() * frames;
        self
    }

    pub fn pixels(&self) -> usize {
        volume(self.shape)
    }

    pub fn axes(&self) -> Range<usize> {
        3 - self.rank..3
    }

    /// A bound on `‖∇‖²`, and on `‖E‖²`. Never zero, so that steps stay finite for a single pixel.
    pub fn gradient_bound(&self) -> f64 {
        let long = self.axes().filter(|&axis| self.shape[axis] > 1);
        long.map(|axis| 4.0 * self.scale[axis].powi(2)).sum::<f64>().max(4.0)
    }
}

/// The number of independent entries of a symmetric tensor.
pub(crate) const fn symmetric_len(rank: usize) -> usize {
    rank * (rank + 1) / 2
}

/// Where entry `(a, b)` of a symmetric tensor is stored: the diagonal first. Entries off it are
/// stored times √2, which makes the plain Euclidean length count them twice.
pub(crate) const fn symmetric_index(rank: usize, a: usize, b: usize) -> usize {
    if a == b { a } else { rank + a + b - 1 }
}
