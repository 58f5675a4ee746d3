//! The fused engine on the GPU. An image too large for one binding is cut into bands of slabs,
//! which hold a margin of their neighbours' slabs and trade it every few iterations.

use std::ops::Range;
use std::sync::Arc;

use super::engine::Engine;
use super::shaders::{Buffers, Kernels};
use super::spec::{Fidelity, FusedStep, GAP_REACH, Probe, Spec};
use super::sums::Sums;
use super::variant::{Choice, Variant};
use crate::base::cut::{Piece, pieces};
use crate::base::fault::{Fault, Result};
use crate::base::grid::{intersect, volume};
use crate::device::{Device, Receipt, Session, Span, SpanMut, Vector};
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

impl GpuEngine {
    pub fn new(gpu: Arc<Session>, spec: &Spec, variant: Option<Variant>) -> Result<Self> {
        let slabs = spec.grid.shape[3 - spec.grid.rank];
        let slab_len = spec.field_len() / slabs;
        let tallest = gpu.max_len() / (slab_len * spec.layout().fields());
        let depth = (tallest / SLABS_PER_MARGIN_SLAB).clamp(1, DEEPEST);
        let margin = if tallest >= slabs { 0 } else { depth + GAP_REACH };
        if tallest < 4 * margin || tallest == 0 {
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
            shape[3 - spec.grid.rank] = slabs.held.len();
            let (state, next, snapshot) = (fields(all)?, fields(all)?, fields(1)?);
            Ok(Band { slabs, buffers: Buffers { shape, state, next, snapshot } })
        };
        let bands = pieces(slabs, count, margin, 1).into_iter().map(band).collect::<Result<_>>()?;
        let records = gpu.zeros(count * reduce::workgroups(spec.grid.pixels()) * TOTALS)?;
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

    fn slab_axis(&self) -> usize {
        3 - self.spec.grid.rank
    }

    fn slab_pixels(&self) -> usize {
        self.spec.grid.shape[self.slab_axis() + 1..].iter().product()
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

    /// Where some slabs of a plane lie in a vector whose planes hold the slabs `held`.
    fn run(&self, held: &Range<usize>, plane: usize, slabs: &Range<usize>) -> Range<usize> {
        let start = (plane * held.len() + slabs.start - held.start) * self.slab_pixels();
        start..start + slabs.len() * self.slab_pixels()
    }

    /// Pairs of runs, in whole planes and in a band, that together hold `slabs` of some fields.
    fn runs(
        &self,
        band: &Band,
        fields: &Range<usize>,
        slabs: &Range<usize>,
    ) -> Vec<[Range<usize>; 2]> {
        let (channels, all) = (self.spec.channels, 0..self.spec.grid.shape[self.slab_axis()]);
        if self.bands.len() == 1 {
            let len = self.spec.field_len();
            return vec![[0..fields.len() * len, fields.start * len..fields.end * len]];
        }
        let pair = |plane| {
            [
                self.run(&all, plane, slabs),
                self.run(&band.slabs.held, fields.start * channels + plane, slabs),
            ]
        };
        (0..fields.len() * channels).map(pair).collect()
    }

    /// Puts planes on the host after the snapshot, from the place `first` on.
    fn set_planes(&mut self, first: usize, planes: Span<'_>) -> Result<()> {
        let (slab, pixels) = (self.slab_pixels(), self.spec.grid.pixels());
        let (first, count) = (self.spec.channels + first, planes.len() / pixels);
        for Band { slabs, buffers: Buffers { snapshot, .. } } in &mut self.bands {
            let len = slabs.held.len() * slab;
            if snapshot.len() < (first + count) * len {
                let shorter = std::mem::replace(snapshot, self.gpu.zeros((first + count) * len)?);
                self.gpu.copy(shorter.all(), snapshot.part_mut(0..shorter.len()));
            }
            for plane in 0..count {
                let (from, to) = (plane * pixels + slabs.held.start * slab, (first + plane) * len);
                self.gpu.copy(planes.part(from..from + len), snapshot.part_mut(to..to + len));
            }
        }
        Ok(())
    }

    fn trade_margins(&mut self) {
        for upper in 1..self.bands.len() {
            for [from, to] in [[upper - 1, upper], [upper, upper - 1]] {
                let slabs = self.bands[to].slabs.taken_from(&self.bands[from].slabs);
                for plane in 0..self.spec.layout().data * self.spec.channels {
                    let [source, target] = [from, to]
                        .map(|band| self.run(&self.bands[band].slabs.held, plane, &slabs));
                    let [from, to] =
                        self.bands.get_disjoint_mut([from, to]).expect("neighbouring bands");
                    self.gpu
                        .copy(from.buffers.state.part(source), to.buffers.state.part_mut(target));
                }
            }
        }
        self.done = 0;
    }

    fn measure(&mut self, probe: &Probe) {
        let (axis, mut records) = (self.slab_axis(), 0);
        for band in &self.bands {
            let slabs = intersect(&probe.region[axis], &band.slabs.owned);
            if !slabs.is_empty() {
                let mut own = probe.clone();
                own.region[axis] = band.slabs.local(&slabs);
                let free = self.records.part(records..self.records.len());
                records += self.kernels.measure(&own, &band.buffers, free);
            }
        }
        self.receipt = Some(reduce::finish(&self.gpu, self.records.part(0..records)));
    }
}

impl Engine for GpuEngine {
    fn import(&mut self, fields: Range<usize>, planes: Span<'_>) {
        let data = self.spec.layout().data;
        for index in 0..self.bands.len() {
            let runs = self.runs(&self.bands[index], &fields, &self.bands[index].slabs.held);
            let Buffers { state, next, .. } = &mut self.bands[index].buffers;
            for [source, target] in runs {
                self.gpu.copy(planes.part(source), state.part_mut(target));
            }
            // The two buffers change places, and data that stays is not carried along.
            if fields.contains(&data) && self.spec.fidelity != Fidelity::External {
                let run = state.len() / (data + 1) * data..state.len();
                self.gpu.copy(state.part(run.clone()), next.part_mut(run));
            }
        }
    }

    fn set_factors(&mut self, plane: Span<'_>) -> Result<()> {
        self.kernels.varies = true;
        self.set_planes(0, plane)
    }

    fn set_metric(&mut self, planes: Span<'_>) -> Result<()> {
        self.kernels.has_metric = true;
        self.set_planes(1, planes)
    }

    fn export(&self, fields: Range<usize>, mut planes: SpanMut<'_>) {
        for band in &self.bands {
            for [target, source] in self.runs(band, &fields, &band.slabs.owned) {
                self.gpu.copy(band.buffers.state.part(source), planes.part(target));
            }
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

    fn sums(&mut self) -> Sums {
        // Whatever was recorded after the measurement runs while it is on its way.
        self.gpu.submit();
        self.receipt.take().map_or(Sums::ZERO, |receipt| Sums(reduce::receive(&self.gpu, receipt)))
    }
}
