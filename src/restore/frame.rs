//! Solves one time point: whole if it fits, else in tiles.

use std::time::Instant;

use ndarray::ArrayViewMut5;

use super::input::Input;
use super::memory;
use super::observe::Window;
use super::parts::in_parts;
use super::stream::{self, Streamed};
use super::tiling::Tiling;
use crate::backend::{Device, Scalar};
use crate::error::{Error, Result};
use crate::grid::{Shape, extent, volume, whole};
use crate::model::{Formulation, Recipe, WarmStart};
use crate::placement::Place;
use crate::report::Report;
use crate::solve::{Observer, Solve};
use crate::solver::Solver;

/// Overlapping tiles may do this many times the work of the whole, before streaming is cheaper.
const OVERLAP_WORTH: f64 = 3.0;
/// And this many where there is no other way.
const OVERLAP_BEARABLE: f64 = 30.0;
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

/// How a time point is made to fit.
enum Cut {
    Whole,
    /// Each tile is a problem of its own.
    Overlapping(Tiling),
    /// The tiles advance together; see [`stream`].
    Streamed(Tiling),
}

impl<T: Scalar> Frames<'_, '_, T> {
    pub fn solve(
        &mut self,
        frame: usize,
        observer: Observer<'_>,
        mut result: ArrayViewMut5<'_, T>,
    ) -> Result<Report> {
        let needed = self.input.footprint(self.problem, &self.place.device()?, self.recipe);
        let mut budget = memory::budget(self.place, self.solver.max_memory, needed);
        let (mut cut, on_gpu) =
            (self.cut(needed, budget)?, matches!(self.place, Place::Gpu { .. }));
        loop {
            let outcome = self.solve_cut(&cut, frame, observer, result.view_mut());
            // A GPU does not say how much memory it has; only trying tells.
            budget = budget.min(needed) / 2;
            let retry =
                on_gpu && budget >= LEAST_GPU_BYTES && matches!(outcome, Err(Error::Memory(_)));
            match retry.then(|| self.cut(needed, budget)) {
                Some(Ok(finer)) => cut = finer,
                _ => return outcome,
            }
        }
    }

    fn cut(&self, needed: u64, budget: u64) -> Result<Cut> {
        if needed <= budget {
            return Ok(Cut::Whole);
        }
        let (problem, shape, device) =
            (self.problem, self.problem.grid.shape, self.place.device()?);
        let refusal = |cause| memory::refusal(self.place, needed, budget, cause);
        let streamable = problem.is_pointwise() && problem.is_fused(self.recipe);
        // Each tile's gap is that of its own problem, and proves nothing about the whole.
        let overlap =
            problem.overlap().filter(|_| self.solver.stopping.gap.is_none() || !streamable);
        if !streamable && overlap.is_none() {
            return Err(refusal(memory::UNCUTTABLE));
        }
        if self.input.is_stateful || self.input.reference.is_some() {
            return Err(refusal("tiles take neither a state nor a reference"));
        }
        // A quarter is left for thread stacks, and for what the allocator keeps of earlier work.
        let fits = |window: Shape| {
            self.input.footprint(&problem.with_shape(window), &device, self.recipe)
                <= budget / 4 * 3
        };
        let streamed = streamable
            .then(|| Tiling::new(shape, |window| stream::margins(shape, window), fits))
            .flatten();
        let limit = if streamed.is_some() { OVERLAP_WORTH } else { OVERLAP_BEARABLE };
        overlap
            .and_then(|overlap| Tiling::new(shape, |_| overlap, fits))
            .filter(|tiling| tiling.overhead(shape) <= limit)
            .map(Cut::Overlapping)
            .or(streamed.map(Cut::Streamed))
            .ok_or_else(|| refusal("even its smallest tiles do not fit"))
    }

    fn solve_cut(
        &mut self,
        cut: &Cut,
        frame: usize,
        observer: Observer<'_>,
        mut result: ArrayViewMut5<'_, T>,
    ) -> Result<Report> {
        let all = Window { frame, region: whole(self.problem.grid.shape) };
        match cut {
            Cut::Whole => self.solve_window(&all, &all.region, observer, result),
            Cut::Overlapping(Tiling { tiles, .. }) => {
                let sizes: Vec<_> = tiles.iter().map(|(core, _)| volume(extent(core))).collect();
                let report = in_parts(&sizes, observer, |index, observer| {
                    let (core, region) = tiles[index].clone();
                    self.solve_window(&Window { frame, region }, &core, observer, result.view_mut())
                })?;
                Ok(Report { tiles: tiles.len(), gap: None, error_bound: None, ..report })
            }
            Cut::Streamed(tiling) => {
                let (problem, device) = (self.problem, self.place.device()?);
                let mut run =
                    Streamed::new(self.input, frame, &device, problem, self.recipe, tiling)?;
                let driver = self.driver(problem, &all, &device, observer);
                let report = driver.run(&mut run, &mut |_| Ok(None))?;
                run.deliver(result)?;
                Ok(Report { tiles: tiling.tiles.len(), gpu: device.work(), ..report })
            }
        }
    }

    /// `problem` has the shape of the window.
    pub fn driver<'a>(
        &self,
        problem: &Formulation,
        window: &Window,
        device: &'a Device,
        observer: Observer<'a>,
    ) -> Solve<'a> {
        let gauge = self.input.gauge(problem, self.recipe, window);
        Solve { stopping: self.solver.stopping, gauge, observer, device, began: self.began }
    }
}
