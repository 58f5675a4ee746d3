//! One pass over a block: several iterations and the gap, each trailing the one before by a slab,
//! so that memory is read and written once for all of them.

use std::ops::Range;

use super::block::{CacheBlock, Partition, RING_SLABS, mask};
use super::focus::Focus;
use super::gap::GapStages;
use super::slab::Slab;
use super::spec::{FusedStep, GAP_REACH, Probe, Spec};
use super::sums::Sums;
use crate::base::cut::widen;
use crate::base::grid::{Region, intersect};
use crate::base::real::Scalar;

pub(super) struct Pass<'a, T> {
    pub spec: &'a Spec,
    pub partition: &'a Partition,
    /// Pixels outside it are left as they are.
    pub active: &'a Region,
    /// So are the cells outside this, if it is given.
    pub focus: Option<&'a Focus<T>>,
    pub steps: &'a [FusedStep],
    pub probe: Option<&'a Probe>,
}

impl<T: Scalar> Pass<'_, T> {
    /// Returns the sums of each measured slab, last slab first. `beside` is empty, or has the block's own
    /// slabs of each plane of an external force, which the extrapolated image then replaces.
    pub fn run(
        &self,
        block: &mut CacheBlock<T>,
        scratch: &mut [T],
        beside: &mut [&mut [T]],
    ) -> Vec<Sums> {
        match (self.spec.grid.rank, self.spec.order) {
            (2, 1) => self.sweep::<2, 1>(block, scratch, beside),
            (2, _) => self.sweep::<2, 2>(block, scratch, beside),
            (_, 1) => self.sweep::<3, 1>(block, scratch, beside),
            (_, _) => self.sweep::<3, 2>(block, scratch, beside),
        }
    }

    fn sweep<const N: usize, const ORDER: usize>(
        &self,
        block: &mut CacheBlock<T>,
        scratch: &mut [T],
        beside: &mut [&mut [T]],
    ) -> Vec<Sums> {
        let (partition, slabs) = (self.partition, self.partition.shape[0]);
        let slab_len = partition.rows * partition.row_len();
        let (zeros, scratch) = scratch.split_at_mut(partition.row_len());
        let (rings, scratch) = scratch.split_at_mut(RING_SLABS * slab_len);
        let (records, extrapolated) = scratch.split_at_mut(partition.records_len);
        let extrapolated_len = (partition.rows + 1) * partition.extrapolated_len();
        let counted: Region = match self.probe {
            Some(Probe { region, .. }) => {
                std::array::from_fn(|axis| intersect(&region[axis], &block.tile.owned[axis]))
            }
            None => Region::default(),
        };
        let counted_columns = mask(partition, &block.tile.held[2], &counted[2]);
        let mut gap = GapStages::new(self.spec, partition, zeros, rings);
        let (held, lanes) = (&block.tile.held[2], partition.lanes);
        let active = intersect(held, &self.active[2]);
        let cells = match active.is_empty() {
            true => 0..0,
            false => (active.start - held.start) / lanes..(active.end - held.start).div_ceil(lanes),
        };
        let rows = intersect(&block.tile.held[1], &self.active[1]);
        let mut sums = Vec::with_capacity(counted[0].len());

        let spare = if self.probe.is_some() { GAP_REACH } else { 0 };
        let lag = self.steps.len() + GAP_REACH;
        for front in (block.tile.held[0].start..block.tile.held[0].end + lag).rev() {
            // The slab of each stage, if it is one that later stages or the result still need.
            let slab = |stage: usize, needed: Range<usize>| {
                (front + stage).checked_sub(lag).filter(|slab| needed.contains(slab))
            };
            for (stage, (step, extrapolated)) in
                self.steps.iter().zip(extrapolated.chunks_mut(extrapolated_len)).enumerate()
            {
                let margin = self.steps.len() - stage + spare;
                let needed = widen(&block.tile.owned[0], margin, slabs);
                let Some(slab) = slab(stage, intersect(&needed, &self.active[0])) else { continue };
                let planes = if block.tile.owned[0].contains(&slab) { beside.len() } else { 0 };
                let (beside, focus) = (&mut beside[..planes], self.focus);
                let (rows, cells) = (rows.clone(), cells.clone());
                Slab {
                    partition,
                    block,
                    slab,
                    rows,
                    cells,
                    focus,
                    zeros,
                    extrapolated,
                    records,
                    beside,
                }
                .iterate::<N, ORDER>(self.spec, step);
            }
            let Some(probe) = self.probe.filter(|_| !counted[0].is_empty()) else { continue };
            let needed = |back: usize| counted[0].start.saturating_sub(back)..counted[0].end;
            if let Some(slab) = slab(lag - 2, needed(2)) {
                gap.project::<N, ORDER>(block, slab);
            }
            if let Some(slab) = slab(lag - 1, needed(1)).filter(|_| ORDER == 2) {
                gap.lift::<N, ORDER>(block, slab);
            }
            if let Some(slab) = slab(lag, needed(0)) {
                sums.push(gap.sum::<N, ORDER>(
                    block,
                    slab,
                    counted[1].clone(),
                    &counted_columns,
                    probe,
                ));
            }
        }
        sums
    }
}
