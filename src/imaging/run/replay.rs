//! Tiles that each do all iterations of the whole image in one go.
//!
//! An iteration reaches one pixel. So a tile whose margin is as wide as the count of iterations ends
//! with the iterates of the whole in its core, and the cores' sums add up to the gap of the whole.
//! The steps and their count must be known beforehand: a pilot run on a few patches finds them.

use std::ops::Range;

use super::output::Output;
use crate::base::cut::{Tile, share, widen};
use crate::base::fault::Result;
use crate::base::grid::{Region, Shape, extent, volume, whole};
use crate::device::{Device, Vector, parallel};
use crate::driver::{
    Check, FusedSchedule, Measurement, Observer, OuterSums, Run, Scales, checks_in_use,
};
use crate::imaging::data::window::Window;
use crate::imaging::modality::Input;
use crate::imaging::model::formulation::Formulation;
use crate::imaging::model::observation::{Observation, observe};
use crate::imaging::plan::{Demand, PATCHES, Tiling};
use crate::kernel::fused::{Engine, FusedStep, GAP_REACH, Spec, Sums, new_engine};
use crate::method::Residual;

/// The tiles may hold this many times the pixels of the whole. The second is for those that can be no
/// larger, which are still faster than streamed ones.
const WORTH: [f64; 2] = [1.6, 3.0];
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
}

impl TimePoint<'_> {
    /// Hands `work` the engines of a region in turn, each with its first iterates and the place of its
    /// image among the planes. Steered channels are solved one after another, which saves memory.
    fn with_engines(
        &self,
        device: &Device,
        region: &Region,
        mut work: impl FnMut(Box<dyn Engine>, Range<usize>) -> Result<()>,
    ) -> Result<()> {
        let problem = self.problem.with_shape(extent(region));
        let Observation { data, factors, steering, start, .. } =
            observe(self.input, &problem, &Window::new(self.frame, region), device)?;
        let spec = Spec { channels: problem.spec().joined_channels(), ..problem.spec() };
        let (field, len) = (spec.layout().data, spec.field_len());
        for part in 0..problem.channels / spec.channels {
            let (mut engine, planes) = (new_engine(device, &spec)?, part * len..(part + 1) * len);
            engine.import(field..field + 1, data.part(planes.clone()));
            engine.import(0..1, start.as_ref().unwrap_or(&data).part(planes.clone()));
            factors.iter().try_for_each(|factors| engine.set_factors(factors.all()))?;
            steering
                .iter()
                .try_for_each(|fields| fields.steer(&mut *engine, device, part..part + 1))?;
            work(engine, planes)?;
        }
        Ok(())
    }

    fn measurement(&self, device: &Device, sums: &Sums) -> Measurement {
        self.scales.measurement(device, &self.problem.spec(), sums, OuterSums::default())
    }
}

/// The patches, advancing together on the CPU.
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
        let (host, mut engines) = (Device::Cpu(point.input.precision()), Vec::new());
        for index in 0..PATCHES * PATCHES {
            // No two patches share a row or a column, so that bands of sky or ground count fairly.
            let places = [index, index % PATCHES * PATCHES + PATCHES - 1 - index / PATCHES];
            let [rows, columns] = [1, 2].map(|axis| {
                let lane = share(image[axis], PATCHES * PATCHES, places[axis - 1]);
                let start = lane.start + (lane.len() - patch[axis]) / 2;
                start..start + patch[axis]
            });
            point.with_engines(&host, &[0..1, rows, columns], |engine, _| {
                engines.push(engine);
                Ok(())
            })?;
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
        parallel::for_each(&mut self.engines, |_, engine| engine.advance(&steps, probe.as_ref()));
        self.pending.extend(steps);
        self.segments
            .extend(check.map(|check| Segment { steps: std::mem::take(&mut self.pending), check }));
        Ok(())
    }

    fn measurement(&mut self, _: Check) -> Result<Measurement> {
        let sums = self.engines.iter_mut().fold(Sums::ZERO, |all, engine| all.join(engine.sums()));
        Ok(self.point.measurement(&Device::Cpu(self.point.input.precision()), &sums))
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
    pub fn tiles(&self, demand: &Demand<'_>, sizes: &[u64]) -> Option<Vec<Tile>> {
        let (shape, margin) = (demand.problem.grid.shape, self.iterations() + GAP_REACH);
        sizes.iter().find_map(|&bytes| {
            let fits = |window| demand.bytes_for_replayed(window) <= bytes;
            let mut tiles = Tiling::new(shape, |_| [margin; 3], fits)?.tiles;
            for Tile { owned, held } in &mut tiles {
                *held = std::array::from_fn(|axis| widen(&owned[axis], margin, shape[axis]));
            }
            let work: usize = tiles.iter().map(|tile| volume(extent(&tile.held))).sum();
            (work as f64 <= WORTH[usize::from(sizes.last() == Some(&bytes))] * volume(shape) as f64)
                .then_some(tiles)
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
        tiles: &[Tile],
        device: &Device,
        observer: Observer<'_>,
        output: &mut Output,
    ) -> Result<Option<Checks>> {
        let (mut sums, mut is_cancelled) = (vec![Sums::ZERO; self.0.len()], false);
        for (index, tile) in tiles.iter().enumerate() {
            let (problem, observer) =
                (point.problem.with_shape(extent(&tile.held)), observer.part(index, tiles.len()));
            is_cancelled = is_cancelled || observer.cancels(0, 0.0, None);
            if is_cancelled {
                output.write_start(point.input, point.problem, point.frame, &tile.owned)?;
                continue;
            }
            let mut image = Vector::host(device.precision(), problem.data_len())?;
            point.with_engines(device, &tile.held, |mut engine, planes| {
                let observer =
                    observer.part(planes.start / planes.len(), image.len() / planes.len());
                is_cancelled = is_cancelled
                    || self.advance(&mut *engine, (tile, &point.scales), observer, &mut sums);
                engine.export(0..1, image.part_mut(planes));
                device.check()
            })?;
            output.write(point.input, &problem, point.frame, tile, image);
        }
        let checks = self.0.iter().zip(&sums).scan(0, |done, (segment, sums)| {
            *done += segment.steps.len();
            Some((*done, segment.check, point.measurement(device, sums)))
        });
        Ok((!is_cancelled).then(|| checks.collect()))
    }
}
