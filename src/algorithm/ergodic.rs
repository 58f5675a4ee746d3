//! The weighted average of a method's iterates, for which the papers prove their rates.

use super::{Method, Point, Saddle};
use crate::error::Result;

pub(super) struct Ergodic {
    method: Box<dyn Method>,
    average: Point,
    /// The sum of all weights, in units of the latest, which keeps it finite.
    total: f64,
}

impl Ergodic {
    pub fn new(method: Box<dyn Method>, problem: &Saddle) -> Result<Self> {
        Ok(Self { average: method.point().duplicate(problem)?, method, total: 0.0 })
    }
}

impl Method for Ergodic {
    fn step(&mut self, problem: &mut Saddle) {
        self.method.step(problem);
        self.total = self.total / self.method.weight_growth() + 1.0;
        let (share, latest) = (self.total.recip(), self.method.point());
        problem.device.update(&mut self.average.x, 1.0 - share, [(share, &latest.x)]);
        problem.device.update(&mut self.average.y, 1.0 - share, [(share, &latest.y)]);
    }

    fn point(&self) -> &Point {
        &self.average
    }
}
