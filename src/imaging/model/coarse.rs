//! The first iterates of denoising, from the same problem on ever coarser grids.
//!
//! An iteration reaches one pixel, so flat regions are the last to converge. With pixels twice as large
//! they take half the iterations, at a quarter of the cost each.

use super::formulation::Formulation;
use super::schedule::fused_schedule;
use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::grid::Grid;
use crate::device::{Device, Span, Vector};
use crate::kernel::fused::{Coarsen, Engine, FusedStep, Spec, Surrounding, new_engine};
use crate::method::{MethodChoice, StepRule};

fitted! {
    struct CoarseGrids {
        levels = 2.0,
        /// On each of them.
        iterations = 20.0,
        /// The factor on `α` from one to the next. For a smooth picture it would be a half, but on the
        /// finer grid the noise takes up some of the weight.
        alpha = 0.4,
    }
}

/// A picture with fewer pixels, or a shorter side, gains too little.
const LEAST_PIXELS: usize = 1 << 16;
const LEAST_SIDE: usize = 16;
/// Iterations that one pixel of interpolation and one of averaging are worth, in reach.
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
    let Spec { grid, order, is_steered, .. } = problem.spec();
    problem.spec().has_gap()
        && order == 2
        && !is_steered
        && method.is_tuned()
        && !method.steps.steady
        && grid.with_frames(1).pixels() >= LEAST_PIXELS
        && grid.axes().all(|axis| grid.shape[axis] >= LEAST_SIDE)
        && CoarseGrids::get().levels > 0.0
}

impl CoarseStart {
    /// For a whole `problem`. It then serves any window of that.
    pub fn new(problem: &Formulation, method: &MethodChoice, is_warm: bool) -> Result<Self> {
        let (fit, mut coarse, mut levels) = (CoarseGrids::get(), problem.clone(), Vec::new());
        for _ in (0..fit.levels as usize).filter(|_| !is_warm && applies(problem, method)) {
            let (alpha, beta) = (fit.alpha * coarse.alpha, coarse.beta / 4.0);
            (coarse.grid, coarse.alpha, coarse.beta) = (coarse.grid.halved(), alpha, beta);
            let mut schedule = fused_schedule(&coarse, method, StepRule::Relaxed, &[], None)?;
            let steps = schedule.next_steps(fit.iterations as usize).collect();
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
}

fn load(
    levels: &[Level],
    (engine, spec): (&mut dyn Engine, &Spec),
    around: &Surrounding,
    device: &Device,
    (data, factors): (Span<'_>, Option<&Vector>),
) -> Result<()> {
    let Some((&Level { alpha, beta, ref steps }, coarser)) = levels.split_first() else {
        engine.import(0..1, data);
        return Ok(());
    };
    let (grid, fields) = (spec.grid.with_shape(around.shape), spec.layout().data);
    let own = Spec { grid: grid.halved(), alpha, beta, ..*spec };
    let mut coarse = new_engine(device, &own)?;
    {
        let data = coarsened(device, grid, data)?;
        let factors = factors.map(|own| coarsened(device, grid, own.all())).transpose()?;
        coarse.import(fields..fields + 1, data.all());
        factors.iter().try_for_each(|factors| coarse.set_factors(factors.all()))?;
        load(
            coarser,
            (&mut *coarse, &own),
            &Surrounding::none(&own),
            device,
            (data.all(), factors.as_ref()),
        )?;
    }
    coarse.advance(steps, None);
    // The CPU holds the fields of a pixel together, and a GPU's binding may not hold them all.
    let together = if device.is_gpu() { 1 } else { fields };
    let (mut coarse, mut planes) = (Some(coarse), device.zeros(together * own.field_len())?);
    for fields in (0..fields).step_by(together).map(|first| first..first + together) {
        coarse.iter().for_each(|coarse| coarse.export(fields.clone(), planes.all_mut()));
        // It makes room before the fine iterates are touched.
        coarse.take_if(|_| fields.end == spec.layout().data);
        engine.refine(fields, planes.all(), around);
    }
    Ok(())
}

/// Where the `planes` are.
fn coarsened(device: &Device, grid: Grid, planes: Span<'_>) -> Result<Vector> {
    let own = if planes.is_host() { &Device::Cpu(planes.precision()) } else { device };
    let mut coarse = own.zeros(planes.len() / grid.pixels() * grid.halved().pixels())?;
    own.run(&Coarsen(grid), coarse.all_mut(), [planes]);
    Ok(coarse)
}
