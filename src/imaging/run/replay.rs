//! Tiles that each do all iterations of the whole image in one go.
//!
//! An iteration reaches one pixel. So a tile whose margin is as wide as the count of iterations ends
//! with the iterates of the whole in its core, and the cores' sums add up to the gap of the whole.
//! The steps and their count must be known beforehand: a pilot run on a few patches finds them.

use std::cell::Cell;
use std::ops::Range;

use super::output::Output;
use crate::base::cut::{Tile, share, widen};
use crate::base::fault::Result;
use crate::base::grid::{Region, Shape, extent, volume, whole};
use crate::base::report::Stages;
use crate::device::{Device, Vector, parallel};
use crate::driver::{
    Check, FusedSchedule, Measurement, Observer, OuterSums, Run, Scales, checks_in_use,
};
use crate::imaging::data::window::Window;
use crate::imaging::modality::Input;
use crate::imaging::model::coarse::CoarseStart;
use crate::imaging::model::formulation::Formulation;
use crate::imaging::model::observation::{Observation, observe_for_kernels};
use crate::imaging::plan::{Demand, PATCHES, Tiling};
use crate::kernel::fused::{Engine, FusedStep, GAP_REACH, Spec, Sums, Surrounding, new_engine};
use crate::method::Residual;

/// The tiles may hold this many times the pixels of the whole. The second is for those that can be no
/// larger, which are still faster than streamed ones.
const WORTH: [f64; 2] = [1.6, 3.0];
/// What a pixel takes on the coarse grids, over what it takes in all.
const COARSE_COST: f64 = 0.2;
/// After so many iterations the margin that is still needed is narrowed, and the callback is called.
const SLICE: usize = 8;

/// The steps up to a check.
struct Segment {
    steps: Vec<FusedStep>,
    check: Check,
}

/// One time point of a problem that has a gap.
pub(crate) struct TimePoint<'a> {
    pub input: &'a Input<'a>,
    pub frame: usize,
    pub problem: &'a Formulation,
    pub scales: Scales,
    pub start: CoarseStart,
    pub device: &'a Device,
    /// What all but the iterations has taken so far.
    pub stages: Cell<Stages>,
}

impl TimePoint<'_> {
    /// What an engine for a window of this shape solves. Steered channels take turns, which saves memory.
    fn spec(&self, shape: Shape) -> Spec {
        let all = self.problem.with_shape(shape).spec();
        Spec { channels: all.joined_channels(), ..all }
    }

    fn observe(&self, region: &Region) -> Result<Observation<'_>> {
        let (problem, window) =
            (self.problem.with_shape(extent(region)), Window::new(self.frame, region));
        let observation = self.clocked(
            |stages| &mut stages.upload,
            || observe_for_kernels(self.input, &problem, &window, self.device),
        )?;
        let (mut stages, weights) = (self.stages.get(), observation.seconds_for_weights());
        (stages.upload, stages.weights) = (stages.upload - weights, stages.weights + weights);
        self.stages.set(stages);
        Ok(observation)
    }

    /// The data that the coarse grids of a `region` need beyond it, if it has any.
    fn surroundings(&self, region: &Region) -> Result<Option<(Observation<'_>, Surrounding)>> {
        let (shape, reach) = (self.problem.grid.shape, self.start.reach());
        let wide: Region = std::array::from_fn(|axis| widen(&region[axis], reach, shape[axis]));
        let corner = std::array::from_fn(|axis| region[axis].start - wide[axis].start);
        let observe = || Ok((self.observe(&wide)?, Surrounding { shape: extent(&wide), corner }));
        (!self.start.is_empty()).then(observe).transpose()
    }

    /// Gives an `engine` for the `spec` its channels in one turn, and their first iterates. Returns the place
    /// of their planes. It must have had the turn before, or be new.
    fn load(
        &self,
        (engine, spec): (&mut dyn Engine, &Spec),
        Observation { data, factors, steering, start, .. }: &Observation<'_>,
        surroundings: Option<(Observation<'_>, Surrounding)>,
        (turn, is_new): (usize, bool),
    ) -> Result<Range<usize>> {
        let (field, planes) =
            (spec.layout().data, turn * spec.field_len()..(turn + 1) * spec.field_len());
        self.clocked(
            |stages| &mut stages.upload,
            || {
                if !is_new && self.start.is_empty() {
                    engine.clear();
                }
                let own = (start.as_ref().unwrap_or(data).part(planes.clone()), factors.as_ref());
                match surroundings {
                    Some((wide, around)) => self.start.load(
                        (engine, spec),
                        &around,
                        self.device,
                        (wide.data.all(), wide.factors.as_ref()),
                    )?,
                    None => self.start.load(
                        (engine, spec),
                        &Surrounding::none(spec),
                        self.device,
                        own,
                    )?,
                }
                engine.import(field..field + 1, data.part(planes.clone()));
                factors.iter().try_for_each(|factors| engine.set_factors(factors.all()))?;
                match steering.as_ref().filter(|fields| is_new || !fields.repeats(turn)) {
                    Some(fields) => {
                        fields.steer(engine, self.device, turn..turn + 1).map(|()| planes)
                    }
                    None => Ok(planes),
                }
            },
        )
    }

    /// Does `work`, and adds what the host spends on it to one of the stages.
    fn clocked<R>(&self, stage: fn(&mut Stages) -> &mut f64, work: impl FnOnce() -> R) -> R {
        let (result, seconds) = self.device.clocked(work);
        let mut stages = self.stages.get();
        *stage(&mut stages) += seconds;
        self.stages.set(stages);
        result
    }

    fn measurement(&self, sums: &Sums) -> Measurement {
        self.scales.measurement(self.device, &self.problem.spec(), sums, OuterSums::default())
    }
}

/// The patches, advancing together.
pub(crate) struct Pilot<'a> {
    point: &'a TimePoint<'a>,
    patch: Shape,
    engines: Vec<Box<dyn Engine>>,
    schedule: FusedSchedule,
    pending: Vec<FusedStep>,
    segments: Vec<Segment>,
}

impl<'a> Pilot<'a> {
    pub fn new(point: &'a TimePoint<'a>, extent: Shape, schedule: FusedSchedule) -> Result<Self> {
        let (image, patch) = (point.problem.grid.shape, extent.map(|len| len.div_ceil(PATCHES)));
        let (spec, mut engines) = (point.spec(patch), Vec::new());
        for index in 0..PATCHES * PATCHES {
            // No two patches share a row or a column, so that bands of sky or ground count fairly.
            let places = [index, index % PATCHES * PATCHES + PATCHES - 1 - index / PATCHES];
            let [rows, columns] = [1, 2].map(|axis| {
                let lane = share(image[axis], PATCHES * PATCHES, places[axis - 1]);
                let start = lane.start + (lane.len() - patch[axis]) / 2;
                start..start + patch[axis]
            });
            let observation = point.observe(&[0..1, rows, columns])?;
            for turn in 0..point.problem.channels / spec.channels {
                let mut engine = new_engine(point.device, &spec)?;
                point.load((&mut *engine, &spec), &observation, None, (turn, true))?;
                engines.push(engine);
            }
        }
        Ok(Self { point, patch, engines, schedule, pending: Vec::new(), segments: Vec::new() })
    }

    /// With only those checks that the last verdict rests on.
    pub fn into_recording(self) -> Recording {
        let checks = self.segments.iter().scan(0, |done, segment| {
            *done += segment.steps.len();
            Some((*done, segment.check))
        });
        let (checks_in_use, mut steps) = (checks_in_use(&Vec::from_iter(checks)), Vec::new());
        let segments = self.segments.into_iter().enumerate().filter_map(|(index, segment)| {
            steps.extend(segment.steps);
            checks_in_use
                .contains(&index)
                .then(|| Segment { steps: std::mem::take(&mut steps), ..segment })
        });
        Recording(segments.collect())
    }
}

impl Run for Pilot<'_> {
    fn advance(&mut self, iterations: usize, check: Option<Check>) -> Result<()> {
        let steps = Vec::from_iter(self.schedule.next_steps(iterations));
        let probe = check.map(|check| self.point.scales.probe(whole(self.patch), check));
        let advance = |engine: &mut Box<dyn Engine>| engine.advance(&steps, probe.as_ref());
        match self.point.device {
            Device::Cpu(_) => parallel::for_each(&mut self.engines, |_, engine| advance(engine)),
            Device::Gpu(_) => self.engines.iter_mut().for_each(advance),
        }
        self.pending.extend(steps);
        self.segments
            .extend(check.map(|check| Segment { steps: std::mem::take(&mut self.pending), check }));
        Ok(())
    }

    fn measurement(&mut self, _: Check) -> Result<Measurement> {
        let sums = self.engines.iter_mut().fold(Sums::ZERO, |all, engine| all.join(engine.sums()));
        self.point.device.check().map(|()| self.point.measurement(&sums))
    }

    fn adapts(&self) -> bool {
        self.schedule.adapts()
    }

    fn update_steps(&mut self, residual: Residual, from: usize) {
        self.schedule.update_steps(residual, from);
    }

    fn download(&mut self, _: usize) -> Result<Vector> {
        unreachable!("a pilot run has neither a result nor a reference")
    }
}

/// The steps and the checks of a solve.
pub(crate) struct Recording(Vec<Segment>);

/// Each check that all tiles reached: its iteration, its kind, and what it found in the whole.
pub(crate) type Checks = Vec<(usize, Check, Measurement)>;

impl Recording {
    fn iterations(&self) -> usize {
        self.0.iter().map(|segment| segment.steps.len()).sum()
    }

    /// Tiles whose margins are worth it, for the first of the `sizes` in bytes that has any.
    pub fn tiles(&self, demand: &Demand<'_>, start: &CoarseStart, sizes: &[u64]) -> Option<Tiling> {
        let (shape, margin) = (demand.problem.grid.shape, self.iterations() + GAP_REACH);
        let wide = |window: Shape| {
            std::array::from_fn(|axis| shape[axis].min(window[axis] + 2 * start.reach()))
        };
        sizes.iter().find_map(|&bytes| {
            let fits = |window| {
                demand.bytes_for_replayed(window, (!start.is_empty()).then(|| wide(window)))
                    <= bytes
            };
            let tiling = Tiling::aligned(shape, start.block(), margin, fits)?;
            let wider = volume(wide(tiling.window)) as f64 / volume(tiling.window) as f64;
            let worth = WORTH[usize::from(sizes.last() == Some(&bytes))];
            (tiling.overhead(shape) * (1.0 + COARSE_COST * (wider - 1.0)) <= worth)
                .then_some(tiling)
        })
    }

    /// Does all iterations on an `engine` of a `tile`, and adds what each check finds to its `sums`. Says
    /// whether it was cancelled.
    fn advance(
        &self,
        engine: &mut dyn Engine,
        (tile, scales): (&Tile, &Scales),
        observer: Observer<'_>,
        sums: &mut [Sums],
    ) -> bool {
        let (core, held, mut done) = (tile.local_core(), extent(&tile.held), 0);
        for (Segment { steps, check }, sums) in self.0.iter().zip(sums) {
            let (probe, slices) =
                (scales.probe(core.clone(), *check), steps.len().div_ceil(SLICE).max(1));
            for slice in 0..slices {
                if observer.cancels(done, done as f64 / self.iterations().max(1) as f64, None) {
                    return true;
                }
                let (steps, reach) = (
                    &steps[share(steps.len(), slices, slice)],
                    self.iterations() - done + GAP_REACH,
                );
                engine.confine(std::array::from_fn(|axis| widen(&core[axis], reach, held[axis])));
                engine.advance(steps, (slice + 1 == slices).then_some(&probe));
                done += steps.len();
            }
            *sums = sums.join(engine.sums());
        }
        false
    }

    /// Writes each tile's result. `None` after a cancellation, from which on tiles stay as they start.
    pub fn replay(
        &self,
        point: &TimePoint<'_>,
        Tiling { window, tiles }: &Tiling,
        observer: Observer<'_>,
        output: &mut Output,
    ) -> Result<Option<Checks>> {
        let (mut sums, mut is_cancelled) = (vec![Sums::ZERO; self.0.len()], false);
        let (problem, spec) = (point.problem.with_shape(*window), point.spec(*window));
        let (device, turns) = (point.device, problem.channels / spec.channels);
        // Fresh memory for each tile would take a tenth of the time.
        let mut engine = new_engine(device, &spec)?;
        for (index, tile) in tiles.iter().enumerate() {
            let observer = observer.part(index, tiles.len());
            is_cancelled = is_cancelled || observer.cancels(0, 0.0, None);
            if is_cancelled {
                output.write_start(point.input, point.problem, point.frame, &tile.owned)?;
                continue;
            }
            let (observation, len) = (point.observe(&tile.held)?, problem.data_len());
            let mut image = output.takes_from(device, len).zeros(len)?;
            for turn in 0..turns {
                let planes = point.load(
                    (&mut *engine, &spec),
                    &observation,
                    point.surroundings(&tile.held)?,
                    (turn, index + turn == 0),
                )?;
                let observer = observer.part(turn, turns);
                is_cancelled = is_cancelled
                    || self.advance(&mut *engine, (tile, &point.scales), observer, &mut sums);
                point.clocked(
                    |stages| &mut stages.download,
                    || engine.export(0..1, image.part_mut(planes)),
                );
            }
            drop(observation);
            device.check()?;
            point.clocked(
                |stages| &mut stages.download,
                || output.write(point.input, &problem, (point.frame, tile), (device, image)),
            )?;
        }
        let checks = self.0.iter().zip(&sums).scan(0, |done, (segment, sums)| {
            *done += segment.steps.len();
            Some((*done, segment.check, point.measurement(sums)))
        });
        Ok((!is_cancelled).then(|| checks.collect()))
    }
}
