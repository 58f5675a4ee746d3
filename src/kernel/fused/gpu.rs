//! The fused engine on the GPU. An image too large for one binding is cut into bands of slabs,
//! which hold a margin of their neighbours' slabs and trade it every few iterations.

use std::ops::Range;
use std::sync::Arc;

use super::engine::Engine;
use super::spec::{Fidelity, FusedStep, GAP_REACH, Probe, Spec};
use super::sums::Sums;
use crate::base::cut::{Piece, pieces};
use crate::base::fault::{Fault, Result};
use crate::base::grid::{Shape, extent, intersect, volume};
use crate::device::{
    Launch, Program, Receipt, Session, Span, SpanMut, Vector, finite, shader_args, shaders,
};
use crate::kernel::reduce;
use crate::kernel::reduce::TOTALS;

const ITERATE: &[&str] = shaders!("scalar", "cell", "iterate");
const ONE_PASS: Program = Program::new("one_pass", ITERATE);
const PRIMAL_PASS: Program = Program::new("primal_pass", ITERATE);
const DUAL_PASS: Program = Program::new("dual_pass", ITERATE);
const FEASIBLE_DUALS: Program = Program::new("feasible_duals", ITERATE);
const MEASURE: Program = Program::new("measure", shaders!("scalar", "totals", "cell", "measure"));
#[cfg(test)]
pub(in crate::kernel) const PROGRAMS: [Program; 5] =
    [ONE_PASS, PRIMAL_PASS, DUAL_PASS, FEASIBLE_DUALS, MEASURE];

shader_args! {
    pub(in crate::kernel) struct CellArgs {
        shape: [u32; 3],
        fidelity: u32,
        scale: [f32; 3],
        anisotropic: u32,
        counted_start: [u32; 3],
        workgroups: u32,
        counted_end: [u32; 3],
        gap: u32,
        alpha: f32,
        beta: f32,
        huber: f32,
        chroma_weight: f32,
        lower: f32,
        upper: f32,
        tau_u: f32,
        tau_w: f32,
        sigma_p: f32,
        sigma_q: f32,
        omega: f32,
        rho: f32,
        varies: u32,
        marks: u32,
        has_metric: u32,
        chroma_stretch: f32,
    }
}

/// `TILE` of `iterate.wgsl`, for images and for volumes.
const TILES: [Shape; 2] = [[1, 8, 32], [4, 4, 16]];
/// Bands trade their margins after this many iterations at the most, and sooner where the margins
/// would otherwise be more than one slab in so many.
const DEEPEST: usize = 16;
const SLABS_PER_MARGIN_SLAB: usize = 32;
/// Below this many pixels, a timing would measure only overhead.
const TIMED_PIXELS: usize = 1 << 18;

/// One pass moves a third fewer bytes; two need no barrier and fewer registers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Variant {
    OnePass,
    TwoPass,
}
pub(super) const VARIANTS: [Variant; 2] = [Variant::OnePass, Variant::TwoPass];

struct Band {
    slabs: Piece,
    state: Vector,
    next: Vector,
    /// `u` at the latest mark; then the factors on the weights, and the four planes of the metric, as
    /// far as there are any. Some devices allow a shader only four buffers.
    snapshot: Vector,
}

pub(super) struct GpuEngine {
    gpu: Arc<Session>,
    spec: Spec,
    variant: Variant,
    varies: bool,
    has_metric: bool,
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
            Ok(Band { state: fields(all)?, next: fields(all)?, snapshot: fields(1)?, slabs })
        };
        let bands = pieces(slabs, count, margin, 1).into_iter().map(band).collect::<Result<_>>()?;
        let records = gpu.zeros(count * reduce::workgroups(spec.grid.pixels()) * TOTALS)?;
        let chosen = variant.unwrap_or(Variant::OnePass);
        let mut engine = Self {
            gpu,
            spec: *spec,
            variant: chosen,
            varies: false,
            has_metric: false,
            bands,
            depth,
            done: 0,
            records,
            receipt: None,
        };
        if variant.is_none() && spec.grid.pixels() >= TIMED_PIXELS {
            engine.take_fastest_variant();
        }
        Ok(engine)
    }

    /// Steps of length zero cost as much as any, and leave the iterates at zero.
    fn take_fastest_variant(&mut self) {
        let winner = self.gpu.clone().fastest(self.constants(), VARIANTS.len(), |index| {
            self.variant = VARIANTS[index];
            (0..4).for_each(|_| {
                self.iterate_band(0, &FusedStep { omega: -1.0, ..FusedStep::default() })
            });
        });
        self.variant = VARIANTS[winner.unwrap_or(0)];
    }

    fn constants(&self) -> [u32; 3] {
        [self.spec.grid.rank, self.spec.channels, self.spec.order].map(|constant| constant as u32)
    }

    fn slab_axis(&self) -> usize {
        3 - self.spec.grid.rank
    }

    fn slab_pixels(&self) -> usize {
        self.spec.grid.shape[self.slab_axis() + 1..].iter().product()
    }

    fn shape(&self, band: &Band) -> Shape {
        let mut shape = self.spec.grid.shape;
        shape[self.slab_axis()] = band.slabs.held.len();
        shape
    }

    /// The arguments that do not depend on the kind of dispatch.
    fn args(&self, band: &Band) -> CellArgs {
        let spec = &self.spec;
        CellArgs {
            shape: self.shape(band).map(|len| len as u32),
            fidelity: spec.fidelity as u32,
            scale: spec.grid.scale.map(finite),
            anisotropic: spec.anisotropic.into(),
            gap: u32::from(spec.has_gap()) + 2 * u32::from(spec.has_box_gap()),
            alpha: finite(spec.alpha),
            beta: finite(spec.beta),
            huber: finite(spec.huber),
            chroma_weight: finite(spec.chroma_weight),
            lower: finite(spec.bounds.0),
            upper: finite(spec.bounds.1),
            varies: self.varies.into(),
            chroma_stretch: 1.0,
            ..CellArgs::default()
        }
    }

    /// A dispatch over the tiles of a band. `fields` says how many fields it touches on a tile
    /// alone, how many with the faces ahead, and how many with a rim all around.
    fn launch_tiles(&self, program: Program, band: &Band, step: &FusedStep, fields: [usize; 3]) {
        let (tile, shape) = (TILES[self.spec.grid.rank - 2], self.shape(band));
        let faces: usize = self.spec.grid.axes().map(|axis| volume(tile) / tile[axis]).sum();
        let rimmed: usize = self.spec.grid.axes().map(|axis| tile[axis] + 2).product();
        let per_tile =
            fields[0] * volume(tile) + fields[1] * (volume(tile) + faces) + fields[2] * rimmed;
        let args = CellArgs {
            tau_u: finite(step.tau_u),
            tau_w: finite(step.tau_w),
            sigma_p: finite(step.sigma_p),
            sigma_q: finite(step.sigma_q),
            omega: finite(step.omega),
            rho: finite(step.rho),
            has_metric: self.has_metric.into(),
            chroma_stretch: finite(step.stretch(1)),
            ..self.args(band)
        };
        let program = Program { constants: self.constants(), ..program };
        let workgroups = (0..3).map(|axis| shape[axis].div_ceil(tile[axis])).product();
        let traffic = self.spec.channels * volume(shape) * per_tile / volume(tile);
        let factors = (usize::from(self.varies) + 4 * usize::from(self.has_metric)) * volume(shape);
        let launch = Launch::new(program, args, workgroups, traffic + factors);
        self.gpu.launch(&launch, &[band.state.all(), band.next.all()], &[band.snapshot.all()]);
    }

    fn iterate_band(&mut self, index: usize, step: &FusedStep) {
        let (band, layout) = (&self.bands[index], self.spec.layout());
        let (primal, dual) = (layout.p, layout.data - layout.p);
        let external = usize::from(self.spec.fidelity == Fidelity::External);
        if self.variant == Variant::TwoPass {
            self.launch_tiles(PRIMAL_PASS, band, step, [3 * primal + 1 + external, dual, 0]);
            self.launch_tiles(DUAL_PASS, band, step, [2 * dual, primal, 0]);
        } else {
            self.launch_tiles(ONE_PASS, band, step, [primal + dual + external, primal + 1, dual]);
            let band = &mut self.bands[index];
            std::mem::swap(&mut band.state, &mut band.next);
        }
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
        for Band { slabs, snapshot, .. } in &mut self.bands {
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
                    self.gpu.copy(from.state.part(source), to.state.part_mut(target));
                }
            }
        }
        self.done = 0;
    }

    fn measure(&mut self, Probe { region, tau, marks }: &Probe) {
        let (axis, layout, mut records) = (self.slab_axis(), self.spec.layout(), 0);
        for band in &self.bands {
            let (slabs, mut counted) =
                (intersect(&region[axis], &band.slabs.owned), region.clone());
            if slabs.is_empty() {
                continue;
            }
            let duals = [2 * (layout.data - layout.p), 0, 0];
            self.launch_tiles(FEASIBLE_DUALS, band, &FusedStep::default(), duals);
            counted[axis] = band.slabs.local(&slabs);
            let pixels = volume(extent(&counted));
            let workgroups = reduce::workgroups(pixels);
            let args = CellArgs {
                counted_start: counted.each_ref().map(|range| range.start as u32),
                counted_end: counted.each_ref().map(|range| range.end as u32),
                workgroups: workgroups as u32,
                tau_u: finite(*tau),
                marks: (*marks).into(),
                ..self.args(band)
            };
            let program = Program { constants: self.constants(), ..MEASURE };
            let traffic = pixels * self.spec.channels * (layout.fields() + 2);
            let launch = Launch::new(program, args, workgroups, traffic);
            let outputs =
                [self.records.part(records..records + workgroups * TOTALS), band.snapshot.all()];
            self.gpu.launch(&launch, &outputs, &[band.state.all(), band.next.all()]);
            records += workgroups * TOTALS;
        }
        self.receipt = Some(reduce::finish(&self.gpu, self.records.part(0..records)));
    }
}

impl Engine for GpuEngine {
    fn import(&mut self, fields: Range<usize>, planes: Span<'_>) {
        let data = self.spec.layout().data;
        for index in 0..self.bands.len() {
            let runs = self.runs(&self.bands[index], &fields, &self.bands[index].slabs.held);
            let Band { state, next, .. } = &mut self.bands[index];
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
        self.varies = true;
        self.set_planes(0, plane)
    }

    fn set_metric(&mut self, planes: Span<'_>) -> Result<()> {
        self.has_metric = true;
        self.set_planes(1, planes)
    }

    fn export(&self, fields: Range<usize>, mut planes: SpanMut<'_>) {
        for band in &self.bands {
            for [target, source] in self.runs(band, &fields, &band.slabs.owned) {
                self.gpu.copy(band.state.part(source), planes.part(target));
            }
        }
    }

    fn advance(&mut self, steps: &[FusedStep], probe: Option<&Probe>) {
        for step in steps {
            (0..self.bands.len()).for_each(|band| self.iterate_band(band, step));
            self.done += 1;
            if self.done == self.depth {
                self.trade_margins();
            }
        }
        if let Some(probe) = probe {
            self.measure(probe);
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
