//! The fused engine on the GPU. An image too large for one binding is cut into bands of slabs,
//! across its rows or its depth, whichever is longer. They hold a margin of their neighbours' slabs and trade it every few iterations.

use std::ops::Range;
use std::sync::Arc;

use super::engine::Engine;
use super::shaders::{Buffers, Kernels};
use super::slope_steps::{self, HELD_PLANES};
use super::spec::{Fidelity, FusedStep, GAP_REACH, Probe, Spec};
use super::sums::Sums;
use super::transfer::{Refinement, Surrounding};
use super::variant::Choice;
use crate::base::cut::{Piece, pieces};
use crate::base::fault::{Fault, Result};
use crate::base::grid::{intersect, volume};
use crate::base::variant::Variant;
use crate::device::{Device, Receipt, Runs, Session, Span, SpanMut, Vector};
use crate::kernel::reduce;
use crate::kernel::reduce::TOTALS;

/// Bands trade their margins after this many iterations at the most, and sooner where the margins
/// would otherwise be more than one slab in so many.
const DEEPEST: usize = 16;
const SLABS_PER_MARGIN_SLAB: usize = 32;
/// So many iterations are shared out evenly among launches, which leaves none with a single one.
const ROUND: usize = 8;

struct Band {
    slabs: Piece,
    buffers: Buffers,
}

/// Runs to be copied, and where the first starts on each side.
struct Route {
    starts: [usize; 2],
    runs: Runs,
}

impl Route {
    fn copy(&self, gpu: &Session, from: Span<'_>, mut to: SpanMut<'_>) {
        let ([source, target], end) = (self.starts, to.len());
        gpu.copy_runs(from.part(source..from.len()), to.part(target..end), self.runs);
    }
}

pub(super) struct GpuEngine {
    gpu: Arc<Session>,
    spec: Spec,
    kernels: Kernels,
    choice: Choice,
    bands: Vec<Band>,
    /// Iterations that the margins last for, and those done since they were traded.
    depth: usize,
    done: usize,
    records: Vector,
    receipt: Option<Receipt>,
}

pub(super) fn footprint(spec: &Spec) -> usize {
    // An eighth more for the margins of bands.
    4 * spec.field_len() * (2 * spec.layout().fields() + 1) * 9 / 8
}

/// The axis that bands are cut across.
fn slab_axis(spec: &Spec) -> usize {
    usize::from(spec.grid.rank == 2 || spec.grid.shape[1] > spec.grid.shape[0])
}

impl GpuEngine {
    pub fn new(gpu: Arc<Session>, spec: &Spec, variant: Option<Variant>) -> Result<Self> {
        let slabs = spec.grid.shape[slab_axis(spec)];
        let slab_len = spec.field_len() / slabs;
        let tallest = gpu.max_len() / (slab_len * spec.layout().fields());
        let depth = (tallest / SLABS_PER_MARGIN_SLAB).clamp(1, DEEPEST);
        let margin = if tallest >= slabs { 0 } else { depth + GAP_REACH };
        if tallest < 4 * margin || tallest == 0 || (margin > 0 && spec.grid.frames() > 1) {
            return Err(Fault::memory(
                "a few rows of this image already exceed the GPU's largest binding",
                "use the CPU backend",
            ));
        }
        let count = slabs.div_ceil(tallest - 2 * margin);
        let band = |slabs: Piece| {
            let fields = |count: usize| gpu.zeros(count * slabs.held.len() * slab_len);
            let all = spec.layout().fields();
            let mut shape = spec.grid.shape;
            shape[slab_axis(spec)] = slabs.held.len();
            let (state, next, snapshot) = (
                fields(all)?,
                fields(all)?,
                fields(1 + if spec.is_steered { HELD_PLANES } else { 0 })?,
            );
            Ok(Band { slabs, buffers: Buffers { shape, state, next, snapshot } })
        };
        let bands = pieces(slabs, count, margin, 1).into_iter().map(band).collect::<Result<_>>()?;
        let workgroups = reduce::workgroups(spec.grid.with_frames(1).pixels());
        let records = gpu.zeros(count * spec.grid.frames() * workgroups * TOTALS)?;
        Ok(Self {
            kernels: Kernels::new(gpu.clone(), spec),
            choice: Choice::new(&gpu, spec, variant),
            gpu,
            spec: *spec,
            bands,
            depth: if count == 1 { usize::MAX } else { depth },
            done: 0,
            records,
            receipt: None,
        })
    }

    /// As many of the steps as one launch takes. Returns their count.
    fn iterate(&mut self, variant: Variant, steps: &[FusedStep]) -> usize {
        let round = (steps.len().min(self.depth - self.done) - 1) % ROUND + 1;
        let count = round.div_ceil(round.div_ceil(self.kernels.depth(variant)));
        for band in &mut self.bands {
            self.kernels.iterate(variant, &steps[..count], &mut band.buffers);
        }
        self.done += count;
        if self.done == self.depth {
            self.trade_margins();
        }
        count
    }

    fn all_slabs(&self) -> Range<usize> {
        0..self.spec.grid.shape[slab_axis(&self.spec)]
    }

    /// A copy of some `slabs` of so many planes. Each side is given by the slabs that its planes hold,
    /// and by the first plane.
    fn route(
        &self,
        slabs: &Range<usize>,
        planes: usize,
        sides: [(&Range<usize>, usize); 2],
    ) -> Route {
        let (before, after) = self.spec.grid.shape.split_at(slab_axis(&self.spec));
        let [outer, inner]: [usize; 2] = [before, &after[1..]].map(|lens| lens.iter().product());
        let start = |(held, plane): (&Range<usize>, usize)| {
            (plane * outer * held.len() + slabs.start - held.start) * inner
        };
        let pitches = sides.map(|(held, _)| held.len() * inner);
        let runs = Runs { count: planes * outer, len: slabs.len() * inner, pitches };
        Route { starts: sides.map(start), runs }
    }

    /// Puts planes after the snapshot, from the place `first` on.
    fn set_planes(&mut self, first: usize, planes: Span<'_>) -> Result<()> {
        let (first, count) = (self.spec.channels + first, planes.len() / self.spec.grid.pixels());
        for index in 0..self.bands.len() {
            let held = &self.bands[index].slabs.held;
            let route = self.route(held, count, [(&self.all_slabs(), 0), (held, first)]);
            let Buffers { shape, snapshot, .. } = &mut self.bands[index].buffers;
            let len = (first + count) * volume(*shape);
            if snapshot.len() < len {
                let shorter = std::mem::replace(snapshot, self.gpu.zeros(len)?);
                self.gpu.copy(shorter.all(), snapshot.part_mut(0..shorter.len()));
            }
            route.copy(&self.gpu, planes, snapshot.all_mut());
        }
        Ok(())
    }

    fn trade_margins(&mut self) {
        for upper in 1..self.bands.len() {
            for sides in [[upper - 1, upper], [upper, upper - 1]] {
                let [from, to] = sides.map(|band| &self.bands[band].slabs);
                let planes = self.spec.layout().data * self.spec.channels;
                let route =
                    self.route(&to.taken_from(from), planes, [(&from.held, 0), (&to.held, 0)]);
                let [from, to] = self.bands.get_disjoint_mut(sides).expect("neighbouring bands");
                route.copy(&self.gpu, from.buffers.state.all(), to.buffers.state.all_mut());
            }
        }
        self.done = 0;
    }

    fn measure(&mut self, probe: &Probe) {
        let (axis, mut records) = (slab_axis(&self.spec), 0);
        for band in &self.bands {
            let slabs = intersect(&probe.region[axis], &band.slabs.owned);
            if !slabs.is_empty() {
                let mut own = probe.clone();
                own.region[axis] = band.slabs.local(&slabs);
                let free = self.records.part(records..self.records.len());
                records += self.kernels.measure(&own, &band.buffers, free);
            }
        }
        let frames = self.spec.grid.frames();
        self.receipt = Some(reduce::finish(&self.gpu, self.records.part(0..records), frames));
    }
}

impl Engine for GpuEngine {
    fn import(&mut self, fields: Range<usize>, planes: Span<'_>) {
        let (data, channels) = (self.spec.layout().data, self.spec.channels);
        for index in 0..self.bands.len() {
            let held = &self.bands[index].slabs.held;
            let sides = [(&self.all_slabs(), 0), (held, fields.start * channels)];
            let route = self.route(held, fields.len() * channels, sides);
            let Buffers { state, next, .. } = &mut self.bands[index].buffers;
            route.copy(&self.gpu, planes, state.all_mut());
            // The two buffers change places, and data that stays is not carried along.
            if fields.contains(&data) && self.spec.fidelity != Fidelity::External {
                let run = state.len() / (data + 1) * data..state.len();
                self.gpu.copy(state.part(run.clone()), next.part_mut(run));
            }
        }
    }

    fn refine(&mut self, fields: Range<usize>, coarse: Span<'_>, around: &Surrounding) {
        let coarse_len = coarse.len() / fields.len();
        for Band { slabs, buffers: Buffers { shape, state, .. } } in &self.bands {
            let (len, mut corner) = (self.spec.channels * volume(*shape), [0; 3]);
            corner[slab_axis(&self.spec)] = slabs.held.start;
            for (index, field) in fields.clone().enumerate() {
                self.gpu.launch(
                    &Refinement::of(&self.spec, around, field).launch(*shape, corner, len),
                    &[state.part(field * len..(field + 1) * len)],
                    &[coarse.part(index * coarse_len..(index + 1) * coarse_len)],
                );
            }
        }
    }

    fn set_factors(&mut self, plane: Span<'_>) -> Result<()> {
        self.kernels.varies = true;
        self.set_planes(0, plane)
    }

    fn set_metric(&mut self, planes: Span<'_>) -> Result<()> {
        self.kernels.has_metric = true;
        self.set_planes(if self.spec.is_steered { HELD_PLANES } else { 1 }, planes)
    }

    fn set_steering(&mut self, _: usize, planes: Span<'_>) -> Result<()> {
        self.set_planes(0, planes)?;
        for Band { buffers: Buffers { shape, snapshot, .. }, .. } in &self.bands {
            self.gpu.launch(&slope_steps::launch(&self.spec, *shape), &[snapshot.all()], &[]);
        }
        Ok(())
    }

    fn export(&self, fields: Range<usize>, mut planes: SpanMut<'_>) {
        let channels = self.spec.channels;
        for Band { slabs, buffers } in &self.bands {
            let sides = [(&slabs.held, fields.start * channels), (&self.all_slabs(), 0)];
            let route = self.route(&slabs.owned, fields.len() * channels, sides);
            route.copy(&self.gpu, buffers.state.all(), planes.reborrow());
        }
    }

    fn advance(&mut self, mut steps: &[FusedStep], probe: Option<&Probe>) {
        while !steps.is_empty() {
            let (variant, mut count) = (self.choice.variant(), 0);
            let taken = if self.choice.is_timing() {
                self.gpu.clone().timed(|| count = self.iterate(variant, steps))
            } else {
                count = self.iterate(variant, steps);
                None
            };
            self.choice.count(count, taken, &self.gpu.gpu);
            steps = &steps[count..];
        }
        if let Some(probe) = probe {
            self.measure(probe);
        }
    }

    fn data_field(&mut self) -> Option<SpanMut<'_>> {
        let [Band { buffers: Buffers { state, .. }, .. }] = &mut self.bands[..] else {
            return None;
        };
        Some(state.part_mut(self.spec.layout().data * self.spec.field_len()..state.len()))
    }

    fn clear(&mut self) {
        let device = Device::Gpu(self.gpu.clone());
        for Band { buffers: Buffers { shape, state, snapshot, .. }, .. } in &mut self.bands {
            device.scale(state.all_mut(), 0.0);
            device.scale(snapshot.part_mut(0..self.spec.channels * volume(*shape)), 0.0);
        }
    }

    fn advance_beside(&mut self, step: &FusedStep, image: SpanMut<'_>) {
        let data = self.spec.layout().data;
        self.import(data..data + 1, image.as_span());
        self.advance(&[*step], None);
        self.export(data..data + 1, image);
    }

    fn sums_by_frame(&mut self) -> Vec<Sums> {
        // Whatever was recorded after the measurement runs while it is on its way.
        self.gpu.submit();
        let receive = |receipt| reduce::receive(&self.gpu, receipt, self.spec.grid.frames());
        self.receipt.take().map(receive).into_iter().flatten().map(Sums).collect()
    }
}
