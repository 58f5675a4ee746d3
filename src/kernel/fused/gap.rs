//! The stages of a measurement on the CPU, slab by slab.

use std::ops::Range;

use super::block::{CacheBlock, Partition, RING_SLABS};
use super::measure::{Measured, Neighbourhood, RowSums};
use super::spec::{Probe, Spec};
use super::sums::Sums;
use crate::base::real::Scalar;
use crate::device::simd::with_simd;

/// Slabs of the rings that carry `p`, `q` and `p̃` from one stage to the next.
const FEASIBLE_SLABS: usize = 3;
const TILDE_SLABS: usize = RING_SLABS - FEASIBLE_SLABS;

pub(super) struct GapStages<'a, T> {
    spec: &'a Spec,
    partition: &'a Partition,
    zeros: &'a [T],
    feasible: &'a mut [T],
    tilde: &'a mut [T],
}

/// Where a row lies in a ring of slabs.
fn ring_row<T>(
    partition: &Partition,
    block: &CacheBlock<T>,
    slabs: usize,
    slab: usize,
    row: usize,
) -> Range<usize> {
    let start =
        (slab % slabs * partition.rows + row - block.tile.held[1].start) * partition.row_len();
    start..start + partition.row_len()
}

/// A row of a ring, with the rows behind it.
fn with_behind<'a, T>(
    partition: &Partition,
    block: &CacheBlock<T>,
    [ring, zeros]: [&'a [T]; 2],
    slab: usize,
    row: usize,
) -> Neighbourhood<'a, T> {
    let slabs = ring.len() / (partition.rows * partition.row_len());
    let at = |slab: usize, row: usize| &ring[ring_row(partition, block, slabs, slab, row)];
    let slab_behind = if slab > block.tile.held[0].start { at(slab - 1, row) } else { zeros };
    (
        at(slab, row),
        [slab_behind, if row > block.tile.held[1].start { at(slab, row - 1) } else { zeros }],
    )
}

impl<'a, T: Scalar> GapStages<'a, T> {
    /// `rings` has room for [`RING_SLABS`].
    pub fn new(
        spec: &'a Spec,
        partition: &'a Partition,
        zeros: &'a [T],
        rings: &'a mut [T],
    ) -> Self {
        let (feasible, tilde) = rings.split_at_mut(rings.len() / RING_SLABS * FEASIBLE_SLABS);
        Self { spec, partition, zeros, feasible, tilde }
    }

    pub fn project<const N: usize, const ORDER: usize>(
        &mut self,
        block: &CacheBlock<T>,
        slab: usize,
    ) {
        let Self { spec, partition, .. } = *self;
        for row in block.tile.held[1].clone() {
            let site = block.surroundings.site(partition, slab, row);
            let state = &block.state.as_slice()[block.row_index(slab, row) * partition.row_len()..];
            let out = &mut self.feasible[ring_row(partition, block, FEASIBLE_SLABS, slab, row)];
            with_simd!(simd => RowSums::<T, _, N, ORDER>::new(simd, spec, &site).project(state, out));
        }
    }

    pub fn lift<const N: usize, const ORDER: usize>(&mut self, block: &CacheBlock<T>, slab: usize) {
        let Self { spec, partition, .. } = *self;
        for row in block.tile.held[1].clone() {
            let site = block.surroundings.site(partition, slab, row);
            let feasible = with_behind(partition, block, [self.feasible, self.zeros], slab, row);
            let out = &mut self.tilde[ring_row(partition, block, TILDE_SLABS, slab, row)];
            with_simd!(simd => RowSums::<T, _, N, ORDER>::new(simd, spec, &site).lift(feasible, out));
        }
    }

    pub fn sum<const N: usize, const ORDER: usize>(
        &self,
        block: &mut CacheBlock<T>,
        slab: usize,
        rows: Range<usize>,
        counted: &[T],
        probe: &Probe,
    ) -> Sums {
        let Self { spec, partition, .. } = *self;
        let mut sums = Sums::ZERO;
        for row in rows {
            let site = block.surroundings.site(partition, slab, row);
            let at = |slab: usize, row: usize| match slab < block.tile.held[0].end
                && row < block.tile.held[1].end
            {
                true => block.row_index(slab, row),
                false => block.row_index(block.tile.held[0].start, block.tile.held[1].start),
            };
            // Beyond the image any row will do: the differences to it are masked.
            let [here, next_slab, next_row] = [at(slab, row), at(slab + 1, row), at(slab, row + 1)];
            let state = |index: usize| &block.state.as_slice()[index * partition.row_len()..];
            let rows = Measured {
                state: (state(here), [state(next_slab), state(next_row)]),
                feasible: with_behind(partition, block, [self.feasible, self.zeros], slab, row),
                tilde: with_behind(partition, block, [self.tilde, self.zeros], slab, row),
                snapshot: &mut block.snapshot.as_mut_slice()[here * partition.pitch..],
                counted,
                probe,
            };
            sums = sums.join(
                with_simd!(simd => RowSums::<T, _, N, ORDER>::new(simd, spec, &site).sum(rows)),
            );
        }
        sums
    }
}
