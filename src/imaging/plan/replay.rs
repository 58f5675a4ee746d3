//! Whether a picture is solved in tiles that replay a pilot run on a few patches of it.

use super::memory::{Demand, usable};
use crate::base::grid::Shape;
use crate::driver::Stopping;
use crate::method::StepRule;

/// A picture that takes more than the first is solved in tiles of the second. On a GPU, which holds the iterates
/// twice, the first is doubled.
pub(super) const LARGEST_WHOLE: u64 = 1 << 30;
const LARGEST_TILE: u64 = 640 << 20;
/// The patches take less than one part in so many of the memory of the whole.
const PILOT_PARTS: u64 = 16;
/// They lie on a grid of so many along each side, and cover one part in so many of it.
pub(crate) const PATCHES: usize = 4;
const PATCH_PARTS: usize = 7;
/// An image needs patches of this side for a pilot run.
const LEAST_PATCH: usize = 24;

pub(crate) struct Replay {
    /// What a tile may take, and then what it may if many iterations make its margin wide.
    pub tile_bytes: Vec<u64>,
    /// The shape of all patches side by side.
    pub patches: Shape,
    pub rule: StepRule,
}

impl Replay {
    /// If the job is large or lacks memory, and may be replayed.
    pub(super) fn new(demand: &Demand<'_>, budget: u64, stopping: Stopping) -> Option<Self> {
        let Demand { input, problem, method, .. } = *demand;
        let whole = LARGEST_WHOLE << u32::from(demand.device.is_gpu());
        let [depth, height, width] = problem.grid.shape;
        let [height, width] = [height, width].map(|len| len / (PATCHES * PATCH_PARTS));
        let is_suited = demand.bytes > budget.min(whole)
            && demand.bytes / PILOT_PARTS <= budget
            && depth == 1
            && height.min(width) >= LEAST_PATCH
            && problem.spec().has_gap()
            && !input.is_stateful()
            // These ask for the whole image at moments that no pilot run can foresee.
            && input.reference.is_none()
            && matches!(stopping, Stopping { check_every: None, time_limit: None, .. });
        let rule = problem.fused_rule(method).filter(|_| is_suited)?;
        let patches = [1, PATCHES * height, PATCHES * width];
        let most = usable(budget).min(demand.bytes);
        let larger = |&bytes: &u64| (bytes < most).then(|| most.min(bytes / 2 * 3));
        Some(Self {
            tile_bytes: std::iter::successors(Some(LARGEST_TILE.min(most)), larger).collect(),
            patches,
            rule,
        })
    }
}
