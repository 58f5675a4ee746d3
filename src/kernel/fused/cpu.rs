//! The fused engine on the CPU: blocks that advance in parallel and trade margins between passes.

use std::ops::Range;
use std::sync::Mutex;

use super::block::{CacheBlock, Partition, by_slab};
use super::engine::Engine;
use super::pass::Pass;
use super::spec::{FusedStep, Probe, Spec};
use super::sums::Sums;
use crate::base::cut::share;
use crate::base::fault::Result;
use crate::base::grid::Region;
use crate::base::real::Scalar;
use crate::device::parallel::for_each_row;
use crate::device::{Pages, Span, SpanMut, parallel};

/// Which block owns each part of a block's margin, and room for those values on their way.
type Margin<T> = (Vec<(usize, Region)>, Vec<T>);

pub(super) struct CpuEngine<T> {
    spec: Spec,
    partition: Partition,
    blocks: Vec<CacheBlock<T>>,
    margins: Vec<Margin<T>>,
    /// One for each block that can be at work at once.
    scratch: Vec<Mutex<Pages>>,
    sums: Sums,
}

impl<T: Scalar> CpuEngine<T> {
    pub fn new(spec: &Spec) -> Result<Self> {
        let partition = Partition::new::<T>(spec);
        let blocks = partition.blocks.iter().map(|tile| CacheBlock::new(&partition, tile.clone()));
        let blocks: Vec<CacheBlock<T>> = blocks.collect::<Result<_>>()?;
        let owners = |block: &CacheBlock<T>| {
            let parts = blocks
                .iter()
                .enumerate()
                .filter_map(|(index, other)| Some((index, block.tile.taken_from(&other.tile)?)));
            (parts.collect(), Vec::new())
        };
        let margins = blocks.iter().map(owners).collect();
        let scratch = (0..rayon::current_num_threads().min(blocks.len()))
            .map(|_| Pages::zeroed(partition.scratch_len() * size_of::<T>()).map(Mutex::new))
            .collect::<Result<_>>()?;
        Ok(Self { spec: *spec, partition, blocks, margins, scratch, sums: Sums::ZERO })
    }

    /// Values in one channel of a cell.
    fn channel_len(&self) -> usize {
        self.spec.layout().fields() * self.partition.lanes
    }

    fn pass(&mut self, steps: &[FusedStep], probe: Option<&Probe>) {
        let pass = Pass { spec: &self.spec, partition: &self.partition, steps, probe };
        let run = |block: &mut CacheBlock<T>| {
            let mut scratch =
                self.scratch.iter().cycle().find_map(|scratch| scratch.try_lock().ok());
            scratch
                .as_mut()
                .map_or_else(Vec::new, |scratch| pass.run(block, scratch.as_mut_slice()))
        };
        let sums: Vec<Vec<Sums>> = parallel::map(&mut self.blocks, run);
        if probe.is_some() {
            // Slab by slab in the image's order, however the slabs were shared out.
            self.sums = sums
                .iter()
                .flat_map(|slabs| slabs.iter().rev())
                .fold(Sums::ZERO, |all, &slab| all.join(slab));
        }
        if !steps.is_empty() && self.blocks.len() > 1 {
            self.trade_margins();
        }
    }

    fn trade_margins(&mut self) {
        let cell_len = self.spec.channels * self.channel_len();
        let Self { partition, blocks, margins, .. } = self;
        parallel::for_each(margins, |_, (parts, values)| {
            values.clear();
            for (owner, region) in parts {
                let (owner, state) = (&blocks[*owner], blocks[*owner].state.as_slice());
                owner
                    .runs(partition, cell_len, region)
                    .for_each(|run| values.extend_from_slice(&state[run]));
            }
        });
        parallel::for_each(blocks, |index, block| {
            let (parts, values) = &margins[index];
            let mut rest = &values[..];
            for (_, region) in parts {
                for run in block.runs(partition, cell_len, region) {
                    let (now, later) = rest.split_at(run.len());
                    block.state.as_mut_slice()[run].copy_from_slice(now);
                    rest = later;
                }
            }
        });
    }
}

/// `copy_from_slice`, without a call to `memcpy` for each register's worth.
#[inline(always)]
fn copy_lanes<T: Copy>(to: &mut [T], from: &[T]) {
    match to.len().min(from.len()) {
        16 => to[..16].copy_from_slice(&from[..16]),
        8 => to[..8].copy_from_slice(&from[..8]),
        4 => to[..4].copy_from_slice(&from[..4]),
        len => to[..len].copy_from_slice(&from[..len]),
    }
}

impl<T: Scalar> Engine for CpuEngine<T> {
    fn import(&mut self, fields: Range<usize>, planes: Span<'_>) {
        let (channels, channel_len, planes) =
            (self.spec.channels, self.channel_len(), planes.values::<T>());
        let (partition, pixels) = (&self.partition, self.spec.grid.pixels());
        let ([_, height, width], lanes) = (partition.shape, partition.lanes);
        parallel::for_each(&mut self.blocks, |_, block| {
            let [slabs, rows, columns] = &block.tile.held;
            let states = block.state.as_mut_slice::<T>().chunks_exact_mut(partition.row_len());
            for (index, state) in states.take(slabs.len() * rows.len()).enumerate() {
                let row =
                    (slabs.start + index / rows.len()) * height + rows.start + index % rows.len();
                for plane in 0..fields.len() * channels {
                    let values = &planes[plane * pixels + row * width..][columns.clone()];
                    let first = (channels + plane % channels) * channel_len
                        + (fields.start + plane / channels) * lanes;
                    for (cell, values) in
                        state[first..].chunks_mut(channels * channel_len).zip(values.chunks(lanes))
                    {
                        copy_lanes(cell, values);
                    }
                }
            }
        });
    }

    fn set_factors(&mut self, plane: Span<'_>) -> Result<()> {
        let plane = plane.values::<T>();
        parallel::for_each(&mut self.blocks, |_, block| {
            block.factors = block.held_of(&self.partition, plane)
        });
        Ok(())
    }

    fn set_metric(&mut self, planes: Span<'_>) -> Result<()> {
        let planes: [&[T]; 2] = planes.values().split_at(self.spec.grid.pixels()).into();
        parallel::for_each(&mut self.blocks, |_, block| {
            block.metric = planes.map(|plane| block.held_of(&self.partition, plane));
        });
        Ok(())
    }

    fn export(&self, fields: Range<usize>, planes: SpanMut<'_>) {
        let (channels, channel_len) = (self.spec.channels, self.channel_len());
        let ([depth, height, width], lanes) = (self.partition.shape, self.partition.lanes);
        for_each_row(planes.values_mut::<T>(), width, |index, out| {
            let (plane, slab, row) =
                (index / (depth * height), index / height % depth, index % height);
            let first = (channels + plane % channels) * channel_len
                + (fields.start + plane / channels) * lanes;
            for block in self.blocks.iter().filter(|block| {
                block.tile.owned[0].contains(&slab) && block.tile.owned[1].contains(&row)
            }) {
                let state = &block.state.as_slice::<T>()
                    [block.row_index(slab, row) * self.partition.row_len() + first..];
                let cells = state
                    .chunks(channels * channel_len)
                    .skip((block.tile.owned[2].start - block.tile.held[2].start) / lanes);
                for (out, cell) in out[block.tile.owned[2].clone()].chunks_mut(lanes).zip(cells) {
                    copy_lanes(out, cell);
                }
            }
        });
    }

    fn advance(&mut self, steps: &[FusedStep], probe: Option<&Probe>) {
        let probe = probe
            .map(|probe| Probe { region: by_slab(&self.spec, probe.region.clone()), ..*probe });
        let passes = steps.len().div_ceil(self.partition.depth).max(1);
        for pass in 0..passes {
            self.pass(
                &steps[share(steps.len(), passes, pass)],
                probe.as_ref().filter(|_| pass + 1 == passes),
            );
        }
    }

    fn advance_beside(&mut self, step: &FusedStep, image: SpanMut<'_>) {
        let data = self.spec.layout().data;
        self.import(data..data + 1, image.as_span());
        self.advance(&[*step], None);
        self.export(data..data + 1, image);
    }

    fn sums(&mut self) -> Sums {
        self.sums
    }
}
