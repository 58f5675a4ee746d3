//! Iterations near holes alone, before a solve begins.
//!
//! Holes need many more iterations than the rest. Alternating with iterations on the whole image leaves
//! an error along the region's border that does not decay, so those come only before and after.

use super::run::HolesState;
use super::scales::Scales;
use super::state::FusedState;
use super::steps::FusedSchedule;
use crate::method::next_regular;

/// Iterations on the whole image that come first, and denoise the borders of the holes.
const FIRST_ON_WHOLE: usize = 16;
/// It ends once a doubling of the count would move the image by at most the tolerance, or at this count.
const MAX_ITERATIONS: usize = 4096;
/// Iterations between two calls of the callback.
const SLICE: usize = 32;

pub(super) struct HolesFirst {
    pub done: usize,
    /// The count at which the movement was last measured.
    pub marked: usize,
    /// The steps and scales of the solve, if the holes converge.
    pub afterwards: (FusedSchedule, Scales),
}

impl HolesFirst {
    /// Does a few iterations. The `schedule` is that for holes.
    pub fn advance(
        &mut self,
        state: &mut FusedState,
        schedule: &mut FusedSchedule,
        tolerance: f64,
    ) -> HolesState {
        if self.done == 0 {
            state
                .engine
                .advance(&Vec::from_iter(self.afterwards.0.next_steps(FIRST_ON_WHOLE)), None);
        }
        state.engine.advance_focus(&Vec::from_iter(schedule.next_steps(SLICE)));
        self.done += SLICE;
        if self.done < next_regular(self.marked) {
            return HolesState::Running;
        }
        let (moved, before) = (state.mark(), std::mem::replace(&mut self.marked, self.done));
        match before {
            SLICE.. if moved * before as f64 <= tolerance * (self.done - before) as f64 => {
                HolesState::Converged
            }
            _ if self.done < MAX_ITERATIONS => HolesState::Running,
            _ => HolesState::Done,
        }
    }
}
