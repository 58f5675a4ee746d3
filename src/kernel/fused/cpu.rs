//! The fused engine on the CPU: blocks that advance in parallel and trade margins between passes.

use std::ops::Range;
use std::sync::Mutex;

use ndarray::{ArrayViewMut1, ArrayViewMut3, Axis};

use super::block::{CacheBlock, Partition, Surroundings};
use super::engine::Engine;
use super::focus::{Focus, Moving};
use super::pass::Pass;
use super::spec::{FusedStep, Probe, Spec};
use super::sums::Sums;
use super::transfer::{Refinement, Surrounding};
use crate::base::cut::{share, widen};
use crate::base::fault::Result;
use crate::base::grid::{Region, flat, intersect, whole};
use crate::base::real::Scalar;
use crate::device::{Pages, Span, SpanMut, parallel};

/// Copying fewer is not worth a task.
const TASK_PIXELS: usize = 1 << 13;

/// Which block owns each part of a block's margin, and room for those values on their way.
type Margin<T> = (Vec<(usize, Region)>, Vec<T>);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Scope {
    All,
    Focus,
}

pub(super) struct CpuEngine<T> {
    spec: Spec,
    partition: Partition,
    blocks: Vec<CacheBlock<T>>,
    margins: Vec<Margin<T>>,
    /// One for each block that can be at work at once.
    scratch: Vec<Mutex<Pages>>,
    sums: Sums,
    /// Whether they last for only one iteration, and no probe.
    has_stale_margins: bool,
    /// The slabs, rows and columns that are iterated.
    active: Region,
    /// For each block, if any.
    focus: Vec<Focus<T>>,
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
        let active = whole(partition.shape);
        Ok(Self {
            spec: *spec,
            partition,
            blocks,
            margins,
            scratch,
            sums: Sums::ZERO,
            has_stale_margins: false,
            active,
            focus: Vec::new(),
        })
    }

    /// `beside` holds, for each block, its own slabs of each plane of the force; or nothing.
    fn pass(
        &mut self,
        steps: &[FusedStep],
        probe: Option<&Probe>,
        scope: Scope,
        beside: Vec<Vec<&mut [T]>>,
    ) {
        let (spec, partition, active) = (&self.spec, &self.partition, &self.active);
        let run = |(index, (block, mut beside)): (usize, (&mut CacheBlock<T>, Vec<&mut [T]>))| {
            let mut scratch =
                self.scratch.iter().cycle().find_map(|scratch| scratch.try_lock().ok());
            let scratch = scratch.as_mut().expect("a cycle has no end").as_mut_slice();
            let focus = self.focus.get(index).filter(|_| scope == Scope::Focus);
            Pass { spec, partition, active, focus, steps, probe }.run(block, scratch, &mut beside)
        };
        let beside = beside.into_iter().chain(std::iter::repeat_with(Vec::new));
        let sums: Vec<Vec<Sums>> =
            parallel::map(self.blocks.iter_mut().zip(beside).enumerate(), run);
        if probe.is_some() {
            // Slab by slab in the image's order, however the slabs were shared out.
            self.sums = sums
                .iter()
                .flat_map(|slabs| slabs.iter().rev())
                .fold(Sums::ZERO, |all, &slab| all.join(slab));
        }
    }

    fn passes(&mut self, steps: &[FusedStep], probe: Option<&Probe>, scope: Scope) {
        let (passes, all) =
            (steps.len().div_ceil(self.partition.depth).max(1), self.partition.shape[0]);
        if std::mem::take(&mut self.has_stale_margins) {
            self.trade_margins(all);
        }
        for pass in 0..passes {
            let probe = probe.filter(|_| pass + 1 == passes);
            self.pass(&steps[share(steps.len(), passes, pass)], probe, scope, Vec::new());
            if !steps.is_empty() {
                self.trade_margins(all);
            }
        }
    }

    /// Renews what the blocks hold of each other, up to `reach` slabs from their own.
    fn trade_margins(&mut self, reach: usize) {
        let Self { partition, blocks, margins, .. } = self;
        let within = |block: &CacheBlock<T>, [slabs, rows, columns]: &Region| {
            let near = widen(&block.tile.owned[0], reach, partition.shape[0]);
            Some([intersect(slabs, &near), rows.clone(), columns.clone()])
                .filter(|region| !region[0].is_empty())
        };
        parallel::for_each(margins, |index, (parts, values)| {
            values.clear();
            for (owner, region) in parts {
                let (owner, state) = (&blocks[*owner], blocks[*owner].state.as_slice());
                let region = within(&blocks[index], region);
                let runs = region.iter().flat_map(|region| owner.runs(partition, region));
                runs.for_each(|run| values.extend_from_slice(&state[run]));
            }
        });
        parallel::for_each(blocks, |index, block| {
            let (parts, values) = &margins[index];
            let mut rest = &values[..];
            for (_, region) in parts {
                let Some(region) = within(block, region) else { continue };
                for run in block.runs(partition, &region) {
                    let (now, later) = rest.split_at(run.len());
                    block.state.as_mut_slice()[run].copy_from_slice(now);
                    rest = later;
                }
            }
        });
    }

    fn set_planes(
        &mut self,
        planes: &[T],
        steered: Option<Spec>,
        place: fn(&mut Surroundings<T>) -> &mut Option<Pages>,
    ) -> Result<()> {
        let outcomes = parallel::map(&mut self.blocks, |block| {
            let old = place(&mut block.surroundings).take();
            *place(&mut block.surroundings) =
                Some(block.held_of(&self.partition, planes, steered.as_ref(), old)?);
            Ok(())
        });
        outcomes.into_iter().collect()
    }

    /// Sets fields in the slabs that a block holds, or only in those next to its own.
    fn scatter(&mut self, fields: Range<usize>, planes: &[T], only_next: bool) {
        let (partition, channels, pixels) =
            (&self.partition, self.spec.channels, self.spec.grid.pixels());
        parallel::for_each(&mut self.blocks, |_, block| {
            let (own, [slabs, rows, columns]) = (&block.tile.owned[0], &block.tile.held);
            let states = block.state.as_mut_slice::<T>().chunks_exact_mut(partition.row_len());
            for (index, state) in states.take(slabs.len() * rows.len()).enumerate() {
                let at = [slabs.start + index / rows.len(), rows.start + index % rows.len(), 0];
                if only_next && at[0] + 1 != own.start && at[0] != own.end {
                    continue;
                }
                let each = planes.chunks(pixels).take(fields.len() * channels);
                let rows = each.map(|plane| &plane[flat(partition.shape, at)..][columns.clone()]);
                partition.scatter(&Vec::from_iter(rows), fields.start, state);
            }
        });
    }
}

impl<T: Scalar> Engine for CpuEngine<T> {
    fn import(&mut self, fields: Range<usize>, planes: Span<'_>) {
        self.scatter(fields, planes.values(), false);
    }

    fn refine(&mut self, fields: Range<usize>, coarse: Span<'_>, around: &Surrounding) {
        let (spec, partition) = (&self.spec, &self.partition);
        let each = Vec::from_iter(fields.clone().map(|field| Refinement::of(spec, around, field)));
        let planes = coarse.values::<T>().chunks(coarse.len() / (fields.len() * spec.channels));
        parallel::for_each(&mut self.blocks, |_, block| {
            let [slabs, rows, columns] = &block.tile.held;
            let (mut blend, mut fine) = (Vec::new(), vec![T::zero(); planes.len() * columns.len()]);
            let states = block.state.as_mut_slice::<T>().chunks_exact_mut(partition.row_len());
            for (index, state) in states.take(slabs.len() * rows.len()).enumerate() {
                let at = [
                    slabs.start + index / rows.len(),
                    rows.start + index % rows.len(),
                    columns.start,
                ];
                for (plane, (coarse, out)) in
                    planes.clone().zip(fine.chunks_mut(columns.len())).enumerate()
                {
                    each[plane / spec.channels].row(coarse, spec.by_slab(at), &mut blend, out);
                }
                partition.scatter(&Vec::from_iter(fine.chunks(columns.len())), fields.start, state);
            }
        });
    }

    fn clear(&mut self) {
        parallel::for_each(&mut self.blocks, |_, CacheBlock { state, snapshot, .. }| {
            [state, snapshot].into_iter().for_each(|pages| pages.as_mut_slice().fill(T::zero()));
        });
    }

    fn set_factors(&mut self, plane: Span<'_>) -> Result<()> {
        self.set_planes(plane.values(), None, |surroundings| &mut surroundings.factors)
    }

    fn set_metric(&mut self, planes: Span<'_>) -> Result<()> {
        self.set_planes(planes.values(), None, |surroundings| &mut surroundings.metric)
    }

    fn set_steering(&mut self, _: usize, planes: Span<'_>) -> Result<()> {
        self.set_planes(planes.values(), Some(self.spec), |surroundings| &mut surroundings.steering)
    }

    fn export(&self, fields: Range<usize>, planes: SpanMut<'_>) {
        let (partition, [depth, height, width]) = (&self.partition, self.partition.shape);
        let shape = (fields.len() * self.spec.channels, depth * height, width);
        let planes = ArrayViewMut3::from_shape(shape, planes.values_mut::<T>()).expect("planes");
        parallel::for_each_run_along(
            planes,
            Axis(1),
            1,
            TASK_PIXELS.div_ceil(width),
            &|first, mut run| {
                for (mut out, index) in run.axis_iter_mut(Axis(1)).zip(first..) {
                    let (slab, row) = (index / height, index % height);
                    for block in &self.blocks {
                        let ([slabs, rows, columns], held) =
                            (&block.tile.owned, &block.tile.held[2]);
                        if slabs.contains(&slab) && rows.contains(&row) {
                            let start = block.row_index(slab, row) * partition.row_len()
                                + (columns.start - held.start) / partition.lanes
                                    * partition.cell_len();
                            let rows = out.outer_iter_mut().filter_map(ArrayViewMut1::into_slice);
                            let mut rows =
                                Vec::from_iter(rows.map(|row| &mut row[columns.clone()]));
                            partition.gather(
                                &block.state.as_slice::<T>()[start..],
                                fields.start,
                                &mut rows,
                            );
                        }
                    }
                }
            },
        );
    }

    fn confine(&mut self, region: Region) {
        self.active = self.spec.by_slab(region);
    }

    fn advance(&mut self, steps: &[FusedStep], probe: Option<&Probe>) {
        let probe =
            probe.map(|probe| Probe { region: self.spec.by_slab(probe.region.clone()), ..*probe });
        self.passes(steps, probe.as_ref(), Scope::All);
    }

    fn focus_on_holes(&mut self, data: Span<'_>, reach: usize, most: f64) -> bool {
        let moving = Moving::near_holes::<T>(data.values(), self.partition.shape, reach);
        if moving.share(self.partition.lanes) <= most {
            self.focus =
                parallel::map(&self.blocks, |block| Focus::new(&moving, &self.partition, block));
        }
        !self.focus.is_empty()
    }

    fn advance_focus(&mut self, steps: &[FusedStep]) {
        self.passes(steps, None, Scope::Focus);
    }

    /// Here blocks are bands of whole slabs. Each row is copied in and out while it is in cache.
    fn advance_beside(&mut self, step: &FusedStep, image: SpanMut<'_>) {
        let (data, image) = (self.spec.layout().data, image.values_mut::<T>());
        self.scatter(data..data + 1, image, true);
        let slab_len = self.partition.shape[1] * self.partition.shape[2];
        let mut beside = Vec::from_iter(self.blocks.iter().map(|_| Vec::new()));
        for mut plane in image.chunks_mut(self.spec.grid.pixels()) {
            for (block, own) in self.blocks.iter().zip(&mut beside) {
                own.extend(plane.split_off_mut(..block.tile.owned[0].len() * slab_len));
            }
        }
        self.pass(&[*step], None, Scope::All, beside);
        self.trade_margins(1);
        self.has_stale_margins = true;
    }

    fn sums_by_frame(&mut self) -> Vec<Sums> {
        vec![self.sums]
    }
}
