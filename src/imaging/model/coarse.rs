//! The first iterates of denoising, from the same problem on ever coarser grids.
//!
//! An iteration reaches one pixel, so flat regions are the last to converge. With pixels twice as large
//! they take half the iterations, at a quarter of the cost each.

use super::formulation::Formulation;
use super::schedule::fused_schedule;
use crate::base::fault::Result;
use crate::base::grid::Grid;
use crate::device::{Device, Span, Vector};
use crate::imaging::steps::default_method::has_coarse_grids;
use crate::kernel::fused::{Coarsen, Engine, FusedStep, Spec, Surrounding, new_engine};
use crate::method::{MethodChoice, StepRule};

const LEVELS: usize = 2;
/// On each of them.
const ITERATIONS: usize = 24;
/// The factors on `α` and `β` from one to the next. For a smooth picture the first would be a half, but on
/// the finer grid the noise takes up some of that weight.
const WEIGHT_FACTORS: [f64; 2] = [0.4, 0.25];
/// The coarse pixels that interpolation and an odd end add to the reach of the iterations.
const TRANSFER_REACH: usize = 2;

struct Level {
    alpha: f64,
    beta: f64,
    steps: Vec<FusedStep>,
}

/// Its levels, the finest first. It has none where it does not apply.
#[derive(Default)]
pub(crate) struct CoarseStart(Vec<Level>);

/// Whether a problem gets one, unless it is given a start.
pub(crate) fn applies(problem: &Formulation, method: &MethodChoice) -> bool {
    method.is_tuned() && has_coarse_grids(problem, &method.steps)
}

impl CoarseStart {
    /// For a whole `problem`. It then serves any window of that.
    pub fn new(problem: &Formulation, method: &MethodChoice, is_warm: bool) -> Result<Self> {
        let (mut coarse, mut levels) = (problem.clone(), Vec::new());
        for _ in (0..LEVELS).filter(|_| !is_warm && applies(problem, method)) {
            let (alpha, beta) = (WEIGHT_FACTORS[0] * coarse.alpha, WEIGHT_FACTORS[1] * coarse.beta);
            (coarse.grid, coarse.alpha, coarse.beta) = (coarse.grid.halved(), alpha, beta);
            let mut schedule = fused_schedule(&coarse, method, StepRule::Relaxed, &[], None)?;
            let steps = schedule.next_steps(ITERATIONS).collect();
            levels.push(Level { alpha, beta, steps });
        }
        Ok(Self(levels))
    }

    /// A window gets the iterates of the whole if it starts at multiples of this.
    pub fn block(&self) -> usize {
        1 << self.0.len()
    }

    /// But not within so many pixels of where it is cut.
    pub fn reach(&self) -> usize {
        let finer = |coarser, level: &Level| 2 * (coarser + level.steps.len() + TRANSFER_REACH);
        self.0.iter().rev().fold(0, finer).next_multiple_of(self.block())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Gives an `engine` for the `spec` all its first iterates, from the data of what lies `around` it. Without
    /// any level that is its image. It is on the `device` or on the host, and any factors on the host.
    pub fn load(
        &self,
        (engine, spec): (&mut dyn Engine, &Spec),
        around: &Surrounding,
        device: &Device,
        (data, factors): (Span<'_>, Option<&Vector>),
    ) -> Result<()> {
        load(&self.0, (engine, spec), around, device, (data, factors))
    }

    /// The finest of its levels, solved, for the `data` of a `spec`. It must have one.
    pub fn solve(
        &self,
        spec: &Spec,
        device: &Device,
        data: (Span<'_>, Option<&Vector>),
    ) -> Result<Box<dyn Engine>> {
        solve(&self.0, spec, device, data)
    }
}

fn load(
    levels: &[Level],
    (engine, spec): (&mut dyn Engine, &Spec),
    around: &Surrounding,
    device: &Device,
    data: (Span<'_>, Option<&Vector>),
) -> Result<()> {
    if levels.is_empty() {
        engine.import(0..1, data.0);
        return Ok(());
    }
    let (wide, all) =
        (Spec { grid: spec.grid.with_shape(around.shape), ..*spec }, spec.layout().data);
    let mut coarse = Some(solve(levels, &wide, device, data)?);
    // The CPU holds the fields of a pixel together, and a GPU's binding may not hold them all.
    let together = if device.is_gpu() { 1 } else { all };
    let mut planes = device.zeros(together * spec.channels * wide.grid.halved().pixels())?;
    for fields in (0..all).step_by(together).map(|first| first..first + together) {
        coarse.iter().for_each(|coarse| coarse.export(fields.clone(), planes.all_mut()));
        // It makes room before the fine iterates are touched.
        coarse.take_if(|_| fields.end == all);
        engine.refine(fields, planes.all(), around);
    }
    Ok(())
}

fn solve(
    levels: &[Level],
    spec: &Spec,
    device: &Device,
    (data, factors): (Span<'_>, Option<&Vector>),
) -> Result<Box<dyn Engine>> {
    let (&Level { alpha, beta, ref steps }, field) = (&levels[0], spec.layout().data);
    let own = Spec { grid: spec.grid.halved(), alpha, beta, ..*spec };
    let (data, mut engine) = (coarsened(device, spec.grid, data)?, new_engine(device, &own)?);
    let factors = factors.map(|all| coarsened(device, spec.grid, all.all())).transpose()?;
    let (around, given) = (Surrounding::none(&own), (data.all(), factors.as_ref()));
    load(&levels[1..], (&mut *engine, &own), &around, device, given)?;
    engine.import(field..field + 1, data.all());
    factors.iter().try_for_each(|factors| engine.set_factors(factors.all()))?;
    engine.advance(steps, None);
    Ok(engine)
}

/// Where the `planes` are.
fn coarsened(device: &Device, grid: Grid, planes: Span<'_>) -> Result<Vector> {
    let own = if planes.is_host() { &Device::Cpu(planes.precision()) } else { device };
    let mut coarse = own.zeros(planes.len() / grid.pixels() * grid.halved().pixels())?;
    own.run(&Coarsen(grid), coarse.all_mut(), [planes]);
    Ok(coarse)
}
