//! How a time point is made to fit.

use super::memory::{Demand, UNCUTTABLE, usable};
use super::overlap::overlap;
use super::replay::{LARGEST_WHOLE, Replay};
use super::streaming;
use super::tiling::Tiling;
use crate::base::fault::Result;
use crate::base::grid::Shape;
use crate::driver::Settings;
use crate::method::StepRule;

/// Overlapping tiles may do this many times the work of the whole, before streaming is cheaper.
const OVERLAP_WORTH: f64 = 3.0;
/// And this many where there is no other way.
const OVERLAP_BEARABLE: f64 = 30.0;
/// A GPU that is out of memory is tried with half as much, down to this.
const LEAST_GPU_BYTES: u64 = 1 << 18;

pub(crate) enum Cut {
    Whole,
    /// Each tile does all iterations of the whole.
    Replayed(Replay),
    /// Each tile is a problem of its own.
    Overlapping(Tiling),
    /// The tiles advance together on the fused kernels, under this rule. Coarse grids need memory of their own.
    Streamed {
        tiling: Tiling,
        rule: StepRule,
        fits_coarse_grids: bool,
    },
}

impl Cut {
    /// The ways to try, the best first. A GPU does not say how much memory it has; only trying tells.
    pub fn candidates(
        demand: &Demand<'_>,
        settings: &Settings,
    ) -> Result<impl Iterator<Item = Self>> {
        let (budget, needs_gap) =
            (demand.budget(settings.max_memory), settings.stopping.gap.is_some());
        let stopping = settings.stopping;
        let replayed = move |budget| Replay::new(demand, budget, stopping).map(Self::Replayed);
        let halves = |from: u64| {
            std::iter::successors(Some(from), |half| Some(half / 2))
                .take_while(|&half| demand.device.is_gpu() && half >= LEAST_GPU_BYTES)
        };
        let half = budget.min(demand.bytes) / 2;
        let smaller = halves(half.min(LARGEST_WHOLE / 2))
            .map_while(replayed)
            .chain(halves(half).map_while(move |half| Self::choose(demand, half, needs_gap).ok()));
        Ok(replayed(budget)
            .into_iter()
            .chain([Self::choose(demand, budget, needs_gap)?])
            .chain(smaller))
    }

    /// For the report. It is of so many `frames`, or in so many `tiles`.
    pub fn describe(&self, frames: usize, tiles: usize) -> String {
        match self {
            Self::Whole if frames > 1 => format!("whole, {frames} frames at a time"),
            Self::Whole => "whole".to_owned(),
            Self::Replayed(_) => format!("in {tiles} tiles that each do all iterations"),
            Self::Overlapping(_) => format!("in {tiles} overlapping tiles that are solved apart"),
            Self::Streamed { .. } => {
                format!("in {tiles} tiles that advance together through a temporary file")
            }
        }
    }

    /// With `needs_gap`, the solve is to stop at a certified gap.
    pub fn choose(demand: &Demand<'_>, budget: u64, needs_gap: bool) -> Result<Self> {
        if demand.bytes <= budget {
            return Ok(Self::Whole);
        }
        let (Demand { input, problem, method, .. }, shape) = (demand, demand.problem.grid.shape);
        let streaming = problem.fused_rule(method).filter(|_| problem.is_pointwise());
        // Each tile's gap is that of its own problem, and proves nothing about the whole.
        // And streaming is exact in holes too, and under the large weights that steering may give.
        let prefers_exact = needs_gap || problem.masked || problem.steering.is_some();
        let overlap = overlap(problem).filter(|_| !prefers_exact || streaming.is_none());
        let margin = problem.properties().slab_margin;
        let overlap = overlap.or(margin.map(|slices| [slices, 0, 0]));
        if streaming.is_none() && overlap.is_none() {
            return Err(demand.refusal(budget, UNCUTTABLE));
        }
        if input.is_stateful() || input.reference.is_some() {
            return Err(demand.refusal(budget, "tiles take neither a state nor a reference"));
        }
        let fits = |window: Shape| demand.bytes_for(window) <= usable(budget);
        let streams = |window: Shape| demand.bytes_for_streamed(window) <= usable(budget);
        let streamed = streaming.and_then(|rule| {
            let (tiling, fits_coarse_grids) =
                (streaming::tiling(shape, streams)?, demand.fits_coarse_grids(budget));
            Some(Self::Streamed { tiling, rule, fits_coarse_grids })
        });
        let block = margin.map_or(problem.properties().block(), |_| [1, shape[1], shape[2]]);
        let limit = if streamed.is_some() { OVERLAP_WORTH } else { OVERLAP_BEARABLE };
        overlap
            .and_then(|overlap| Tiling::of_blocks(shape, block, overlap, fits))
            .filter(|tiling| tiling.overhead(shape) <= limit)
            .map(Self::Overlapping)
            .or(streamed)
            .ok_or_else(|| demand.refusal(budget, "even its smallest tiles do not fit"))
    }
}
