//! How to cut up an image that takes too much memory.

use crate::base::cut::{Tile, combinations, pieces};
use crate::base::grid::{Shape, volume};
use crate::kernel::fused::GAP_REACH;

/// Tiles that all hold windows of one shape.
#[derive(Debug, Clone)]
pub(crate) struct Tiling {
    pub window: Shape,
    pub tiles: Vec<Tile>,
}

impl Tiling {
    /// The largest windows that `fit`, if they are wider than their margins.
    pub fn new(
        shape: Shape,
        margins: impl Fn(Shape) -> Shape,
        fits: impl Fn(Shape) -> bool,
    ) -> Option<Self> {
        let mut window = shape;
        while !fits(window) {
            let room = |&axis: &usize| window[axis] * 1024 / margins(window)[axis].max(1);
            let axis = (0..3).rev().filter(|&axis| window[axis] > 1).max_by_key(room)?;
            window[axis] -= window[axis].div_ceil(16);
        }
        let margins = margins(window);
        let count = |axis: usize| match window[axis] == shape[axis] {
            true => Some(1),
            false => window[axis]
                .checked_sub(2 * margins[axis])
                .filter(|&core| core > 0)
                .map(|core| shape[axis].div_ceil(core)),
        };
        let counts = [count(0)?, count(1)?, count(2)?];
        // With the count settled, the windows need be no larger than it takes.
        let window: Shape = std::array::from_fn(|axis| {
            window[axis].min(shape[axis].div_ceil(counts[axis]) + 2 * margins[axis])
        });
        let axes = std::array::from_fn(|axis| {
            let pieces = pieces(shape[axis], counts[axis], margins[axis], 1).into_iter();
            pieces.map(|piece| piece.of_len(window[axis], shape[axis])).collect()
        });
        Some(Self { window, tiles: combinations(&axes).map(Tile::new).collect() })
    }

    /// The same with one margin, cut only between blocks of pixels.
    pub fn of_blocks(
        shape: Shape,
        block: Shape,
        margin: Shape,
        fits: impl Fn(Shape) -> bool,
    ) -> Option<Self> {
        let blocks = |pixels: Shape| std::array::from_fn(|a| pixels[a].div_ceil(block[a]));
        let pixels = |blocks: Shape| std::array::from_fn(|a| blocks[a] * block[a]);
        let Self { window, mut tiles } =
            Self::new(blocks(shape), |_| blocks(margin), |window| fits(pixels(window)))?;
        for region in tiles.iter_mut().flat_map(|tile| [&mut tile.owned, &mut tile.held]) {
            *region = std::array::from_fn(|a| region[a].start * block[a]..region[a].end * block[a]);
        }
        Some(Self { window: pixels(window), tiles })
    }

    /// For a picture. Its windows start at multiples of a `block`, which need not divide its sides.
    pub fn aligned(
        shape: Shape,
        block: usize,
        margin: usize,
        fits: impl Fn(Shape) -> bool,
    ) -> Option<Self> {
        let Self { window, mut tiles } =
            Self::of_blocks(shape, [1, block, block], [margin + block - 1; 3], fits)?;
        let excess = [0, 1, 2]
            .map(|axis| shape[axis].next_multiple_of([1, block, block][axis]) - shape[axis]);
        for Tile { owned, held } in &mut tiles {
            for axis in 0..3 {
                owned[axis].end = owned[axis].end.min(shape[axis]);
                held[axis].end -= excess[axis];
            }
        }
        Some(Self { window: std::array::from_fn(|axis| window[axis] - excess[axis]), tiles })
    }

    /// The iterations that the margins last for, in an image of this `shape`.
    pub fn depth(&self, shape: Shape) -> usize {
        let margin = self.tiles.iter().filter_map(|tile| tile.least_margin(shape)).min();
        margin.map_or(usize::MAX, |margin| margin - GAP_REACH)
    }

    /// The pixels of all windows over those of the image.
    pub fn overhead(&self, shape: Shape) -> f64 {
        (self.tiles.len() * volume(self.window)) as f64 / volume(shape) as f64
    }
}
