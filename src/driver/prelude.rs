//! Iterations near holes alone, before a solve begins.
//!
//! Holes take many more than the rest does. Taking turns with iterations on the whole would leave a
//! ripple along the focus's border that never dies down, so those come only before and after.

use super::run::Start;
use super::scales::Scales;
use super::state::FusedState;
use super::steps::FusedSchedule;

/// Iterations on the whole that come first, and give the holes their border.
const OPENING: usize = 16;
/// It ends when a doubling of the count has moved the image by so many tolerances, or at this count.
const SETTLED: f64 = 0.7;
const MOST: usize = 4096;
/// Iterations between two calls of the callback.
const SLICE: usize = 32;

pub(super) struct Prelude {
    pub done: usize,
    /// What the solve goes on with.
    pub sequel: (FusedSchedule, Scales),
}

impl Prelude {
    /// Does a few iterations. The `schedule` is that for holes.
    pub fn advance(
        &mut self,
        state: &mut FusedState,
        schedule: &mut FusedSchedule,
        tolerance: f64,
    ) -> Start {
        if self.done == 0 {
            state.engine.advance(&Vec::from_iter(self.sequel.0.next_steps(OPENING)), None);
        }
        state.engine.advance_focus(&Vec::from_iter(schedule.next_steps(SLICE)));
        self.done += SLICE;
        if self.done == SLICE {
            state.mark();
        }
        match self.done {
            done if done == SLICE || !done.is_power_of_two() => Start::Improving,
            _ if state.mark() <= SETTLED * tolerance => Start::Settled,
            done if done < MOST => Start::Improving,
            _ => Start::Ready,
        }
    }
}
