//! Tiles that together do exactly the iterations of the whole image.
//!
//! The iterates lie in two temporary files. A pass reads each tile with a margin from one, advances
//! it as many iterations as the margin allows, and writes its core to the other. It is slower than
//! overlapping tiles, but needs only a narrow margin however far the solution's influence reaches.

use std::ops::Range;

use super::output::Output;
use super::store::Store;
use super::stored::{stored_fields, stored_iterates};
use crate::base::cut::{Tile, share, widen};
use crate::base::fault::Result;
use crate::base::grid::{Region, extent, volume, whole};
use crate::device::{Device, Vector};
use crate::driver::{Check, FusedSchedule, Measurement, OuterSums, Run, Scales};
use crate::imaging::data::window::Window;
use crate::imaging::modality::Input;
use crate::imaging::model::coarse::CoarseStart;
use crate::imaging::model::factors::factors;
use crate::imaging::model::formulation::Formulation;
use crate::imaging::model::observation::data_planes;
use crate::imaging::model::{counts, data_term};
use crate::imaging::plan::Tiling;
use crate::kernel::fused::{Engine, FusedStep, GAP_REACH, STEERING_PLANES, Sums, new_engine};
use crate::method::Residual;

/// After so many iterations the margin that is still needed is narrowed.
const SLICE: usize = 3;

pub(crate) struct Streamed<'a> {
    input: &'a Input<'a>,
    frame: usize,
    device: Device,
    /// Of one window.
    problem: Formulation,
    tiles: &'a [Tile],
    /// Iterations that the margins last for.
    depth: usize,
    engine: Box<dyn Engine>,
    schedule: FusedSchedule,
    scales: Scales,
    iterates: Store,
    next: Store,
    /// The image at the latest mark.
    snapshot: Store,
    fields: Option<Store>,
    /// Room for some fields of a window on their way, and for the steering of one channel.
    planes: Vector,
    /// The steps that wait until they fill a pass, and the count of those that are done.
    pending: Vec<FusedStep>,
    pub done: usize,
    measurement: Measurement,
}

impl<'a> Streamed<'a> {
    pub fn new(
        input: &'a Input<'a>,
        frame: usize,
        device: &Device,
        whole: &Formulation,
        (schedule, scales, start): (FusedSchedule, Scales, CoarseStart),
        tiling: &'a Tiling,
    ) -> Result<Self> {
        let (problem, shape) = (whole.with_shape(tiling.window), whole.grid.shape);
        let (spec, tiles) = (problem.spec(), &tiling.tiles[..]);
        let store = |fields: usize| Store::new(shape, fields * spec.channels, input.precision());
        let (next, snapshot) = (store(spec.layout().data)?, store(1)?);
        let iterates = stored_iterates((input, frame), whole, tiling, &start)?;
        let fields = stored_fields(input, frame, device, whole, volume(tiling.window))?;
        Ok(Self {
            input,
            frame,
            device: device.clone(),
            problem,
            tiles,
            depth: tiling.depth(shape),
            engine: new_engine(device, &spec)?,
            schedule,
            scales,
            iterates,
            next,
            snapshot,
            fields,
            planes: Vector::host(input.precision(), STEERING_PLANES * spec.field_len())?,
            pending: Vec::new(),
            done: 0,
            measurement: Measurement::default(),
        })
    }

    /// The fields that go to and from the files together. The CPU holds those of a pixel side by side, so one
    /// at a time would take several times as long.
    fn groups(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let fields = self.problem.spec().layout().data;
        let count = fields.div_ceil(STEERING_PLANES);
        (0..count).map(move |group| share(fields, count, group))
    }

    /// Writes what a tile owns of the engine's iterates.
    fn store(&mut self, tile: &Tile) -> Result<()> {
        let spec = self.problem.spec();
        self.groups().try_for_each(|fields| {
            let mut planes = self.planes.part_mut(0..fields.len() * spec.field_len());
            self.engine.export(fields.clone(), planes.reborrow());
            self.next.write(fields.start * spec.channels, tile, planes)
        })
    }

    fn data(&self, region: &Region) -> Result<Vector> {
        data_planes(self.input, &self.problem, &Window::new(self.frame, region))
    }

    /// A cancellation leaves the iterates as they were before it.
    fn pass(&mut self, steps: &[FusedStep], check: Option<Check>) -> Result<()> {
        let (spec, data_field) = (self.problem.spec(), self.problem.spec().layout().data);
        let (mut sums, mut rest, mut moved) = (Sums::ZERO, OuterSums::default(), 0.0);
        for tile in self.tiles {
            if self.input.cancellation.is_requested() {
                return Ok(());
            }
            let data = self.data(&tile.held)?;
            self.engine.import(data_field..data_field + 1, data.all());
            let window = Window::new(self.frame, &tile.held);
            if let Some(fields) = &mut self.fields {
                let mut planes = self.planes.part_mut(0..STEERING_PLANES * spec.grid.pixels());
                for channel in 0..spec.channels {
                    fields.read(STEERING_PLANES * channel, &tile.held, planes.reborrow())?;
                    self.engine.set_steering(channel, planes.as_span())?;
                }
            } else if let Some(factors) = factors(self.input, &self.problem, &window)? {
                self.engine.set_factors(factors.all())?;
            }
            for fields in self.groups() {
                let mut planes = self.planes.part_mut(0..fields.len() * spec.field_len());
                self.iterates.read(fields.start * spec.channels, &tile.held, planes.reborrow())?;
                self.engine.import(fields, planes.as_span());
            }
            self.advance_tile(tile, steps, check);
            self.store(tile)?;
            if let Some(check) = check {
                sums = sums.join(self.engine.sums());
                moved += self.measure_core(&tile.owned, check, &mut rest)?;
            }
            self.device.check()?;
        }
        std::mem::swap(&mut self.iterates, &mut self.next);
        self.done += steps.len();
        let measured = self.scales.measurement(&self.device, &spec, &sums, rest);
        self.measurement = Measurement { movement: f64::sqrt(moved), ..measured };
        Ok(())
    }

    /// Leaves out what of the margin can no longer reach the core.
    fn advance_tile(&mut self, tile: &Tile, steps: &[FusedStep], check: Option<Check>) {
        let (core, window) = (tile.local_core(), extent(&tile.held));
        let (probe, slices) = (
            check.map(|check| self.scales.probe(core.clone(), check)),
            steps.len().div_ceil(SLICE).max(1),
        );
        for slice in 0..slices {
            let own = share(steps.len(), slices, slice);
            let reach = steps.len() - own.start + GAP_REACH;
            self.engine
                .confine(std::array::from_fn(|axis| widen(&core[axis], reach, window[axis])));
            self.engine.advance(&steps[own], probe.as_ref().filter(|_| slice + 1 == slices));
        }
    }

    /// The squared movement of a core just written. Its data term, if the engine leaves that out,
    /// goes to the `rest`.
    fn measure_core(&mut self, core: &Region, check: Check, rest: &mut OuterSums) -> Result<f64> {
        let (host, problem) =
            (Device::Cpu(self.input.precision()), self.problem.with_shape(extent(core)));
        let (mut now, mut before) =
            (host.zeros(problem.data_len())?, host.zeros(problem.data_len())?);
        self.next.read(0, core, now.all_mut())?;
        host.clamp(now.all_mut(), problem.bounds());
        self.snapshot.read(0, core, before.all_mut())?;
        if check == Check::Mark {
            self.snapshot.write(0, &Tile::without_margin(core.clone()), now.all_mut())?;
        }
        let (spec, pixels) = (problem.spec(), problem.grid.pixels());
        let data = (!spec.has_gap()).then(|| self.data(core)).transpose()?;
        if let Some(factors) = data.as_ref().and_then(|data| data_term::emphasis(&problem, data)) {
            let values = now.all().to_f64().into_iter().zip(before.all().to_f64()).zip(factors);
            let nearer = values.map(|((now, before), factor)| now + factor * (before - now));
            before.all_mut().write_f64(&Vec::from_iter(nearer));
        }
        // Channels count as they do when the image is solved whole.
        let moved_in = |channel: usize| {
            let plane = channel * pixels..(channel + 1) * pixels;
            spec.data_weight(channel)
                * host.distance(now.part(plane.clone()), before.part(plane)).powi(2)
        };
        if let Some(data) = &data {
            rest.value += data_term::misfit_at(&problem, &host, data, &now)?;
            if problem.has_gap() {
                *rest.floor.get_or_insert(0.0) += data_term::floor(&problem, data);
            }
        }
        Ok((0..spec.channels).map(moved_in).sum())
    }

    pub fn deliver(self, output: &mut Output) -> Result<()> {
        let Self { input, frame, device, problem, tiles, engine, mut iterates, .. } = self;
        drop(engine);
        let (reach, shape) = (counts::reach(&problem), input.grid.shape);
        for Tile { owned, .. } in tiles {
            let held: Region =
                std::array::from_fn(|axis| widen(&owned[axis], reach[axis], shape[axis]));
            let problem = problem.with_shape(extent(&held));
            let mut image = Vector::host(input.precision(), problem.data_len())?;
            iterates.read(0, &held, image.all_mut())?;
            if problem.keeps_counts {
                counts::keep(
                    &problem,
                    &data_planes(input, &problem, &Window::new(frame, &held))?,
                    &mut image,
                )?;
            }
            output.write(
                input,
                &problem,
                (frame, &Tile { owned: owned.clone(), held }),
                (&device, image),
            )?;
        }
        Ok(())
    }
}

impl Run for Streamed<'_> {
    fn advance(&mut self, iterations: usize, check: Option<Check>) -> Result<()> {
        self.pending.extend(self.schedule.next_steps(iterations));
        let (waiting, depth) = (self.pending.len(), self.depth);
        let passes = if check.is_some() { waiting.div_ceil(depth).max(1) } else { waiting / depth };
        let steps = Vec::from_iter(self.pending.drain(..waiting.min(passes.saturating_mul(depth))));
        (0..passes).try_for_each(|pass| {
            self.pass(
                &steps[share(steps.len(), passes, pass)],
                check.filter(|_| pass + 1 == passes),
            )
        })
    }

    fn measurement(&mut self, _: Check) -> Result<Measurement> {
        Ok(self.measurement)
    }

    fn adapts(&self) -> bool {
        self.schedule.adapts()
    }

    fn update_steps(&mut self, residual: Residual, from: usize) {
        self.schedule.update_steps(residual, from);
    }

    fn download(&mut self, len: usize) -> Result<Vector> {
        let mut values = Vector::host(self.input.precision(), len)?;
        self.iterates.read(0, &whole(self.input.grid.shape), values.all_mut()).map(|()| values)
    }
}
