//! How a time point is made to fit.

use super::memory::{Demand, UNCUTTABLE, usable};
use super::overlap::overlap;
use super::tiling::Tiling;
use crate::base::fault::Result;
use crate::base::grid::Shape;
use crate::kernel::fused::GAP_REACH;
use crate::method::StepRule;

/// Overlapping tiles may do this many times the work of the whole, before streaming is cheaper.
const OVERLAP_WORTH: f64 = 3.0;
/// And this many where there is no other way.
const OVERLAP_BEARABLE: f64 = 30.0;
/// A streamed tile's margin is one part in so many of the narrowest cut side, and lasts for at most so many
/// iterations.
const MARGIN_PARTS: usize = 8;
const DEEPEST: usize = 32;

pub(crate) enum Cut {
    Whole,
    /// Each tile is a problem of its own.
    Overlapping(Tiling),
    /// The tiles advance together on the fused kernels, under this rule.
    Streamed(Tiling, StepRule),
}

impl Cut {
    /// With `needs_gap`, the solve is to stop at a certified gap.
    pub fn choose(demand: &Demand<'_>, budget: u64, needs_gap: bool) -> Result<Self> {
        if demand.bytes <= budget {
            return Ok(Self::Whole);
        }
        let (Demand { input, problem, method, .. }, shape) = (demand, demand.problem.grid.shape);
        let streaming = problem.fused_rule(method).filter(|_| problem.is_pointwise());
        // Each tile's gap is that of its own problem, and proves nothing about the whole.
        // And streaming is exact in holes too.
        let overlap =
            overlap(problem).filter(|_| !(needs_gap || problem.masked) || streaming.is_none());
        if streaming.is_none() && overlap.is_none() {
            return Err(demand.refusal(budget, UNCUTTABLE));
        }
        if input.is_stateful() || input.reference.is_some() {
            return Err(demand.refusal(budget, "tiles take neither a state nor a reference"));
        }
        let fits = |window: Shape| demand.bytes_for(window) <= usable(budget);
        let streamed = streaming.and_then(|rule| {
            let tiling = Tiling::new(shape, |window| stream_margins(shape, window), fits)?;
            Some(Self::Streamed(tiling, rule))
        });
        let limit = if streamed.is_some() { OVERLAP_WORTH } else { OVERLAP_BEARABLE };
        overlap
            .and_then(|overlap| Tiling::new(shape, |_| overlap, fits))
            .filter(|tiling| tiling.overhead(shape) <= limit)
            .map(Self::Overlapping)
            .or(streamed)
            .ok_or_else(|| demand.refusal(budget, "even its smallest tiles do not fit"))
    }
}

/// The margin for streamed windows of a shape within an image.
fn stream_margins(image: Shape, window: Shape) -> Shape {
    let narrowest =
        (0..3).filter(|&axis| window[axis] < image[axis]).map(|axis| window[axis]).min();
    [(narrowest.unwrap_or(0) / MARGIN_PARTS).clamp(1 + GAP_REACH, DEEPEST + GAP_REACH); 3]
}
