//! Tiles that each do all iterations of the whole image in one go.
//!
//! An iteration reaches one pixel. So a tile whose margin is as wide as the count of iterations ends
//! with the iterates of the whole in its core, and the cores' sums add up to the gap of the whole.
//! The steps and their count must be known beforehand: a few patches of the image rehearse them.

use super::memory::{Demand, usable};
use super::tiling::Tiling;
use crate::base::cut::{Tile, share, widen};
use crate::base::fault::Result;
use crate::base::grid::{Region, Shape, extent, volume, whole};
use crate::device::{Device, Vector};
use crate::driver::{
    Check, FusedSchedule, Measurement, Observer, Remainder, Run, Scales, Stopping, deciding,
};
use crate::imaging::input::{Input, Window};
use crate::imaging::model::{Formulation, Observation};
use crate::imaging::output::Output;
use crate::imaging::transfer::observe;
use crate::kernel::fused::{Engine, FusedStep, GAP_REACH, Sums, new_engine};
use crate::method::Residual;

/// On the CPU, a picture that takes more than the first is solved in tiles of at most the second.
const LARGEST_WHOLE: u64 = 1 << 30;
const LARGEST_TILE: u64 = 480 << 20;
/// The patches take less than one part in so many of the memory of the whole.
const REHEARSAL_PARTS: u64 = 16;
/// They lie on a grid of so many along each side, and cover one part in so many of it.
const PATCHES: usize = 4;
const PATCH_PARTS: usize = 7;
/// An image needs patches of this side to be rehearsed.
const LEAST_PATCH: usize = 24;
/// The tiles may do this many times the work of the whole.
const WORTH: f64 = 1.6;
/// After so many iterations the margin that is still needed is narrowed, and the callback is called.
const SLICE: usize = 8;

/// What a tile may take, if the job is large or lacks memory, and may be replayed.
pub(crate) fn replay_bytes(demand: &Demand<'_>, budget: u64, stopping: Stopping) -> Option<u64> {
    let [whole, tile] =
        if demand.device.is_gpu() { [u64::MAX; 2] } else { [LARGEST_WHOLE, LARGEST_TILE] };
    let is_suited = demand.bytes > budget.min(whole)
        && demand.bytes / REHEARSAL_PARTS <= budget
        && demand.problem.spec().has_gap()
        && !demand.input.is_stateful()
        // These ask for the whole image at moments that no rehearsal can foresee.
        && demand.input.reference.is_none()
        && matches!(stopping, Stopping { check_every: None, time_limit: None, .. });
    is_suited.then_some(tile.min(usable(budget)))
}

/// The steps up to a check.
struct Leg {
    steps: Vec<FusedStep>,
    check: Check,
}

/// One time point of a problem that has a gap.
pub(crate) struct Stage<'a> {
    pub input: &'a Input<'a>,
    pub frame: usize,
    pub problem: &'a Formulation,
    pub scales: Scales,
}

impl Stage<'_> {
    /// With the first iterates of a region.
    fn engine(&self, device: &Device, region: &Region) -> Result<Box<dyn Engine>> {
        let problem = self.problem.with_shape(extent(region));
        let Observation { data, factors, start, .. } =
            observe(self.input, &problem, &Window::new(self.frame, region), device)?;
        let (mut engine, field) =
            (new_engine(device, &problem.spec())?, problem.spec().layout().data);
        engine.import(field..field + 1, data.all());
        engine.import(0..1, start.unwrap_or(data).all());
        factors.iter().try_for_each(|factors| engine.set_factors(factors.all()))?;
        Ok(engine)
    }

    fn measurement(&self, device: &Device, sums: &Sums) -> Measurement {
        self.scales.measurement(device, &self.problem.spec(), sums, Remainder::default())
    }
}

/// The patches, advancing together on the CPU.
pub(crate) struct Rehearsal<'a> {
    stage: &'a Stage<'a>,
    patch: Shape,
    engines: Vec<Box<dyn Engine>>,
    schedule: FusedSchedule,
    pending: Vec<FusedStep>,
    legs: Vec<Leg>,
}

impl<'a> Rehearsal<'a> {
    /// The shape of all patches side by side, unless the image is too small or a volume.
    pub fn extent(image: Shape) -> Option<Shape> {
        let [height, width] = [1, 2].map(|axis| image[axis] / (PATCHES * PATCH_PARTS));
        (image[0] == 1 && height.min(width) >= LEAST_PATCH).then_some([
            1,
            PATCHES * height,
            PATCHES * width,
        ])
    }

    pub fn new(stage: &'a Stage<'a>, extent: Shape, schedule: FusedSchedule) -> Result<Self> {
        let (image, patch) = (stage.problem.grid.shape, extent.map(|len| len.div_ceil(PATCHES)));
        let engine = |index: usize| {
            // No two patches share a row or a column, so that bands of sky or ground count fairly.
            let places = [index, index % PATCHES * PATCHES + PATCHES - 1 - index / PATCHES];
            let [rows, columns] = [1, 2].map(|axis| {
                let lane = share(image[axis], PATCHES * PATCHES, places[axis - 1]);
                let start = lane.start + (lane.len() - patch[axis]) / 2;
                start..start + patch[axis]
            });
            stage.engine(&Device::Cpu(stage.input.precision()), &[0..1, rows, columns])
        };
        let engines = (0..PATCHES * PATCHES).map(engine).collect::<Result<_>>()?;
        Ok(Self { stage, patch, engines, schedule, pending: Vec::new(), legs: Vec::new() })
    }

    /// With only those checks that the last verdict rests on.
    pub fn into_script(self) -> Script {
        let checks = self.legs.iter().scan(0, |done, leg| {
            *done += leg.steps.len();
            Some((*done, leg.check))
        });
        let (deciding, mut steps) = (deciding(&Vec::from_iter(checks)), Vec::new());
        let legs = self.legs.into_iter().enumerate().filter_map(|(index, leg)| {
            steps.extend(leg.steps);
            deciding.contains(&index).then(|| Leg { steps: std::mem::take(&mut steps), ..leg })
        });
        Script(legs.collect())
    }
}

impl Run for Rehearsal<'_> {
    fn advance(&mut self, iterations: usize, check: Option<Check>) -> Result<()> {
        let steps = Vec::from_iter(self.schedule.next_steps(iterations));
        let probe = check.map(|check| self.stage.scales.probe(whole(self.patch), check));
        self.engines.iter_mut().for_each(|engine| engine.advance(&steps, probe.as_ref()));
        self.pending.extend(steps);
        self.legs
            .extend(check.map(|check| Leg { steps: std::mem::take(&mut self.pending), check }));
        Ok(())
    }

    fn measurement(&mut self, _: Check) -> Result<Measurement> {
        let sums = self.engines.iter_mut().fold(Sums::ZERO, |all, engine| all.join(engine.sums()));
        Ok(self.stage.measurement(&Device::Cpu(self.stage.input.precision()), &sums))
    }

    fn adapts(&self) -> bool {
        self.schedule.adapts()
    }

    fn retune(&mut self, residual: Residual, from: usize) {
        self.schedule.retune(residual, from);
    }

    fn download(&mut self, _: usize) -> Result<Vector> {
        unreachable!("a rehearsal has neither a result nor a reference")
    }
}

/// The steps and the checks of a solve.
pub(crate) struct Script(Vec<Leg>);

/// Each check that all tiles reached: its iteration, its kind, and what it found in the whole.
pub(crate) type Checks = Vec<(usize, Check, Measurement)>;

impl Script {
    fn iterations(&self) -> usize {
        self.0.iter().map(|leg| leg.steps.len()).sum()
    }

    /// Tiles that fit `bytes`, if their margins are worth it.
    pub fn tiles(&self, demand: &Demand<'_>, bytes: u64) -> Option<Vec<Tile>> {
        let (shape, margin) = (demand.problem.grid.shape, self.iterations() + GAP_REACH);
        let fits = |window| demand.bytes_for(window) <= bytes;
        let mut tiles = Tiling::new(shape, |_| [margin; 3], fits)?.tiles;
        for Tile { owned, held } in &mut tiles {
            *held = std::array::from_fn(|axis| widen(&owned[axis], margin, shape[axis]));
        }
        let work: usize = tiles.iter().map(|tile| volume(extent(&tile.held))).sum();
        (work as f64 <= WORTH * volume(shape) as f64).then_some(tiles)
    }

    /// Writes each tile's result. `None` after a cancellation, from which on tiles stay as they start.
    pub fn perform(
        &self,
        stage: &Stage<'_>,
        tiles: &[Tile],
        device: &Device,
        observer: Observer<'_>,
        output: &mut Output,
    ) -> Result<Option<Checks>> {
        let (mut sums, mut is_cancelled) = (vec![Sums::ZERO; self.0.len()], false);
        for (index, tile) in tiles.iter().enumerate() {
            let (mut engine, mut done) = (stage.engine(device, &tile.held)?, 0);
            let observer = observer.part(index, tiles.len());
            for (Leg { steps, check }, sums) in self.0.iter().zip(&mut sums) {
                let (probe, slices) = (
                    stage.scales.probe(tile.local_core(), *check),
                    steps.len().div_ceil(SLICE).max(1),
                );
                for slice in 0..slices {
                    let fraction = done as f64 / self.iterations().max(1) as f64;
                    is_cancelled = is_cancelled || observer.cancels(done, fraction, None);
                    if !is_cancelled {
                        let (steps, reach) = (
                            &steps[share(steps.len(), slices, slice)],
                            self.iterations() - done + GAP_REACH,
                        );
                        let (core, held) = (tile.local_core(), extent(&tile.held));
                        engine.confine(std::array::from_fn(|a| widen(&core[a], reach, held[a])));
                        engine.advance(steps, (slice + 1 == slices).then_some(&probe));
                        done += steps.len();
                    }
                }
                if !is_cancelled {
                    *sums = sums.join(engine.sums());
                }
            }
            let problem = stage.problem.with_shape(extent(&tile.held));
            let mut image = Vector::host(device.precision(), problem.data_len())?;
            engine.export(0..1, image.all_mut());
            device.check()?;
            drop(engine);
            output.write(stage.input, &problem, stage.frame, tile, image);
        }
        let checks = self.0.iter().zip(&sums).scan(0, |done, (leg, sums)| {
            *done += leg.steps.len();
            Some((*done, leg.check, stage.measurement(device, sums)))
        });
        Ok((!is_cancelled).then(|| checks.collect()))
    }
}
