//! The tiles that advance together through a file. Wide margins repeat work, and narrow ones need many passes.

use super::tiling::Tiling;
use crate::base::grid::Shape;
use crate::kernel::fused::GAP_REACH;

/// A margin is one part in so many of the narrowest cut side, and lasts for at most so many iterations.
const MARGIN_PARTS: [usize; 3] = [4, 6, 8];
const DEEPEST: usize = 32;
/// A tile's way from the file and back takes as long as so many iterations.
const PASS_COST: f64 = 6.0;
/// Rows that are cut do not lie end to end there. Each then costs as much as so many more values.
const ROW_COST: f64 = 500.0;

/// The cheapest of those whose windows `fit`.
pub(super) fn tiling(shape: Shape, fits: impl Fn(Shape) -> bool) -> Option<Tiling> {
    let candidate = |(parts, cuts_rows): (usize, bool)| {
        let margins = |window: Shape| {
            let cut = (0..3).filter(|&axis| window[axis] < shape[axis]).map(|axis| window[axis]);
            let margin = (cut.min().unwrap_or(0) / parts).clamp(1 + GAP_REACH, DEEPEST + GAP_REACH);
            [margin, margin, if cuts_rows { margin } else { usize::MAX / 4 }]
        };
        Tiling::new(shape, margins, &fits)
    };
    let cost = |tiling: &Tiling| {
        let (width, depth) = (tiling.window[2], tiling.depth(shape) as f64);
        let rows = if width < shape[2] { 1.0 + ROW_COST / width as f64 } else { 1.0 };
        tiling.overhead(shape) * (1.0 + rows * PASS_COST / depth)
    };
    let all = MARGIN_PARTS.into_iter().flat_map(|parts| [(parts, false), (parts, true)]);
    all.filter_map(candidate).min_by(|a, b| cost(a).total_cmp(&cost(b)))
}
