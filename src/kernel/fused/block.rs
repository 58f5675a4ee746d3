//! The CPU's cut of an image into blocks that fit the cache and advance on their own.
//!
//! An iteration reaches one pixel along each axis. So a block that also holds a margin of its
//! neighbours' pixels can do that many iterations alone, and get the bits that the whole would.

use std::ops::Range;

use super::{Fidelity, Spec};
use crate::backend::simd::lanes;
use crate::backend::{Pages, Scalar};
use crate::error::Result;
use crate::grid::{Region, intersect, piece, widen};

/// Iterations per pass, and the bytes of a slab, for images and for volumes. A pass works on a few
/// slabs more than it has iterations; those of an image fit the second-level cache.
const DEPTH: [usize; 2] = [8, 3];
const SLAB_BYTES: [usize; 2] = [40 << 10, 1 << 20];
/// Pixels behind it that the gap at a pixel reads.
pub(super) const GAP_REACH: usize = 2;
/// Less than this is not worth a thread.
const BLOCK_PIXELS: usize = 1 << 13;

/// Here the axes are slab, row and column. A slab is a row of an image or a plane of a volume.
pub(super) struct Partition {
    pub shape: [usize; 3],
    pub depth: usize,
    pub lanes: usize,
    /// Values in one field of a row, and rows in a slab, at the most.
    pub pitch: usize,
    pub rows: usize,
    /// What each block owns and holds. Only the cuts between slabs depend on the thread count, and
    /// blocks that differ only in their slabs follow one another.
    pub blocks: Vec<(Region, Region)>,
    fields: usize,
    primal_fields: usize,
    element_bytes: usize,
}

/// From the axes z, y, x to slab, row, column.
pub(super) fn by_slab<V: Clone>(spec: &Spec, [z, y, x]: [V; 3]) -> [V; 3] {
    if spec.grid.rank == 3 { [z, y, x] } else { [y, z, x] }
}

impl Partition {
    pub fn new<T: Scalar>(spec: &Spec) -> Self {
        let (shape, lanes, kind) =
            (by_slab(spec, spec.grid.shape), lanes::<T>(), spec.grid.rank - 2);
        let depth = if spec.fidelity == Fidelity::External { 1 } else { DEPTH[kind] };
        let margin = depth + GAP_REACH;
        let pixel_bytes = spec.channels * spec.layout().fields() * size_of::<T>();
        let (slab_pixels, cells) = (SLAB_BYTES[kind] / pixel_bytes, shape[2].div_ceil(lanes));

        // With one iteration a pass, nothing is gained by keeping slabs in cache.
        let widest = if depth == 1 { shape[2] } else { slab_pixels.clamp(256, 2048) };
        let strips = shape[2].div_ceil(widest);
        let tallest =
            if depth == 1 { shape[1] } else { (slab_pixels * strips / shape[2]).max(10 * margin) };
        let sheets = shape[1].div_ceil(tallest);
        let (columns, threads) = (strips * sheets, rayon::current_num_threads());
        let most =
            (shape[0] / (2 * margin)).min(spec.grid.pixels() / (columns * BLOCK_PIXELS)).max(1);
        let balanced = |&bands: &usize| {
            (columns * bands).is_multiple_of(threads) || columns * bands >= 8 * threads
        };
        let bands = (1..most).find(balanced).unwrap_or(most);

        let block = |index: usize| {
            let strip = piece(cells, strips, index / (bands * sheets));
            let owned = [
                piece(shape[0], bands, index % bands),
                piece(shape[1], sheets, index / bands % sheets),
                strip.start * lanes..shape[2].min(strip.end * lanes),
            ];
            let margins = [margin, margin, margin.next_multiple_of(lanes)];
            let held = std::array::from_fn(|axis| widen(&owned[axis], margins[axis], shape[axis]));
            (owned, held)
        };
        let blocks: Vec<(Region, Region)> = (0..columns * bands).map(block).collect();
        let largest =
            |axis: usize| blocks.iter().map(|(_, held)| held[axis].len()).max().unwrap_or(0);
        Self {
            shape,
            depth,
            lanes,
            pitch: (largest(2).div_ceil(lanes) + 2) * lanes * spec.channels,
            rows: largest(1),
            blocks,
            fields: spec.layout().fields(),
            primal_fields: spec.layout().p,
            element_bytes: size_of::<T>(),
        }
    }

    /// Values in a row of the state.
    pub fn row_len(&self) -> usize {
        self.pitch * self.fields
    }

    /// Values in a row of extrapolated `(u, w)`.
    pub fn extrapolated_len(&self) -> usize {
        self.pitch * self.primal_fields
    }

    /// Values that one thread needs beside the blocks.
    pub fn scratch_len(&self) -> usize {
        (5 * self.rows + 1) * self.row_len()
            + self.depth * (self.rows + 1) * self.extrapolated_len()
    }

    pub fn bytes(&self) -> usize {
        let values = |(owned, held): &(Region, Region)| {
            let [owned_pixels, held_pixels] =
                [owned, held].map(|region| region.iter().map(Range::len).product::<usize>());
            let margins =
                (held_pixels - owned_pixels) * self.row_len() / (held[2].len() + 2 * self.lanes);
            held[0].len() * held[1].len() * (self.row_len() + self.pitch) + 2 * margins
        };
        let threads = rayon::current_num_threads().min(self.blocks.len());
        (self.blocks.iter().map(values).sum::<usize>() + threads * self.scratch_len())
            * self.element_bytes
    }
}

pub(super) struct Block<T> {
    pub owned: Region,
    pub held: Region,
    pub state: Pages,
    pub snapshot: Pages,
    /// The masks of `Site`.
    pub live: Vec<T>,
    pub inner: Vec<T>,
}

impl<T: Scalar> Block<T> {
    pub fn new(partition: &Partition, (owned, held): (Region, Region)) -> Result<Self> {
        let rows = held[0].len() * held[1].len();
        let before_end = |count: usize| {
            mask(partition, &held[2], &(0..partition.shape[2].saturating_sub(count)))
        };
        Ok(Self {
            state: Pages::zeroed(rows * partition.row_len() * size_of::<T>())?,
            snapshot: Pages::zeroed(rows * partition.pitch * size_of::<T>())?,
            live: before_end(1),
            inner: before_end(2),
            owned,
            held,
        })
    }

    /// The index among the block's rows of a row of the image.
    pub fn row_index(&self, slab: usize, row: usize) -> usize {
        (slab - self.held[0].start) * self.held[1].len() + row - self.held[1].start
    }

    /// Where in the state the cells of a region lie, row by row.
    pub fn runs(
        &self,
        partition: &Partition,
        cell_len: usize,
        region: &Region,
    ) -> impl Iterator<Item = Range<usize>> + use<T> {
        let first = 1 + (region[2].start - self.held[2].start) / partition.lanes;
        let (len, row_len) =
            (region[2].len().div_ceil(partition.lanes) * cell_len, partition.row_len());
        let (top, height) = (self.row_index(region[0].start, region[1].start), self.held[1].len());
        let rows = region[1].len();
        (0..region[0].len() * rows).map(move |index| {
            let start = (top + index / rows * height + index % rows) * row_len + first * cell_len;
            start..start + len
        })
    }

    /// The part of this block's margin that `other` owns, if any.
    pub fn overlap(&self, other: &Self) -> Option<Region> {
        let region: Region =
            std::array::from_fn(|axis| intersect(&self.held[axis], &other.owned[axis]));
        (self.owned != other.owned && !region.iter().any(Range::is_empty)).then_some(region)
    }
}

/// For the columns that a block holds, rounded up to whole cells: 1 within `chosen`, else 0.
pub(super) fn mask<T: Scalar>(
    partition: &Partition,
    held: &Range<usize>,
    chosen: &Range<usize>,
) -> Vec<T> {
    let columns = (held.start..).take(held.len().next_multiple_of(partition.lanes));
    columns.map(|column| if chosen.contains(&column) { T::one() } else { T::zero() }).collect()
}
