//! The launches of the fused shaders on one set of buffers, and what they move.

use std::sync::Arc;

use super::slope_steps;
use super::spec::{Fidelity, FusedStep, Probe, STEERING_PLANES, Spec};
use super::variant::{FusedKind, candidates};
use crate::base::grid::{Shape, extent, volume};
use crate::base::variant::{Passes, Variant};
use crate::device::{
    Constants, Gpu, Launch, Program, Session, Span, Vector, finite, shader_args, shaders, touched,
};
use crate::kernel::reduce::{self, TOTALS};

/// With what all shaders of an iteration start with.
macro_rules! iterating {
    ($entry:literal: $($name:literal),+) => {
        Program::new($entry, shaders!("scalar", "cell", "iterate", $($name),+))
    };
}
const BLOCKED: Program = iterating!("blocked": "onward", "blocked");
const ONE_PASS: Program = iterating!("one_pass": "onward", "one_pass");
const FEASIBLE_DUALS: Program = iterating!("feasible_duals": "onward");
const PRIMAL_PASS: Program = iterating!("primal_pass": "primal_pass");
const DUAL_PASS: Program = iterating!("dual_pass": "dual_pass");
const MEASURE: Program = Program::new("measure", shaders!("scalar", "totals", "cell", "measure"));
/// The first is for pictures only.
#[cfg(test)]
pub(in crate::kernel) const PROGRAMS: [Program; 6] =
    [BLOCKED, ONE_PASS, PRIMAL_PASS, DUAL_PASS, FEASIBLE_DUALS, MEASURE];

/// The fewest and the most rows of a strip. Tall ones have less rim, but it takes so many to keep a GPU busy.
const STRIP_ROWS: (usize, usize) = (16, 128);
const BUSY_STRIPS: usize = 256;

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
        tau_u: [f32; 4],
        tau_w: [f32; 4],
        sigma_p: [f32; 4],
        sigma_q: [f32; 4],
        omega: [f32; 4],
        rho: [f32; 4],
        slope_coupling: [f32; 4],
        alpha: f32,
        beta: f32,
        huber: f32,
        chroma_weight: f32,
        lower: f32,
        upper: f32,
        varies: u32,
        marks: u32,
        chroma_stretch: f32,
        iterations: u32,
        strip_rows: u32,
        zero: u32,
    }
}

/// `TILE` of `iterate.wgsl`.
fn tile(rank: usize, workgroup: usize) -> Shape {
    if rank == 2 { [1, workgroup / 32, 32] } else { [4, workgroup / 64, 16] }
}

fn sized(program: Program, spec: &Spec, has_metric: bool) -> Program {
    let Spec { grid, channels, order, is_steered, .. } = *spec;
    let constants: Constants =
        [grid.rank, channels, order, has_metric.into(), is_steered.into()].map(|n| n as u32);
    Program { constants, ..program }
}

fn in_variant(program: Program, variant: Variant) -> Program {
    Program { workgroup: variant.workgroup.unwrap_or(program.workgroup), ..program }
}

/// Those that an engine starts with.
pub(crate) fn programs(gpu: &Gpu, spec: &Spec, has_metric: bool) -> Vec<Program> {
    let spec = &Spec { channels: spec.joined_channels(), ..*spec };
    let variant = candidates(gpu, spec, None)[0];
    let iterating: &[Program] = match variant.passes {
        Passes::Blocked => &[BLOCKED],
        Passes::One => &[ONE_PASS],
        Passes::Two => &[PRIMAL_PASS, DUAL_PASS],
    };
    let all = iterating.iter().map(|&program| in_variant(program, variant));
    let all = all.chain([MEASURE, FEASIBLE_DUALS]).map(|program| sized(program, spec, has_metric));
    all.chain(spec.is_steered.then_some(slope_steps::PROGRAM)).collect()
}

pub(super) struct Buffers {
    pub shape: Shape,
    pub state: Vector,
    pub next: Vector,
    /// `u` at the latest mark; then the factors on the weights or the steering with its steps, and the four planes of
    /// the metric, as far as there are any. Some devices allow a shader only four buffers.
    pub snapshot: Vector,
}

pub(super) struct Kernels {
    gpu: Arc<Session>,
    spec: Spec,
    pub varies: bool,
    pub has_metric: bool,
}

impl Kernels {
    pub fn new(gpu: Arc<Session>, spec: &Spec) -> Self {
        Self { gpu, spec: *spec, varies: false, has_metric: false }
    }

    fn weight_planes(&self) -> usize {
        if self.spec.is_steered { STEERING_PLANES } else { self.varies.into() }
    }

    /// The planes of factors on the primal steps. The dual ones have as many.
    fn step_planes(&self) -> usize {
        2 * usize::from(self.has_metric) + usize::from(self.spec.is_steered)
    }

    /// The most iterations in one launch.
    pub fn depth(&self, variant: Variant) -> usize {
        FusedKind::of(&self.spec).depth(variant)
    }

    /// One iteration for each step, up to the [`depth`](Self::depth).
    pub fn iterate(&self, variant: Variant, steps: &[FusedStep], buffers: &mut Buffers) {
        let (layout, shape) = (self.spec.layout(), buffers.shape);
        let (primal, dual) = (layout.p, layout.data - layout.p);
        let external = usize::from(self.spec.fidelity == Fidelity::External);
        let [state, next, snapshot] = buffers.spans();
        let (args, of_metric) = (self.args(shape, steps), self.step_planes());
        let of_duals = self.weight_planes() + of_metric;
        let own = |program| in_variant(program, variant);
        let launch = match variant.passes {
            Passes::Blocked => self.blocked(own(BLOCKED), args, shape),
            Passes::One => {
                let fields = [primal + dual + external, primal + 1, dual];
                self.on_tiles(own(ONE_PASS), args, shape, fields, [of_duals, of_metric])
            }
            Passes::Two => {
                let fields = [3 * primal + 1 + external, dual, 0];
                let first = self.on_tiles(own(PRIMAL_PASS), args, shape, fields, [of_metric, 0]);
                self.gpu.launch(&first, &[state, next], &[snapshot]);
                let fields = [2 * dual, primal, 0];
                let second = self.on_tiles(own(DUAL_PASS), args, shape, fields, [of_duals, 0]);
                return self.gpu.launch(&second, &[state], &[next, snapshot]);
            }
        };
        self.gpu.launch(&launch, &[next], &[state, snapshot]);
        std::mem::swap(&mut buffers.state, &mut buffers.next);
    }

    /// Leaves records of totals at the start of `records`, frame by frame, and returns their length.
    pub fn measure(&self, probe: &Probe, buffers: &Buffers, records: Span<'_>) -> usize {
        let (frames, layout) = (self.spec.grid.frames(), self.spec.layout());
        let Probe { region, tau, marks } =
            if frames > 1 { probe.of_first_frame() } else { probe.clone() };
        let ([state, next, snapshot], shape) = (buffers.spans(), buffers.shape);
        let args = self.args(shape, &[FusedStep::default()]);
        let duals = [2 * (layout.data - layout.p), 0, 0];
        let launch = self.on_tiles(FEASIBLE_DUALS, args, shape, duals, [self.weight_planes(), 0]);
        self.gpu.launch(&launch, &[next], &[state, snapshot]);

        let pixels = volume(extent(&region));
        let workgroups = reduce::workgroups(pixels);
        let args = CellArgs {
            counted_start: region.each_ref().map(|range| range.start as u32),
            counted_end: region.each_ref().map(|range| range.end as u32),
            workgroups: workgroups as u32,
            tau_u: [finite(tau); 4],
            marks: marks.into(),
            ..args
        };
        let traffic = frames * pixels * self.spec.channels * (layout.fields() + 2);
        let launch = Launch::new(self.sized(MEASURE), args, frames * workgroups, traffic).slower(4);
        self.gpu.launch(&launch, &[records, snapshot], &[state, next]);
        frames * workgroups * TOTALS
    }

    fn sized(&self, program: Program) -> Program {
        sized(program, &self.spec, self.has_metric)
    }

    fn args(&self, shape: Shape, steps: &[FusedStep]) -> CellArgs {
        let spec = &self.spec;
        let each = |of: &dyn Fn(&FusedStep) -> f64| {
            std::array::from_fn(|index| steps.get(index).map(of).map_or(0.0, finite))
        };
        CellArgs {
            shape: shape.map(|len| len as u32),
            fidelity: spec.fidelity as u32,
            scale: spec.grid.scale.map(finite),
            anisotropic: spec.anisotropic.into(),
            gap: u32::from(spec.has_gap()) + 2 * u32::from(spec.has_box_gap()),
            tau_u: each(&|step| step.tau_u),
            tau_w: each(&|step| step.tau_w),
            sigma_p: each(&|step| step.sigma_p),
            sigma_q: each(&|step| step.sigma_q),
            omega: each(&|step| step.omega),
            rho: each(&|step| step.rho),
            slope_coupling: each(&|step| slope_steps::coupling(spec, step)),
            alpha: finite(spec.alpha),
            beta: finite(spec.beta),
            huber: finite(spec.huber),
            chroma_weight: finite(spec.chroma_weight),
            lower: finite(spec.bounds.0),
            upper: finite(spec.bounds.1),
            varies: self.varies.into(),
            chroma_stretch: finite(steps[0].stretch(1)),
            iterations: steps.len() as u32,
            ..CellArgs::default()
        }
    }

    /// A strip reads a margin as wide as its count of iterations, and writes what is inside that.
    fn blocked(&self, program: Program, args: CellArgs, shape: Shape) -> Launch {
        let ([frames, height, width], layout) = (shape, self.spec.layout());
        let rim = args.iterations as usize;
        let columns = program.workgroup / (self.spec.channels * rim) - 2 * rim;
        let across = frames * width.div_ceil(columns);
        let tallest = (across * height / BUSY_STRIPS).clamp(STRIP_ROWS.0, STRIP_ROWS.1);
        let down = height.div_ceil(tallest);
        let rows = height.div_ceil(down);
        let read = touched(height, rows, [rim; 2]) * touched(width, columns, [rim; 2]);
        let planes = self.weight_planes() + 2 * self.step_planes();
        let traffic = self.spec.channels * (layout.fields() * read + layout.data * height * width)
            + planes * read;
        let args = CellArgs { strip_rows: rows as u32, ..args };
        Launch::new(self.sized(program), args, across * height.div_ceil(rows), frames * traffic)
    }

    /// `fields` says how many fields it touches on a tile alone, how many with the faces ahead, and
    /// how many with a rim all around; `planes` says the first two of what all channels share.
    fn on_tiles(
        &self,
        program: Program,
        args: CellArgs,
        shape: Shape,
        fields: [usize; 3],
        planes: [usize; 2],
    ) -> Launch {
        let (tile, axes) = (tile(self.spec.grid.rank, program.workgroup), self.spec.grid.axes());
        let faces: usize = axes.clone().map(|axis| volume(tile) / tile[axis]).sum();
        let areas = [volume(tile), volume(tile) + faces, axes.map(|axis| tile[axis] + 2).product()];
        let values = |counts: &[usize]| counts.iter().zip(areas).map(|(a, b)| a * b).sum::<usize>();
        let per_tile = self.spec.channels * values(&fields) + values(&planes);
        let workgroups = (0..3).map(|axis| shape[axis].div_ceil(tile[axis])).product();
        Launch::new(self.sized(program), args, workgroups, volume(shape) * per_tile / volume(tile))
    }
}

impl Buffers {
    fn spans(&self) -> [Span<'_>; 3] {
        [&self.state, &self.next, &self.snapshot].map(Vector::all)
    }
}
