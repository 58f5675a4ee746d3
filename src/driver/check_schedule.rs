//! When a solve is measured.
//!
//! The stopping rule has checks of its own, so neither it nor the steps depend on `check_every`.

use super::estimate::MIN_WINDOW;
use super::run::Check;
use super::settings::Stopping;
use crate::method::{ADAPTING, MIN_INTERVAL, next_regular};

const MAX_ITERATIONS: usize = 20_000;
/// Checks fall on multiples of this. An even count cancels the alternation of over-relaxed iterates.
const MULTIPLE: usize = 4;
/// The count grows by at least this share between two estimates.
const MIN_GROWTH: f64 = 0.04;
/// No mark is set if the count is expected to grow by less than this factor.
const NEAR_END: f64 = 1.4;

impl Stopping {
    /// Whether several frames may take the same steps. A fixed count must give what each frame gives
    /// alone, and so must end before the steps have adapted.
    pub fn may_share_steps(&self) -> bool {
        self.iterations.is_none_or(|count| count <= ADAPTING.start() + MIN_INTERVAL)
    }
}

/// A check, and what is done at it.
#[derive(Debug, Clone, Copy)]
pub(super) struct ScheduledCheck {
    pub iteration: usize,
    pub check: Check,
    /// Whether the rule estimates the error there.
    pub estimates: bool,
    /// Whether it goes into the history, and the solve may end there.
    pub is_reported: bool,
    pub updates_steps: bool,
}

pub(super) struct CheckSchedule {
    stopping: Stopping,
    /// The iterations of the latest check, estimate and mark.
    checked: usize,
    estimated: usize,
    pub marked: usize,
}

impl CheckSchedule {
    pub fn new(stopping: Stopping) -> Self {
        Self { stopping, checked: 0, estimated: 0, marked: 0 }
    }

    pub fn limit(&self) -> usize {
        self.stopping.iterations.or(self.stopping.max_iterations).unwrap_or(MAX_ITERATIONS)
    }

    /// The next check, at `done` or later. `end` is a guess at the count that the solve needs.
    pub fn next(&self, done: usize, end: f64, adapts: bool) -> ScheduledCheck {
        let Stopping { iterations, check_every, .. } = self.stopping;
        let asked = check_every.map(|every| (self.checked / every + 1).saturating_mul(every));
        // A fixed count needs no estimate, and so only the checks that the steps need.
        let from = if iterations.is_some() {
            self.checked.max(ADAPTING.start() - 1)
        } else {
            self.checked
        };
        let regular = next_regular(from);
        let updates_steps = adapts && ADAPTING.contains(&regular);
        let (own, may_mark) = match iterations {
            None => (self.check_near(end).min(regular), regular),
            Some(_) if updates_steps => (regular, regular),
            Some(count) => (asked.unwrap_or(count), asked.unwrap_or(count)),
        };
        let iteration = own.min(asked.unwrap_or(own)).min(self.limit()).max(done);
        let is_last = iteration == self.limit();
        // A mark leaves the next checks without an estimate, so none is set just before the end.
        let window = iteration / self.marked.max(1);
        let is_due = window >= 3 || (window == 2 && end > NEAR_END * iteration as f64);
        ScheduledCheck {
            iteration,
            check: if iteration == may_mark && is_due { Check::Mark } else { Check::Plain },
            estimates: iteration >= own || is_last,
            is_reported: is_last || asked.is_none_or(|asked| asked <= iteration),
            updates_steps: updates_steps && iteration == regular,
        }
    }

    /// Whether so many iterations after `done` pass over no regular check, nor the last.
    pub fn is_unchecked(&self, done: usize, count: usize) -> bool {
        done + count <= next_regular(done) && done + count < self.limit()
    }

    /// The first iteration from `end` on that is far enough from the latest estimate and mark.
    fn check_near(&self, end: f64) -> usize {
        let wait = if self.stopping.gap.is_some() { 1.0 } else { MIN_WINDOW };
        let earliest = ((1.0 + MIN_GROWTH) * self.estimated as f64).max(wait * self.marked as f64);
        ((end.max(earliest) / MULTIPLE as f64).ceil() as usize).saturating_mul(MULTIPLE)
    }

    pub fn record(&mut self, ScheduledCheck { iteration, check, estimates, .. }: ScheduledCheck) {
        self.checked = iteration;
        if estimates {
            self.estimated = iteration;
        }
        if check == Check::Mark {
            self.marked = iteration;
        }
    }
}

impl ScheduledCheck {
    /// A check out of schedule, as when a solve is interrupted.
    pub fn immediate(iteration: usize) -> Self {
        Self {
            iteration,
            check: Check::Plain,
            estimates: true,
            is_reported: true,
            updates_steps: false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_check_that_queued_iterations_have_passed_is_made_once() {
        let mut schedule = CheckSchedule::new(Stopping::default());
        schedule.record(ScheduledCheck::immediate(32));
        let late = schedule.next(40, 36.0, false);
        schedule.record(late);
        assert_eq!((late.iteration, schedule.next(40, 36.0, false).iteration), (40, 44));
    }
}
