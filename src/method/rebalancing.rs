//! Finds the ratio of the steps for a problem that nobody has tuned.
//!
//! The best `τ/σ` is the square of how far `x` has to go over how far `y` has to. As in Applegate and
//! others, "Practical large-scale linear programming using primal-dual hybrid gradient", how far they
//! have lately gone stands in for that.

use super::iteration::Method;
use super::saddle::{Point, Saddle};
use crate::base::fault::Result;

/// The first iteration after which the steps change.
const FIRST: usize = 8;
/// From here on the steps stay, so that the convergence proof for constant steps applies.
const LAST: usize = 4096;
/// The largest factor on a step at one change.
const MOST_CHANGE: f64 = 10.0;

pub(super) struct Rebalancing {
    method: Box<dyn Method>,
    /// The point at the previous change.
    anchor: Point,
    tau: f64,
    done: usize,
    due: usize,
}

impl Rebalancing {
    pub fn new(method: Box<dyn Method>, problem: &Saddle) -> Result<Self> {
        let (anchor, tau) = (method.point().duplicate(problem)?, problem.constants.tuning.tau);
        Ok(Self { method, anchor, tau, done: 0, due: FIRST })
    }

    fn rebalance(&mut self, problem: &Saddle) {
        let (Saddle { device, constants, terms, .. }, now) = (problem, self.method.point());
        let primal = device.distance(now.x.all(), self.anchor.x.all());
        let dual = terms.iter().zip(&constants.balance).map(|(term, balance)| {
            let [now, before] = [now, &self.anchor].map(|point| point.y.part(term.range.clone()));
            device.distance(now, before).powi(2) / balance
        });
        let wanted = primal / (dual.sum::<f64>() * constants.norm_squared()).sqrt();
        self.anchor.set(problem, now);
        if !wanted.is_nan() {
            // Halfway there, as a longer step itself makes its side move further.
            let factor = (wanted / self.tau).sqrt().clamp(MOST_CHANGE.recip(), MOST_CHANGE);
            self.tau = self.method.retune(factor * self.tau, constants);
        }
    }
}

impl Method for Rebalancing {
    fn step(&mut self, problem: &mut Saddle) {
        self.method.step(problem);
        self.done += 1;
        if self.done == self.due && self.done <= LAST {
            self.rebalance(problem);
            // An even count, which cancels the alternation of over-relaxed iterates.
            self.due += (self.done / 4 * 2).max(FIRST);
        }
    }

    fn point(&self) -> &Point {
        self.method.point()
    }
}
