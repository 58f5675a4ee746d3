//! When a solve is measured.
//!
//! The stopping rule has checks of its own, whatever interval the user asks for. So its verdict does
//! not depend on that, and neither do steps that adapt.

use super::estimate::SHORTEST_WINDOW;
use super::run::Check;
use super::settings::Stopping;
use crate::method::{ADAPTING, MIN_INTERVAL, next_regular};

const MAX_ITERATIONS: usize = 20_000;
/// Checks fall on multiples of this. An even count cancels the alternation of over-relaxed iterates.
const FINE_GRAIN: usize = 4;
/// They are at least this share of the count apart.
const NEAREST: f64 = 0.04;
/// A count is just before the end within this factor.
const JUST_BEFORE: f64 = 1.4;

impl Stopping {
    /// Whether several frames may take the same steps. A fixed count must give what each frame gives
    /// alone, and so must end before the steps have adapted.
    pub fn may_share_steps(&self) -> bool {
        self.iterations.is_none_or(|count| count <= ADAPTING.start() + MIN_INTERVAL)
    }
}

/// What is to be done at an iteration.
#[derive(Debug, Clone, Copy)]
pub(super) struct Appointment {
    pub iteration: usize,
    pub check: Check,
    /// Whether the rule estimates the error there.
    pub judges: bool,
    /// Whether it goes into the history, and the solve may end there.
    pub is_public: bool,
    pub retunes: bool,
}

pub(super) struct Calendar {
    stopping: Stopping,
    /// The latest check, the latest of the rule's own, and the latest mark.
    checked: usize,
    judged: usize,
    pub marked: usize,
}

impl Calendar {
    pub fn new(stopping: Stopping) -> Self {
        Self { stopping, checked: 0, judged: 0, marked: 0 }
    }

    pub fn limit(&self) -> usize {
        self.stopping.iterations.or(self.stopping.max_iterations).unwrap_or(MAX_ITERATIONS)
    }

    /// The next one, at `done` or later. `end` is a guess at the count that the solve needs.
    pub fn next(&self, done: usize, end: f64, adapts: bool) -> Appointment {
        let Stopping { iterations, check_every, .. } = self.stopping;
        let asked = check_every.map(|every| (self.checked / every + 1).saturating_mul(every));
        // A fixed count needs no verdict, and so only the checks that the steps need.
        let from = if iterations.is_some() {
            self.checked.max(ADAPTING.start() - 1)
        } else {
            self.checked
        };
        let regular = next_regular(from);
        let retunes = adapts && ADAPTING.contains(&regular);
        let (own, may_mark) = match iterations {
            None => (self.for_end(end).min(regular), regular),
            Some(_) if retunes => (regular, regular),
            Some(count) => (asked.unwrap_or(count), asked.unwrap_or(count)),
        };
        let iteration = own.min(asked.unwrap_or(own)).min(self.limit()).max(done);
        let is_last = iteration == self.limit();
        // A mark leaves the next checks without an estimate, so none is set just before the end.
        let window = iteration / self.marked.max(1);
        let is_due = window >= 3 || (window == 2 && end > JUST_BEFORE * iteration as f64);
        Appointment {
            iteration,
            check: if iteration == may_mark && is_due { Check::Mark } else { Check::Glance },
            judges: iteration >= own || is_last,
            is_public: is_last || asked.is_none_or(|asked| asked <= iteration),
            retunes: retunes && iteration == regular,
        }
    }

    /// Whether so many iterations after `done` pass over no regular check, nor the last.
    pub fn is_free(&self, done: usize, count: usize) -> bool {
        done + count <= next_regular(done) && done + count < self.limit()
    }

    /// The check that would find the end where it is guessed to be. An estimate must wait until
    /// movement tells again.
    fn for_end(&self, end: f64) -> usize {
        let wait = if self.stopping.gap.is_some() { 1.0 } else { SHORTEST_WINDOW };
        let earliest = ((1.0 + NEAREST) * self.judged as f64).max(wait * self.marked as f64);
        ((end.max(earliest) / FINE_GRAIN as f64).ceil() as usize).saturating_mul(FINE_GRAIN)
    }

    pub fn keep(&mut self, Appointment { iteration, check, judges, .. }: Appointment) {
        self.checked = iteration;
        if judges {
            self.judged = iteration;
        }
        if check == Check::Mark {
            self.marked = iteration;
        }
    }
}

impl Appointment {
    /// That of a solve which is cut short.
    pub fn at_once(iteration: usize) -> Self {
        Self { iteration, check: Check::Glance, judges: true, is_public: true, retunes: false }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_check_that_queued_iterations_have_passed_is_made_up_for_once() {
        let mut calendar = Calendar::new(Stopping::default());
        calendar.keep(Appointment::at_once(32));
        let late = calendar.next(40, 36.0, false);
        calendar.keep(late);
        assert_eq!((late.iteration, calendar.next(40, 36.0, false).iteration), (40, 44));
    }
}
