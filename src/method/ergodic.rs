//! The weighted average of a method's iterates, for which the papers prove their rates.

use super::iteration::Method;
use super::saddle::{Point, Saddle};
use crate::base::fault::Result;

pub(super) struct Ergodic {
    method: Box<dyn Method>,
    average: Point,
    /// The sums of all weights of `x` and of `y`, in units of the latest, which keeps them finite.
    totals: [f64; 2],
}

impl Ergodic {
    pub fn new(method: Box<dyn Method>, problem: &Saddle) -> Result<Self> {
        Ok(Self { average: method.point().duplicate(problem)?, method, totals: [0.0; 2] })
    }
}

impl Method for Ergodic {
    fn step(&mut self, problem: &mut Saddle) {
        self.method.step(problem);
        let (growth, latest) = (self.method.weight_growth(), self.method.point());
        self.totals = [0, 1].map(|side| self.totals[side] / growth[side] + 1.0);
        let [of_x, of_y] = self.totals.map(f64::recip);
        problem.device.update(&mut self.average.x, 1.0 - of_x, [(of_x, &latest.x)]);
        problem.device.update(&mut self.average.y, 1.0 - of_y, [(of_y, &latest.y)]);
    }

    fn point(&self) -> &Point {
        &self.average
    }
}
