//! Solves one time point: whole if it fits, else in tiles. Small ones may come as a [stack](super::stack).

use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use super::output::{Output, distance, normalisation};
use super::parts::in_parts;
use super::replay::{Pilot, TimePoint};
use super::stream::Streamed;
use super::{fit, stack};
use crate::base::choices::{Status, StopReason};
use crate::base::cut::Tile;
use crate::base::fault::{Fault, Result};
use crate::base::grid::{Shape, extent, volume, whole};
use crate::base::real::{Precision, with_floats};
use crate::base::report::{Report, Stages};
use crate::device::{BackendChoice, Device, Place};
use crate::driver::{
    BackendTrial, Normalisation, Observer, Run, Settings, Stopping, StoppingRule,
    report_from_checks, solve,
};
use crate::imaging::data::window::Window;
use crate::imaging::modality::Input;
use crate::imaging::model::assemble::{Assembly, assemble, assemble_fused};
use crate::imaging::model::coarse::CoarseStart;
use crate::imaging::model::formulation::Formulation;
use crate::imaging::model::observation::{Observation, data_planes, observe, observe_for_kernels};
use crate::imaging::model::schedule::{fused_schedule, scales};
use crate::imaging::model::{counts, data_term};
use crate::imaging::plan::{Cut, Demand, Replay, Tiling, stacks, timed_window};
use crate::imaging::steps::assumptions::assumptions;
use crate::imaging::warm_start::WarmStart;
use crate::method::MethodChoice;

/// Factors on the tolerance of a pilot run: at first, and if that left the whole short of it.
const STRICTNESS: [f64; 2] = [0.9, 0.45];
/// Its share of the progress.
const PILOT_SHARE: f64 = 0.03;

/// One time point of a job, with all that has been settled for the job.
#[derive(Clone, Copy)]
pub(super) struct Frame<'a> {
    pub index: usize,
    /// With those after it that are solved with it.
    pub count: usize,
    pub settings: &'a Settings,
    pub input: &'a Input<'a>,
    pub problem: &'a Formulation,
    pub method: &'a MethodChoice,
    pub place: &'a Place,
    pub began: Instant,
}

impl Frame<'_> {
    /// All time points of the job, alone or in stacks.
    pub fn solve_all(&self, observer: Observer<'_>, output: &mut Output) -> Result<Report> {
        let groups = stacks(self.settings, self.input, self.problem, self.method, self.place)?;
        let counts = Vec::from_iter(groups.iter().map(Range::len));
        in_parts(&counts, observer, |group, observer| {
            Frame { index: groups[group].start, count: counts[group], ..*self }
                .solve(observer, output)
        })
    }

    pub fn solve(&self, observer: Observer<'_>, output: &mut Output) -> Result<Report> {
        if let Some(choice) = self.place.choice().filter(|choice| choice.is_open()) {
            match self.time_both(choice, observer, output) {
                Ok(Some(report)) => return Ok(report),
                Ok(None) | Err(Fault::Memory(_)) => choice.forgo(),
                Err(fault) => return Err(fault),
            }
        }
        let frame = Frame { place: &self.place.settled(), ..*self };
        if self.count > 1 {
            return frame.solve_stack(observer, output);
        }
        match frame.fit_and_solve(observer, output) {
            Err(Fault::Memory(_)) => {
                Frame { problem: &self.problem.frugal(), ..frame }.fit_and_solve(observer, output)
            }
            outcome => outcome,
        }
    }

    /// Together on a GPU that has the room, else one by one.
    fn solve_stack(&self, observer: Observer<'_>, output: &mut Output) -> Result<Report> {
        if let Place::Gpu { .. } = self.place {
            match self.solve_cut(&Cut::Whole, observer, output) {
                Ok(Some(report)) => return Ok(report),
                Ok(None) | Err(Fault::Memory(_)) => {}
                Err(fault) => return Err(fault),
            }
        }
        in_parts(&vec![1; self.count], observer, |own, observer| {
            Frame { index: self.index + own, count: 1, ..*self }.solve(observer, output)
        })
    }

    /// Finds the faster backend, if there is the memory and the time for that. A small job is solved
    /// meanwhile, and of a large picture only a corner is begun.
    fn time_both(
        &self,
        choice: &Arc<BackendChoice>,
        observer: Observer<'_>,
        output: &mut Output,
    ) -> Result<Option<Report>> {
        let Self { input, problem, method, settings, place, .. } = *self;
        let stack = &problem.stacked(self.count);
        let Some(shape) = timed_window(input, stack, method, (place, settings))? else {
            return Ok(None);
        };
        if shape == stack.grid.shape {
            let report = self.race(problem.grid.shape, choice, observer, output)?;
            return Ok(Some(self.with_plan(&Cut::Whole, report)));
        }
        let stopping = Stopping { iterations: Some(BackendTrial::LENGTH), ..Stopping::default() };
        let corner = Frame { settings: &Settings { stopping, ..settings.clone() }, ..*self };
        corner.race(shape, choice, observer.before_start().between(0.0, 0.0), output).map(|_| None)
    }

    /// Solves the corner of this `shape` as a [`BackendTrial`].
    fn race(
        &self,
        shape: Shape,
        choice: &Arc<BackendChoice>,
        observer: Observer<'_>,
        output: &mut Output,
    ) -> Result<Report> {
        let (method, host) = (self.method, Place::Cpu(Precision::F32));
        let (all, gpu) = (Tile::without_margin(whole(shape)), self.place.device()?);
        self.solve_with(&all, &gpu, observer, output, &|problem, observation| {
            let set_up = |device: &Device| {
                let mut outcome = None;
                let taken = device
                    .timed(|| outcome = Some(assemble_fused(problem, method, device, observation)));
                let (run, lens) = outcome.expect("the work is done")?;
                device.check().map(|()| ((run, taken.unwrap_or_default().as_secs_f64()), lens))
            };
            let ((on_gpu, lens), (on_cpu, _)) = (set_up(&gpu)?, set_up(&host.device()?)?);
            let trial = BackendTrial::new([on_cpu, on_gpu], problem.work(), choice.clone());
            Ok(Assembly { run: Box::new(trial), lens })
        })
    }

    fn fit_and_solve(&self, observer: Observer<'_>, output: &mut Output) -> Result<Report> {
        let demand = Demand::new(self.input, self.problem, self.method, self.place)?;
        if demand.lacks_only_coarse_grids(self.settings.max_memory) {
            return Frame { problem: &self.problem.frugal(), ..*self }
                .fit_and_solve(observer, output);
        }
        let (mut lack, mut may_replay) = (None, true);
        for cut in Cut::candidates(&demand, self.settings)? {
            if matches!(cut, Cut::Replayed(_)) && !may_replay {
                continue;
            }
            match self.solve_cut(&cut, observer, output) {
                Ok(Some(report)) => return Ok(report),
                Ok(None) => may_replay = false,
                Err(fault @ Fault::Memory(_)) => lack = Some(fault),
                Err(fault) => return Err(fault),
            }
        }
        Err(lack.expect("a cut that cannot decline"))
    }

    /// `None` if the tiles are not worth their margins, or the whole falls short of the tolerance.
    fn replay(
        &self,
        replay @ &Replay { ref tile_bytes, patches, rule }: &Replay,
        observer: Observer<'_>,
        output: &mut Output,
    ) -> Result<Option<Report>> {
        let (Self { input, problem, method, began, .. }, stopping) =
            (*self, self.settings.stopping);
        let (device, shape) = (self.place.device()?, problem.grid.shape);
        let demand = &Demand::new(input, problem, method, self.place)?;
        let point = TimePoint {
            input,
            frame: self.index,
            problem,
            scales: scales(problem, method, &[]),
            start: self.coarse_start()?,
            device: &device,
            stages: Cell::default(),
        };
        let window = Window::new(self.index, &whole(shape));
        for strictness in STRICTNESS {
            let stricter = Stopping {
                tolerance: Some(strictness * stopping.wanted()),
                gap: stopping.gap.map(|gap| strictness * strictness * gap),
                ..stopping
            };
            let schedule = fused_schedule(problem, method, rule, &[], None)?;
            let mut pilot = Pilot::new(&point, patches, schedule)?;
            let rule = self.rule_for(
                stricter,
                &problem.with_shape(patches),
                std::slice::from_ref(&window),
            );
            let of_pilot =
                solve(&mut pilot, rule, observer.between(0.0, PILOT_SHARE), began, None)?;
            let recording = pilot.into_recording();
            let tiling = match recording.tiles(demand, &point.start, tile_bytes) {
                Some(tiling) => tiling,
                None if point.start.is_empty() => break,
                // Small tiles have no room for the margins of coarse grids.
                None => {
                    let frugal = Frame { problem: &problem.frugal(), ..*self };
                    return frugal.replay(replay, observer, output);
                }
            };
            let is_cancelled = of_pilot.status == Status::Cancelled;
            let observer = if is_cancelled {
                Observer::cancelled()
            } else {
                observer.between(PILOT_SHARE, 1.0)
            };
            let report = match recording.replay(&point, &tiling, observer, output)? {
                Some(checks) => report_from_checks(
                    &checks,
                    self.stopping_rule(problem, &window),
                    observer,
                    began,
                ),
                None => Some(Report {
                    status: Status::Cancelled,
                    objective: of_pilot.objective,
                    ..Report::blank()
                }),
            };
            if let Some(report) = report {
                let (tiles, stages) = (tiling.tiles.len(), point.stages.get());
                return Ok(Some(Report { tiles, gpu: device.work(), stages, ..report }));
            }
        }
        Ok(None)
    }

    /// `None` if the cut turns out not to suit the data.
    fn solve_cut(
        &self,
        cut: &Cut,
        observer: Observer<'_>,
        output: &mut Output,
    ) -> Result<Option<Report>> {
        let all = Tile::without_margin(whole(self.problem.grid.shape));
        let has_more = self.count < self.input.frames() && matches!(cut, Cut::Whole);
        let is_repeated = has_more || self.count > 1 || matches!(cut, Cut::Replayed(_));
        self.place.device()?.reuse_buffers(is_repeated);
        let report = match cut {
            Cut::Whole => Some(self.solve_tile(&all, observer, output)?),
            Cut::Replayed(replay) => self.replay(replay, observer, output)?,
            Cut::Overlapping(Tiling { tiles, .. }) => {
                let sizes: Vec<_> = tiles.iter().map(|tile| volume(extent(&tile.owned))).collect();
                let report = in_parts(&sizes, observer, |index, observer| {
                    self.solve_tile(&tiles[index], observer, output)
                })?;
                // Each tile's proof is of its own problem alone.
                let stop_reason = report.stop_reason.and(Some(StopReason::Estimate));
                Some(Report {
                    tiles: tiles.len(),
                    gap: None,
                    error_bound: None,
                    stop_reason,
                    ..report
                })
            }
            Cut::Streamed { tiling, rule, fits_coarse_grids } => {
                let (problem, device) = (self.problem, self.place.device()?);
                let schedule = fused_schedule(problem, self.method, *rule, &[], None)?;
                let start = fits_coarse_grids.then(|| self.coarse_start()).transpose()?;
                let steps =
                    (schedule, scales(problem, self.method, &[]), start.unwrap_or_default());
                let mut run =
                    Streamed::new(self.input, self.index, &device, problem, steps, tiling)?;
                let rule = self.stopping_rule(problem, &Window::new(self.index, &all.held));
                let report = solve(&mut run, rule, observer, self.began, None)?;
                let iterations = run.done;
                run.deliver(output)?;
                Some(Report { iterations, tiles: tiling.tiles.len(), gpu: device.work(), ..report })
            }
        };
        Ok(report.map(|report| self.with_plan(cut, report)))
    }

    fn coarse_start(&self) -> Result<CoarseStart> {
        CoarseStart::new(self.problem, self.method, self.input.start.is_some())
    }

    fn with_plan(&self, cut: &Cut, report: Report) -> Report {
        let kernels = match self.problem.fused_rule(self.method) {
            _ if self.input.is_direct() => "without iterating",
            Some(_) => "by the fused kernels",
            None => "by operators and proxes",
        };
        Report { plan: format!("{}, {kernels}", cut.describe(self.count, report.tiles)), ..report }
    }

    /// Solves what the tile holds as a problem of its own, with all of its iterates in memory.
    fn solve_tile(
        &self,
        tile: &Tile,
        observer: Observer<'_>,
        output: &mut Output,
    ) -> Result<Report> {
        if self.input.is_direct() {
            return self.reconstruct(tile, output);
        }
        let device = self.place.device()?;
        self.solve_with(tile, &device, observer, output, &|problem, observation| {
            assemble(problem, self.method, &device, observation)
        })
    }

    fn solve_with(
        &self,
        tile: &Tile,
        device: &Device,
        observer: Observer<'_>,
        output: &mut Output,
        assemble: &dyn Fn(&Formulation, &Observation<'_>) -> Result<Assembly>,
    ) -> Result<Report> {
        let (input, window) = (self.input, Window::new(self.index, &tile.held));
        let problem = self.problem_in(&window)?;
        let stack = problem.stacked(self.count);
        let windows =
            Vec::from_iter((0..self.count).map(|own| Window::new(self.index + own, &tile.held)));
        // Whether nothing but one device's kernels read the data.
        let stays = self.count == 1
            && problem.fused_rule(self.method).is_some()
            && self.place.choice().is_none_or(|choice| !choice.is_open());
        let (set_up, upload) = device.clocked(|| {
            let each = windows.iter().map(|window| match stays {
                true => observe_for_kernels(input, &problem, window, device),
                false => observe(input, &problem, window, device),
            });
            let observation =
                stack::join_observations(each.collect::<Result<_>>()?, problem.channels)?;
            let weights = observation.seconds_for_weights();
            let assembly = assemble(&stack, &observation)?;
            let data = fit::is_judged(&problem).then_some(observation.data);
            Ok((assembly, problem.modality.mismatch(device)?, weights, data))
        });
        let (Assembly { mut run, lens }, mismatch, weights, data) = set_up?;

        let distance = |run: &mut dyn Run| {
            let Some(reference) = &input.reference else { return Ok(None) };
            let image = run.download(lens.image)?;
            Ok(Some(with_floats!(window.of_floats(reference), |reference| distance(
                &problem, image, reference
            ))))
        };
        let rule = self.rule_for(self.settings.stopping, &problem, &windows);
        let report = solve(&mut *run, rule, observer, self.began, Some(&distance))?;
        let (fetched, download) = device.clocked(|| {
            let images = run.image(lens.image, &output.takes_from(device, lens.image))?;
            if input.options.keep_state {
                let (values, units) = (run.download(lens.all)?, problem.units.clone());
                output.state = Some(WarmStart { values, lens, units });
            }
            drop(run);
            let judge = |data| fit::judge(input, (&stack, self.count), device, [&data, &images]);
            let fit = data.map(judge).transpose()?.flatten();
            let images = stack::split(images, self.count, problem.channels)?;
            for (mut image, window) in images.into_iter().zip(&windows) {
                if problem.keeps_counts {
                    counts::keep(&problem, &data_planes(input, &problem, window)?, &mut image)?;
                }
                output.write(input, &problem, (window.frame, tile), (device, image))?;
            }
            Ok(fit)
        });
        let stages = Stages { weights, upload: upload - weights, download, ..Stages::default() };
        fetched.map(|fit| Report { mismatch, fit, gpu: device.work(), stages, ..report })
    }

    /// Without iterating. Its objective is the misfit `½‖Au − f‖²`.
    fn reconstruct(&self, tile: &Tile, output: &mut Output) -> Result<Report> {
        let (input, device) = (self.input, self.place.device()?);
        let window = Window::new(self.index, &tile.held);
        let problem = &self.problem_in(&window)?;
        let data = data_planes(input, problem, &window)?;
        let image =
            problem.modality.reconstruct(&device, problem.grid.shape, problem.channels, &data)?;
        let misfit =
            data_term::misfit_at(problem, &device, &data, &device.duplicate(image.all())?)?;
        let objective = normalisation(input, problem, &window).gain * misfit;
        output.write(input, problem, (self.index, tile), (&device, image))?;
        device.check().map(|()| Report { objective, gpu: device.work(), ..Report::blank() })
    }

    fn problem_in(&self, window: &Window) -> Result<Formulation> {
        let modality = self.input.modality_in(window)?;
        Ok(Formulation { modality, ..self.problem.with_shape(extent(&window.region)) })
    }

    /// For a `problem` that has the shape of the window.
    fn stopping_rule(&self, problem: &Formulation, window: &Window) -> StoppingRule {
        self.rule_for(self.settings.stopping, problem, std::slice::from_ref(window))
    }

    /// With a window for each frame of a stack.
    fn rule_for(
        &self,
        stopping: Stopping,
        problem: &Formulation,
        windows: &[Window],
    ) -> StoppingRule {
        let each = windows.iter().map(|window| normalisation(self.input, problem, window));
        StoppingRule::new(
            stopping,
            Normalisation::of_stack(&Vec::from_iter(each)),
            assumptions(
                problem,
                self.method,
                self.input.start.is_some() || self.input.resume.is_some(),
            ),
            self.input.precision(),
        )
    }
}
