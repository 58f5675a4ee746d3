//! Solves one time point: whole if it fits, else in tiles.

use std::time::Instant;

use ndarray::{Array4, ArrayView4, ArrayViewMut5, Zip};

use super::input::Input;
use super::observe::{Window, cut};
use super::stream::{self, Streamed};
use super::tiling::Tiling;
use crate::backend::{Device, Real, Vector};
use crate::error::{Error, Result};
use crate::grid::{Region, Shape, extent, volume, whole};
use crate::job::Task;
use crate::model::{Assembly, Formulation, Forward, Recipe, WarmStart};
use crate::options::{Noise, Status};
use crate::placement::Place;
use crate::report::Report;
use crate::run::Run;
use crate::solve::{Gauge, Observer, Solve};
use crate::solver::Solver;

/// Overlapping tiles may do this many times the work of the whole, before streaming is cheaper.
const OVERLAP_WORTH: f64 = 3.0;
/// And this many where there is no other way.
const OVERLAP_BEARABLE: f64 = 30.0;
/// The machine's free memory is looked up only for problems larger than this.
const SURELY_FREE: u64 = 1 << 28;
/// A GPU that is out of memory is tried with half as much, down to this.
const LEAST_GPU_BYTES: u64 = 1 << 18;

pub(super) struct Frames<'a, 'data, T> {
    pub solver: &'a Solver,
    pub input: &'a Input<'data, T>,
    pub problem: &'a Formulation,
    pub recipe: &'a Recipe,
    pub resume: Option<&'a WarmStart>,
    pub place: &'a Place,
    pub began: Instant,
    pub state: Option<WarmStart>,
}

fn free_memory() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let free = system
        .cgroup_limits()
        .map_or(u64::MAX, |limits| limits.total_memory.saturating_sub(limits.rss));
    // Zero means that the system does not say.
    [free, system.available_memory()]
        .into_iter()
        .filter(|&bytes| bytes > 0)
        .min()
        .unwrap_or(u64::MAX)
}

impl<T: Real> Frames<'_, '_, T> {
    pub fn solve(
        &mut self,
        frame: usize,
        observer: Observer<'_>,
        mut result: ArrayViewMut5<'_, T>,
    ) -> Result<Report> {
        let needed = self.problem.footprint(&self.place.device()?, self.recipe);
        let mut budget = self.solver.max_memory.unwrap_or(u64::MAX);
        match self.place {
            Place::Gpu { gpu, .. } => budget = budget.min(gpu.memory().unwrap_or(u64::MAX)),
            Place::Cpu(_) if needed > SURELY_FREE => budget = budget.min(free_memory()),
            Place::Cpu(_) => {}
        }
        let mut first_fault = None;
        loop {
            let everything = whole(self.problem.grid.shape);
            let outcome = match needed <= budget {
                true => self.window(
                    &Window { frame, region: everything.clone() },
                    &everything,
                    observer,
                    result.view_mut(),
                ),
                false => self.tiled(frame, [needed, budget], observer, result.view_mut()),
            };
            budget = budget.min(needed) / 2;
            // A GPU does not say how much memory it has; only trying tells.
            match outcome {
                Err(fault @ Error::Memory(_))
                    if matches!(self.place, Place::Gpu { .. }) && budget >= LEAST_GPU_BYTES =>
                {
                    first_fault.get_or_insert(fault);
                }
                Err(fault @ Error::Memory(_)) => return Err(first_fault.unwrap_or(fault)),
                outcome => return outcome,
            }
        }
    }

    fn tiled(
        &mut self,
        frame: usize,
        [needed, budget]: [u64; 2],
        observer: Observer<'_>,
        mut result: ArrayViewMut5<'_, T>,
    ) -> Result<Report> {
        let (problem, shape, device) =
            (self.problem, self.problem.grid.shape, self.place.device()?);
        // A tenth is left for the allocator and for thread stacks.
        let fits = |window: Shape| {
            problem.with_shape(window).footprint(&device, self.recipe) <= budget / 10 * 9
        };
        let stateless = self.resume.is_none()
            && !self.input.options.keep_state
            && self.input.reference.is_none();
        let streamable = stateless && problem.is_pointwise() && problem.is_fused(self.recipe);
        let streamed = streamable
            .then(|| Tiling::new(shape, |window| stream::margins(shape, window), fits))
            .flatten();
        let overlap = problem
            .overlap()
            .filter(|_| stateless && (self.solver.stopping.gap.is_none() || streamed.is_none()));
        let limit = if streamed.is_some() { OVERLAP_WORTH } else { OVERLAP_BEARABLE };
        let overlapping = overlap
            .and_then(|overlap| Tiling::new(shape, |_| overlap, fits))
            .filter(|tiling| tiling.overhead(shape) <= limit);

        if let Some(tiling) = overlapping {
            let mut done = 0;
            let report = in_parts(tiling.tiles.len(), observer, |index, observer| {
                let (core, window) = &tiling.tiles[index];
                let report = self.window(
                    &Window { frame, region: window.clone() },
                    core,
                    observer,
                    result.view_mut(),
                )?;
                done += volume(extent(core));
                Ok((report, volume(extent(core)) as f64 / done as f64))
            })?;
            // Each tile's gap is that of its own problem, and proves nothing about the whole.
            return Ok(Report {
                tiles: tiling.tiles.len(),
                gap: None,
                error_bound: None,
                ..report
            });
        }
        let Some(tiling) = streamed else {
            let cause = if streamable || overlap.is_some() {
                "even its smallest tiles do not fit"
            } else {
                "it cannot be cut into tiles"
            };
            let size = |bytes: u64| format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20));
            return Err(Error::Memory(format!(
                "this job needs about {} of memory where {} may be used, and {cause}; allow more, or crop the image",
                size(needed),
                size(budget)
            )));
        };
        let mut run = Streamed::new(self.input, frame, &device, problem, self.recipe, &tiling)?;
        let report = self
            .driver(problem, &Window { frame, region: whole(shape) }, &device, observer)
            .run(&mut run, &mut |_| Ok(None))?;
        run.deliver(result)?;
        Ok(Report { tiles: tiling.tiles.len(), gpu: device.work(), ..report })
    }

    fn window(
        &mut self,
        window: &Window,
        core: &Region,
        observer: Observer<'_>,
        result: ArrayViewMut5<'_, T>,
    ) -> Result<Report> {
        let (input, problem, device) =
            (self.input, self.problem.with_shape(extent(&window.region)), self.place.device()?);
        if input.task == Task::Fbp {
            return self.backproject(&device, window, result);
        }
        let resume =
            |lens| self.resume.map(|state| state.convert::<T>(&problem.units, lens)).transpose();
        let observation = input.observe(&device, &problem, window)?;
        let Assembly { mut run, lens, mismatch } =
            problem.assemble(&device, self.recipe, &observation, &resume)?;
        drop(observation);

        let mut distance = |run: &mut dyn Run| {
            let Some(reference) = &input.reference else { return Ok(None) };
            Ok(Some(distance(input, &problem, run.download(lens[0])?, window.of(reference.view()))))
        };
        let report =
            self.driver(&problem, window, &device, observer).run(&mut *run, &mut distance)?;
        let image = run.download(lens[0])?;
        if input.options.keep_state {
            self.state =
                Some(WarmStart { values: run.download(lens[2])?, lens, units: problem.units });
        }
        drop(run);
        input.deliver(&problem, image, window, core, result);
        Ok(Report { mismatch, gpu: device.work(), ..report })
    }

    /// Its objective is the misfit `½‖Au − f‖²`.
    fn backproject(
        &self,
        device: &Device,
        window: &Window,
        result: ArrayViewMut5<'_, T>,
    ) -> Result<Report> {
        let (input, problem) = (self.input, self.problem);
        let data = input.data_planes(&problem.units, false, window)?;
        let image = input.reconstruct_directly(device, &data)?;
        let objective = self.gauge(problem, window).gain
            * problem.misfit_at(device, &data, &device.duplicate(image.all())?)?;
        input.deliver(problem, image, window, &window.region, result);
        device.check().map(|()| Report { objective, gpu: device.work(), ..Report::blank() })
    }

    fn driver<'a>(
        &self,
        problem: &Formulation,
        window: &Window,
        device: &'a Device,
        observer: Observer<'a>,
    ) -> Solve<'a> {
        Solve {
            stopping: self.solver.stopping,
            gauge: self.gauge(problem, window),
            observer,
            device,
            began: self.began,
        }
    }

    fn gauge(&self, problem: &Formulation, window: &Window) -> Gauge {
        let (units, pixels, (least, greatest)) =
            (problem.units, problem.grid.pixels() as f64, self.input.extremes);
        let values = pixels * problem.channels as f64;
        // Σ(Au − f log Au) in the user's units has this term beyond the solver's.
        let counts = || match problem.forward {
            Forward::Radon { .. } => self
                .input
                .data
                .index_axis(ndarray::Axis(0), window.frame)
                .fold(0.0, |sum, value| sum + value.widen()),
            _ => window.of(self.input.data.view()).indexed_iter().fold(
                0.0,
                |sum, ((c, z, y, x), value)| {
                    let at = [
                        window.frame,
                        c,
                        window.region[0].start + z,
                        window.region[1].start + y,
                        window.region[2].start + x,
                    ];
                    if self.input.is_missing(at) { sum } else { sum + value.widen() }
                },
            ),
        };
        let rounding = T::epsilon().widen() * least.abs().max(greatest.abs()) / units.scale;
        Gauge {
            values,
            unit: units.scale,
            gain: units.scale * units.dual_scale / pixels,
            shift: if problem.noise == Noise::Poisson {
                -counts() * units.scale.ln() / pixels
            } else {
                0.0
            },
            rounding: if greatest > least {
                values * rounding * (problem.alpha + rounding)
            } else {
                0.0
            },
            relative: false,
            unguarded: self.recipe.steps.unchecked || problem.structure().mismatched,
            rate: problem.rate(self.recipe),
        }
    }
}

/// The RMS distance from the solver's image of a window to a reference.
fn distance<T: Real>(
    input: &Input<'_, T>,
    problem: &Formulation,
    mut image: Vector,
    reference: ArrayView4<'_, T>,
) -> f64 {
    let ([depth, rows, columns], visible) = problem.domain();
    problem.units.turn(image.values_mut::<T>(), true);
    let planes =
        ArrayView4::from_shape((problem.channels, depth, rows, columns), image.values::<T>())
            .expect("the domain");
    let mut result = Array4::zeros(reference.dim());
    problem.units.scatter(cut(planes, &visible), input.bounds(), result.view_mut());
    let squares =
        Zip::from(&result).and(reference).fold(0.0, |sum, &a, &b| sum + (a - b).widen().powi(2));
    (squares / result.len() as f64).sqrt()
}

/// Solves parts in turn, each of which gives its report and its share of those so far. After a
/// cancellation the remaining parts stop at their start, so that the result is whole.
pub(super) fn in_parts(
    count: usize,
    observer: Observer<'_>,
    mut solve: impl FnMut(usize, Observer<'_>) -> Result<(Report, f64)>,
) -> Result<Report> {
    let (mut report, _) = solve(0, observer.part(0, count))?;
    for index in 1..count {
        let observer = if report.status == Status::Cancelled {
            Observer::cancelled()
        } else {
            observer.part(index, count)
        };
        let (part, share) = solve(index, observer)?;
        report.join(part, share);
    }
    Ok(report)
}
