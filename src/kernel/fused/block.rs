//! The CPU's cut of an image into blocks that fit the cache and advance on their own.
//!
//! An iteration reaches one pixel along each axis. So a block that also holds a margin of its
//! neighbours' pixels can do that many iterations alone, and get the bits that the whole would.

use std::ops::Range;

use super::cell::Site;
use super::interleave::{interleave, separate};
use super::project::{BATCH, record_len};
use super::slope_steps::{self, HELD_PLANES};
use super::spec::{Fidelity, GAP_REACH, Layout, Spec};
use crate::base::cut::{Piece, Tile, combinations, pieces};
use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::grid::{Region, flat, volume};
use crate::base::real::Scalar;
use crate::device::Pages;
use crate::device::simd::lanes;

fitted! {
    /// Iterations per pass, and the KiB of a slab. A pass works on a few slabs more than it has
    /// iterations, which fit a core's share of the caches.
    struct Blocking {
        image_depth = 8.0,
        image_slab = 170.0,
        volume_depth = 3.0,
        volume_slab = 1024.0,
    }
}

/// The KiB of an image's slab where memory is short: a thread's scratch space grows with it.
const FRUGAL_SLAB: f64 = 40.0;
/// The narrowest and the widest strip of columns that an image is cut into. Those of a volume may be half
/// as narrow.
const STRIP_WIDTHS: (usize, usize) = (256, 2048);
/// A sheet of a volume's rows is at least this many margins high.
const SHEET_MARGINS: usize = 10;
/// With so many blocks for each, threads are evenly loaded whatever the count.
const BLOCKS_PER_THREAD: usize = 8;
/// Less than this is not worth a thread.
const BLOCK_PIXELS: usize = 1 << 13;

/// Slabs that a measurement works in.
pub(super) const RING_SLABS: usize = 5;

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
    pub blocks: Vec<Tile>,
    pub layout: Layout,
    /// Values in the records of a batch of cells.
    pub records_len: usize,
    channels: usize,
    element_bytes: usize,
}

impl Partition {
    pub fn new<T: Scalar>(spec: &Spec) -> Self {
        let (shape, lanes, fit) = (spec.by_slab(spec.grid.shape), lanes::<T>(), Blocking::get());
        let (depth, slab_kib) = match spec.grid.rank {
            2 if spec.is_frugal => (fit.image_depth, FRUGAL_SLAB),
            2 => (fit.image_depth, fit.image_slab),
            _ => (fit.volume_depth, fit.volume_slab),
        };
        let depth = if spec.fidelity == Fidelity::External { 1 } else { depth.ceil() as usize };
        let margin = depth + GAP_REACH;
        let pixel_bytes = spec.channels * spec.layout().fields() * size_of::<T>();
        let slab_pixels = (1024.0 * slab_kib) as usize / pixel_bytes;

        // With one iteration a pass, nothing is gained by keeping slabs in cache.
        let widest = match spec.grid.rank {
            _ if depth == 1 => shape[2],
            2 => slab_pixels.clamp(STRIP_WIDTHS.0, STRIP_WIDTHS.1),
            // A square has the least margin.
            _ => slab_pixels.isqrt().max(STRIP_WIDTHS.0 / 2),
        };
        let strips = shape[2].div_ceil(widest);
        let tallest = if depth == 1 {
            shape[1]
        } else {
            (slab_pixels * strips / shape[2]).max(SHEET_MARGINS * margin)
        };
        let sheets = shape[1].div_ceil(tallest);
        let (columns, threads) = (strips * sheets, rayon::current_num_threads());
        let most =
            (shape[0] / (2 * margin)).min(spec.grid.pixels() / (columns * BLOCK_PIXELS)).max(1);
        let balanced = |&bands: &usize| {
            (columns * bands).is_multiple_of(threads)
                || columns * bands >= BLOCKS_PER_THREAD * threads
        };
        let bands = (1..most).find(balanced).unwrap_or(most);

        let axes = [
            pieces(shape[2], strips, margin, lanes),
            pieces(shape[1], sheets, margin, 1),
            pieces(shape[0], bands, margin, 1),
        ];
        let block = |[strip, sheet, band]: [&Piece; 3]| Tile::new([band, sheet, strip]);
        let blocks: Vec<Tile> = combinations(&axes).map(block).collect();
        let largest =
            |axis: usize| blocks.iter().map(|tile| tile.held[axis].len()).max().unwrap_or(0);
        Self {
            shape,
            depth,
            lanes,
            pitch: (largest(2).div_ceil(lanes) + 2) * lanes * spec.channels,
            rows: largest(1),
            blocks,
            channels: spec.channels,
            layout: spec.layout(),
            records_len: BATCH * record_len(spec.layout(), spec.channels) * lanes,
            element_bytes: size_of::<T>(),
        }
    }

    /// Values in a row of the state.
    pub fn row_len(&self) -> usize {
        self.pitch * self.layout.fields()
    }

    /// Values in a row of extrapolated `(u, w)`.
    pub fn extrapolated_len(&self) -> usize {
        self.pitch * self.layout.p
    }

    /// Puts `rows` of one length into a row of the state. They are the channels of some fields from the `first` on.
    pub fn scatter<T: Copy>(&self, rows: &[&[T]], first: usize, state: &mut [T]) {
        let (places, cells) = (self.places(first, rows.len()), &mut state[self.cell_len()..]);
        interleave(self.lanes, rows, &places, cells.chunks_exact_mut(self.cell_len()));
    }

    /// The way back.
    pub fn gather<T: Copy>(&self, state: &[T], first: usize, rows: &mut [&mut [T]]) {
        let (places, cells) = (self.places(first, rows.len()), &state[self.cell_len()..]);
        separate(self.lanes, cells.chunks_exact(self.cell_len()), &places, rows);
    }

    /// Where in a cell so many planes lie, from those of the `first` field on.
    fn places(&self, first: usize, planes: usize) -> Vec<usize> {
        let place = |plane: usize| {
            plane % self.channels * self.layout.fields() + first + plane / self.channels
        };
        (0..planes).map(|plane| place(plane) * self.lanes).collect()
    }

    pub fn cell_len(&self) -> usize {
        self.channels * self.layout.fields() * self.lanes
    }

    /// Values that one thread needs beside the blocks.
    pub fn scratch_len(&self) -> usize {
        (RING_SLABS * self.rows + 1) * self.row_len()
            + self.records_len
            + self.depth * (self.rows + 1) * self.extrapolated_len()
    }

    /// Without the records, which are a few KiB like a thread's stack.
    pub fn bytes(&self) -> usize {
        let values = |Tile { owned, held }: &Tile| {
            let [owned_pixels, held_pixels] =
                [owned, held].map(|region| region.iter().map(Range::len).product::<usize>());
            let margins =
                (held_pixels - owned_pixels) * self.row_len() / (held[2].len() + 2 * self.lanes);
            held[0].len() * held[1].len() * (self.row_len() + self.pitch) + 2 * margins
        };
        let threads = rayon::current_num_threads().min(self.blocks.len());
        let scratch = threads * (self.scratch_len() - self.records_len);
        (self.blocks.iter().map(values).sum::<usize>() + scratch) * self.element_bytes
    }
}

pub(super) struct CacheBlock<T> {
    pub tile: Tile,
    pub state: Pages,
    pub snapshot: Pages,
    pub surroundings: Surroundings<T>,
}

/// What the [`Site`]s of a block's rows are cut from.
pub(super) struct Surroundings<T> {
    held: Region,
    cells: usize,
    masks: Vec<T>,
    /// Row by row.
    pub factors: Option<Pages>,
    pub metric: Option<Pages>,
    pub steering: Option<Pages>,
}

fn row_index(held: &Region, slab: usize, row: usize) -> usize {
    (slab - held[0].start) * held[1].len() + row - held[1].start
}

impl<T: Scalar> Surroundings<T> {
    pub fn site(&self, partition: &Partition, slab: usize, row: usize) -> Site<'_, T> {
        let (Self { held, cells, masks, factors, metric, steering }, shape) =
            (self, partition.shape);
        let index = row_index(held, slab, row);
        let len = cells * partition.lanes;
        Site {
            cells: *cells,
            channels: partition.channels,
            remaining: [shape[0] - 1 - slab, shape[1] - 1 - row],
            masks,
            factors: factors.as_ref().map(|all| &all.as_slice()[index * len..][..len]),
            metric: metric.as_ref().map(|all| &all.as_slice()[4 * index * len..][..4 * len]),
            steering: steering
                .as_ref()
                .map(|all| &all.as_slice()[HELD_PLANES * index * len..][..HELD_PLANES * len]),
        }
    }
}

impl<T: Scalar> CacheBlock<T> {
    pub fn new(partition: &Partition, tile: Tile) -> Result<Self> {
        let held = &tile.held;
        let rows = held[0].len() * held[1].len();
        let before_end = |count: usize| {
            mask(partition, &held[2], &(0..partition.shape[2].saturating_sub(count)))
        };
        let (live, inner) = (before_end(1), before_end(2));
        let masks = live.chunks(partition.lanes).zip(inner.chunks(partition.lanes));
        let masks = masks.flat_map(|(live, inner)| [live, inner]).flatten().copied().collect();
        Ok(Self {
            state: Pages::zeroed(rows * partition.row_len() * size_of::<T>())?,
            snapshot: Pages::zeroed(rows * partition.pitch * size_of::<T>())?,
            surroundings: Surroundings {
                held: held.clone(),
                cells: held[2].len().div_ceil(partition.lanes),
                masks,
                factors: None,
                metric: None,
                steering: None,
            },
            tile,
        })
    }

    /// The index among the block's rows of a row of the image.
    pub fn row_index(&self, slab: usize, row: usize) -> usize {
        row_index(&self.tile.held, slab, row)
    }

    /// What it holds of some planes of factors: row by row, and in each cell plane by plane.
    /// If they are the fields of a `steered` problem, the planes of [`slope_steps`] follow them.
    /// They take the place of the `old` ones of their kind.
    pub fn held_of(
        &self,
        partition: &Partition,
        planes: &[T],
        steered: Option<&Spec>,
        old: Option<Pages>,
    ) -> Result<Pages> {
        let ([slabs, rows, columns], pixels) = (&self.tile.held, volume(partition.shape));
        let count = if steered.is_some() { HELD_PLANES } else { planes.len() / pixels };
        let (lanes, cell_len) = (partition.lanes, count * partition.lanes);
        let len = self.surroundings.cells * cell_len;
        let bytes = slabs.len() * rows.len() * len * size_of::<T>();
        let mut held = old.map_or_else(|| Pages::zeroed(bytes), Ok)?;
        let all = &mut held.as_mut_slice()[..slabs.len() * rows.len() * len];
        let places = Vec::from_iter((0..cell_len).step_by(lanes));
        let mut steps = [(); 2].map(|()| vec![T::zero(); columns.len()]);
        for (index, out) in all.chunks_exact_mut(len).enumerate() {
            out[len - cell_len..].fill(T::one());
            let at =
                [slabs.start + index / rows.len(), rows.start + index % rows.len(), columns.start];
            let given = planes
                .chunks(pixels)
                .map(|plane| &plane[flat(partition.shape, at)..][..columns.len()]);
            let mut rows = Vec::from_iter(given);
            if let Some(spec) = steered {
                slope_steps::along_row(spec, planes, at, steps.each_mut().map(|row| &mut row[..]));
                rows.extend(steps.iter().map(|row| &row[..]));
            }
            interleave(lanes, &rows, &places, out.chunks_exact_mut(cell_len));
        }
        Ok(held)
    }

    /// Where in the state the cells of a region lie, row by row.
    pub fn runs(
        &self,
        partition: &Partition,
        region: &Region,
    ) -> impl Iterator<Item = Range<usize>> + use<T> {
        let first = 1 + (region[2].start - self.tile.held[2].start) / partition.lanes;
        let cell_len = partition.cell_len();
        let (len, row_len) =
            (region[2].len().div_ceil(partition.lanes) * cell_len, partition.row_len());
        let (top, height) =
            (self.row_index(region[0].start, region[1].start), self.tile.held[1].len());
        let rows = region[1].len();
        (0..region[0].len() * rows).map(move |index| {
            let start = (top + index / rows * height + index % rows) * row_len + first * cell_len;
            start..start + len
        })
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
