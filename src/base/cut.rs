//! Cutting with margins: for the CPU's caches, the GPU's bindings, and the limits of memory.
//!
//! Each piece owns a part of the whole, and holds a margin of its neighbours' parts around it.

use std::ops::Range;

use super::grid::{Region, Shape, intersect, position, volume};

/// The `index`th of `count` nearly equal shares of `0..length`.
pub(crate) fn share(length: usize, count: usize, index: usize) -> Range<usize> {
    length * index / count..length * (index + 1) / count
}

/// `range` with `margin` more on each side, within `0..length`.
pub(crate) fn widen(range: &Range<usize>, margin: usize, length: usize) -> Range<usize> {
    range.start.saturating_sub(margin)..(range.end + margin).min(length)
}

/// A piece of one axis.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Piece {
    pub owned: Range<usize>,
    pub held: Range<usize>,
}

impl Piece {
    pub fn around(owned: Range<usize>, margin: usize, length: usize) -> Self {
        Self { held: widen(&owned, margin, length), owned }
    }

    /// Holds exactly `len` places: what does not fit at an end of the axis goes to the other side.
    pub fn of_len(self, len: usize, length: usize) -> Self {
        let start = self.held.start.min(length - len);
        Self { held: start..start + len, ..self }
    }

    /// Where a part of the axis lies within what the piece holds.
    pub fn local(&self, part: &Range<usize>) -> Range<usize> {
        part.start - self.held.start..part.end - self.held.start
    }

    /// What the piece holds of that which `other` owns.
    pub fn taken_from(&self, other: &Self) -> Range<usize> {
        intersect(&self.held, &other.owned)
    }

    /// The margin on each side at which the piece is cut off from the rest of the axis.
    fn margins(&self, length: usize) -> impl Iterator<Item = usize> + use<> {
        let Self { owned, held } = self;
        let before = (held.start > 0).then_some(owned.start - held.start);
        before.into_iter().chain((held.end < length).then_some(held.end - owned.end))
    }
}

/// Cuts `0..length` into `count` nearly equal pieces, at multiples of `grain`.
pub(crate) fn pieces(length: usize, count: usize, margin: usize, grain: usize) -> Vec<Piece> {
    let piece = |index: usize| {
        let grains = share(length.div_ceil(grain), count, index);
        let owned = grains.start * grain..length.min(grains.end * grain);
        Piece::around(owned, margin.next_multiple_of(grain), length)
    };
    (0..count).map(piece).collect()
}

/// A piece of each of three axes.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Tile {
    pub owned: Region,
    pub held: Region,
}

impl Tile {
    pub fn new(pieces: [&Piece; 3]) -> Self {
        Self {
            owned: pieces.map(|piece| piece.owned.clone()),
            held: pieces.map(|piece| piece.held.clone()),
        }
    }

    pub fn without_margin(region: Region) -> Self {
        Self { owned: region.clone(), held: region }
    }

    fn along(&self, axis: usize) -> Piece {
        Piece { owned: self.owned[axis].clone(), held: self.held[axis].clone() }
    }

    /// Where the owned part lies within what is held.
    pub fn local_core(&self) -> Region {
        std::array::from_fn(|axis| self.along(axis).local(&self.owned[axis]))
    }

    /// The part of this tile's margin that `other` owns, if any.
    pub fn taken_from(&self, other: &Self) -> Option<Region> {
        let region: Region = std::array::from_fn(|a| self.along(a).taken_from(&other.along(a)));
        (self.owned != other.owned && !region.iter().any(Range::is_empty)).then_some(region)
    }

    /// The narrowest margin at a cut, unless the tile holds all of `shape`.
    pub fn least_margin(&self, shape: Shape) -> Option<usize> {
        (0..3).flat_map(|axis| self.along(axis).margins(shape[axis])).min()
    }
}

/// Every combination of one piece per axis; those along the last axis follow one another.
pub(crate) fn combinations(axes: &[Vec<Piece>; 3]) -> impl Iterator<Item = [&Piece; 3]> {
    let counts = axes.each_ref().map(Vec::len);
    (0..volume(counts)).map(move |index| {
        let at = position(counts, index);
        std::array::from_fn(|axis| &axes[axis][at[axis]])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_own_each_pixel_once_and_trade_their_whole_margins() {
        let shape = [5, 23, 70];
        let axes = [pieces(5, 1, 3, 1), pieces(23, 4, 3, 1), pieces(70, 3, 3, 8)];
        let tiles: Vec<_> = combinations(&axes).map(Tile::new).collect();
        let size = |region: &Region| region.iter().map(Range::len).product::<usize>();
        assert_eq!(tiles.iter().map(|tile| size(&tile.owned)).sum::<usize>(), volume(shape));
        for tile in &tiles {
            let taken = tiles.iter().filter_map(|other| tile.taken_from(other));
            let taken: usize = taken.map(|region| size(&region)).sum();
            assert_eq!(size(&tile.owned) + taken, size(&tile.held));
            assert_eq!(tile.least_margin(shape), Some(3));
            assert_eq!(tile.held[2].start % 8, 0);
        }
    }

    #[test]
    fn a_piece_of_a_set_length_stays_within_the_axis() {
        let held = pieces(20, 3, 2, 1).into_iter().map(|piece| piece.of_len(11, 20).held);
        assert_eq!(held.collect::<Vec<_>>(), [0..11, 4..15, 9..20]);
    }
}
