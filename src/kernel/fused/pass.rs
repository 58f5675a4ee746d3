//! One pass over a block: several iterations and the gap, each trailing the one before by a slab,
//! so that memory is read and written once for all of them.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::block::{CacheBlock, Partition, mask};
use super::cell::Site;
use super::iterate::{Iteration, Rows, Varying};
use super::measure::{Measured, Neighbourhood, RowSums};
use super::spec::{Case, FusedStep, GAP_REACH, Probe, Spec};
use super::sums::Sums;
use crate::base::cut::widen;
use crate::base::grid::{Region, intersect};
use crate::base::real::Scalar;
use crate::device::simd::with_simd;

pub(super) struct Pass<'a> {
    pub spec: &'a Spec,
    pub partition: &'a Partition,
    /// Slabs and columns outside it are left as they are.
    pub active: &'a Region,
    pub steps: &'a [FusedStep],
    pub probe: Option<&'a Probe>,
}

/// Slabs of the rings that carry `p`, `q` and `p̃` from one stage of the gap to the next.
const FEASIBLE_SLABS: usize = 3;
const TILDE_SLABS: usize = 2;

impl Pass<'_> {
    /// Returns the sums of each measured slab, last slab first. `beside` is empty, or has the block's own
    /// slabs of each plane of an external force, which the extrapolated image then replaces.
    pub fn run<T: Scalar>(
        &self,
        block: &mut CacheBlock<T>,
        scratch: &mut [T],
        beside: &mut [&mut [T]],
    ) -> Vec<Sums> {
        match (self.spec.grid.rank, self.spec.order) {
            (2, 1) => self.sweep::<T, 2, 1>(block, scratch, beside),
            (2, _) => self.sweep::<T, 2, 2>(block, scratch, beside),
            (_, 1) => self.sweep::<T, 3, 1>(block, scratch, beside),
            (_, _) => self.sweep::<T, 3, 2>(block, scratch, beside),
        }
    }

    fn sweep<T: Scalar, const N: usize, const ORDER: usize>(
        &self,
        block: &mut CacheBlock<T>,
        scratch: &mut [T],
        beside: &mut [&mut [T]],
    ) -> Vec<Sums> {
        let (partition, slabs) = (self.partition, self.partition.shape[0]);
        let slab_len = partition.rows * partition.row_len();
        let (zeros, scratch) = scratch.split_at_mut(partition.row_len());
        let (feasible, scratch) = scratch.split_at_mut(FEASIBLE_SLABS * slab_len);
        let (tilde, extrapolated) = scratch.split_at_mut(TILDE_SLABS * slab_len);
        let extrapolated_len = (partition.rows + 1) * partition.extrapolated_len();
        let counted: Region = match self.probe {
            Some(Probe { region, .. }) => {
                std::array::from_fn(|axis| intersect(&region[axis], &block.tile.owned[axis]))
            }
            None => Region::default(),
        };
        let counted_columns = mask(partition, &block.tile.held[2], &counted[2]);
        let mut gap = GapStages { pass: self, zeros, feasible, tilde };
        let mut sums = Vec::with_capacity(counted[0].len());

        let spare = if self.probe.is_some() { GAP_REACH } else { 0 };
        let lag = self.steps.len() + GAP_REACH;
        for front in (0..block.tile.held[0].end + lag).rev() {
            // The slab of each stage, if it is one that later stages or the result still need.
            let slab = |stage: usize, needed: Range<usize>| {
                (front + stage).checked_sub(lag).filter(|slab| needed.contains(slab))
            };
            for (stage, (step, extrapolated)) in
                self.steps.iter().zip(extrapolated.chunks_mut(extrapolated_len)).enumerate()
            {
                let margin = self.steps.len() - stage + spare;
                let needed = widen(&block.tile.owned[0], margin, slabs);
                if let Some(slab) = slab(stage, intersect(&needed, &self.active[0])) {
                    let planes = if block.tile.owned[0].contains(&slab) { beside.len() } else { 0 };
                    let beside = &mut beside[..planes];
                    self.iterate::<T, N, ORDER>(block, slab, step, gap.zeros, extrapolated, beside);
                }
            }
            if counted[0].is_empty() {
                continue;
            }
            let needed = |back: usize| counted[0].start.saturating_sub(back)..counted[0].end;
            if let Some(slab) = slab(lag - 2, needed(2)) {
                gap.project::<N, ORDER>(block, slab);
            }
            if let Some(slab) = slab(lag - 1, needed(1)).filter(|_| ORDER == 2) {
                gap.lift::<N, ORDER>(block, slab);
            }
            if let Some(slab) = slab(lag, needed(0)) {
                sums.push(gap.sum::<N, ORDER>(block, slab, counted[1].clone(), &counted_columns));
            }
        }
        sums
    }

    /// `index` is that of the row among the block's.
    fn site<'a, T>(
        &self,
        [live, inner, factors]: [&'a [T]; 3],
        metric: &'a [Vec<T>; 4],
        index: usize,
        [slab, row]: [usize; 2],
    ) -> Site<'a, T> {
        let shape = self.partition.shape;
        let (cells, remaining) =
            (live.len() / self.partition.lanes, [shape[0] - 1 - slab, shape[1] - 1 - row]);
        let own = index * live.len()..(index + 1) * live.len();
        let metric =
            (!metric[0].is_empty()).then(|| metric.each_ref().map(|rows| &rows[own.clone()]));
        let factors = factors.get(own);
        Site { cells, channels: self.spec.channels, remaining, live, inner, factors, metric }
    }

    fn iterate<T: Scalar, const N: usize, const ORDER: usize>(
        &self,
        block: &mut CacheBlock<T>,
        slab: usize,
        step: &FusedStep,
        zeros: &[T],
        extrapolated: &mut [T],
        beside: &mut [&mut [T]],
    ) {
        let (data, [_, height, width]) = (self.spec.layout().data, self.partition.shape);
        let (row_len, extrapolated_len) =
            (self.partition.row_len(), self.partition.extrapolated_len());
        let (held, lanes) = (block.tile.held[2].clone(), self.partition.lanes);
        let active = intersect(&held, &self.active[2]);
        if active.is_empty() {
            return;
        }
        let cells = (active.start - held.start) / lanes..(active.end - held.start).div_ceil(lanes);
        for (local, row) in block.tile.held[1].clone().enumerate().rev() {
            let index = block.row_index(slab, row);
            let start = index * row_len;
            let (earlier, state) = block.state.as_mut_slice::<T>().split_at_mut(start);
            let outside = (slab.saturating_sub(block.tile.owned[0].start) * height + row) * width;
            for (channel, plane) in beside.iter().enumerate() {
                self.partition.scatter(&plane[outside..][..width], [data, channel], state);
            }
            let back = |rows: usize, exists: bool| {
                if exists { &earlier[start - rows * row_len..] } else { zeros }
            };
            let behind = [
                back(block.tile.held[1].len(), slab > block.tile.held[0].start),
                back(1, local > 0),
            ];
            let (extrapolated, extrapolated_below) =
                extrapolated[local * extrapolated_len..].split_at_mut(extrapolated_len);
            let site = self.site(
                [&block.live, &block.inner, &block.factors],
                &block.metric,
                index,
                [slab, row],
            );
            // Cells in which no difference reaches a border, if there is a kernel for them.
            let inside = site.remaining[..N - 1].iter().all(|&remaining| remaining >= 2);
            let special = size_of::<T>() == 4 && site.channels <= 3;
            let columns =
                if special && inside { (width - held.start).saturating_sub(2) } else { 0 };
            let interior = (columns / lanes).clamp(cells.start, cells.end);

            let rows = Rows {
                state: &mut *state,
                behind,
                extrapolated: &mut *extrapolated,
                extrapolated_below,
            };
            if interior < cells.end {
                with_simd!(simd => sweep_any::<T, _, N, ORDER>(simd, self.spec, step, &site, interior..cells.end, rows));
            }
            let rows = Rows { state: &mut *state, behind, extrapolated, extrapolated_below };
            // As a constant condition, this keeps the kernels for `f64` out of the build.
            if const { size_of::<T>() == 4 } {
                // Each case has a kernel of its own, so that no job pays for what it lacks.
                macro_rules! sweep {
                    ($channels:literal, $case:ident, $factors:expr, $metric:expr) => {
                        with_simd!(simd => {
                            let iteration = Iteration::<T, _, N, ORDER>::new(simd, self.spec, step, Case::$case);
                            let varying = Varying { factors: $factors, metric: $metric };
                            let mut candidates = [iteration.no_candidate(); $channels];
                            iteration.sweep(None, varying, cells.start..interior, rows, &mut candidates);
                        })
                    };
                }
                // Those for holes and for terms beside are only worth their build for the default model.
                match (self.spec.case(), site.channels, site.factors, site.metric) {
                    _ if interior == cells.start => {}
                    (Case::Plain, 1, None, None) => sweep!(1, Plain, None, None),
                    (Case::Plain, 1, Some(factors), None) => sweep!(1, Plain, Some(factors), None),
                    (Case::Plain, 3, factors, None) => sweep!(3, Plain, factors, None),
                    (Case::Holes, 1, factors, metric) if const { N == 2 && ORDER == 2 } => {
                        sweep!(1, Holes, factors, metric)
                    }
                    (Case::Holes, 3, factors, metric) if const { N == 2 && ORDER == 2 } => {
                        sweep!(3, Holes, factors, metric)
                    }
                    (Case::Beside, 1, factors, metric) if const { N == 2 && ORDER == 2 } => {
                        sweep!(1, Beside, factors, metric)
                    }
                    (Case::Beside, 2, None, None) if const { N == 2 && ORDER == 2 } => {
                        sweep!(2, Beside, None, None)
                    }
                    (Case::Beside, 3, factors, metric) if const { N == 2 && ORDER == 2 } => {
                        sweep!(3, Beside, factors, metric)
                    }
                    (_, 1, factors, metric) => sweep!(1, General, factors, metric),
                    (_, 2, factors, metric) => sweep!(2, General, factors, metric),
                    (_, _, factors, metric) => sweep!(3, General, factors, metric),
                }
            }
            for (channel, plane) in beside.iter_mut().enumerate() {
                self.partition.gather(state, [data, channel], &mut plane[outside..][..width]);
            }
        }
    }
}

#[inline(always)]
fn sweep_any<T: Scalar, S: Simd, const N: usize, const ORDER: usize>(
    simd: S,
    spec: &Spec,
    step: &FusedStep,
    site: &Site<'_, T>,
    cells: Range<usize>,
    rows: Rows<'_, T>,
) {
    let iteration = Iteration::<T, S, N, ORDER>::new(simd, spec, step, Case::General);
    let empty = iteration.no_candidate();
    let varying = Varying { factors: site.factors, metric: site.metric };
    let (mut few, mut many) = ([empty; 3], Vec::new());
    let candidates = match few.get_mut(..site.channels) {
        Some(few) => few,
        None => {
            many.resize(site.channels, empty);
            &mut many
        }
    };
    iteration.sweep(Some(site), varying, cells, rows, candidates);
}

struct GapStages<'a, T> {
    pass: &'a Pass<'a>,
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

impl<T: Scalar> GapStages<'_, T> {
    fn project<const N: usize, const ORDER: usize>(&mut self, block: &CacheBlock<T>, slab: usize) {
        let Pass { spec, partition, .. } = *self.pass;
        for row in block.tile.held[1].clone() {
            let site = self.pass.site(
                [&block.live, &block.inner, &block.factors],
                &block.metric,
                block.row_index(slab, row),
                [slab, row],
            );
            let state = &block.state.as_slice()[block.row_index(slab, row) * partition.row_len()..];
            let out = &mut self.feasible[ring_row(partition, block, FEASIBLE_SLABS, slab, row)];
            with_simd!(simd => RowSums::<T, _, N, ORDER>::new(simd, spec, &site).project(state, out));
        }
    }

    fn lift<const N: usize, const ORDER: usize>(&mut self, block: &CacheBlock<T>, slab: usize) {
        let Pass { spec, partition, .. } = *self.pass;
        for row in block.tile.held[1].clone() {
            let site = self.pass.site(
                [&block.live, &block.inner, &block.factors],
                &block.metric,
                block.row_index(slab, row),
                [slab, row],
            );
            let feasible = with_behind(partition, block, [self.feasible, self.zeros], slab, row);
            let out = &mut self.tilde[ring_row(partition, block, TILDE_SLABS, slab, row)];
            with_simd!(simd => RowSums::<T, _, N, ORDER>::new(simd, spec, &site).lift(feasible, out));
        }
    }

    fn sum<const N: usize, const ORDER: usize>(
        &self,
        block: &mut CacheBlock<T>,
        slab: usize,
        rows: Range<usize>,
        counted: &[T],
    ) -> Sums {
        let Pass { spec, partition, .. } = *self.pass;
        let (mut sums, probe) = (Sums::ZERO, self.pass.probe.expect("a pass that measures"));
        for row in rows {
            let site = self.pass.site(
                [&block.live, &block.inner, &block.factors],
                &block.metric,
                block.row_index(slab, row),
                [slab, row],
            );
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
