//! What a method is: a step that improves a point.

use super::constants::Constants;
use super::saddle::Saddle;
use crate::base::fault::Result;
use crate::device::Vector;

/// A primal and a dual vector.
pub(crate) struct Point {
    pub x: Vector,
    pub y: Vector,
}

impl Point {
    pub(super) fn duplicate(&self, problem: &Saddle) -> Result<Self> {
        Ok(Self {
            x: problem.device.duplicate(self.x.all())?,
            y: problem.device.duplicate(self.y.all())?,
        })
    }

    pub(super) fn set(&mut self, problem: &Saddle, other: &Self) {
        problem.device.assign(&mut self.x, [(1.0, &other.x)]);
        problem.device.assign(&mut self.y, [(1.0, &other.y)]);
    }
}

pub(crate) trait Method: Send {
    fn step(&mut self, problem: &mut Saddle);

    /// The estimate of the saddle point.
    fn point(&self) -> &Point;

    /// The weights of the latest `x` and `y` in the method's ergodic average, over those before.
    fn weight_growth(&self) -> [f64; 2] {
        [1.0; 2]
    }

    /// Goes on with a primal step as near to `tau` as it can, and returns that step.
    fn retune(&mut self, tau: f64, _constants: &Constants) -> f64 {
        tau
    }

    /// Does a step, and estimates from it the Euclidean distance to the solution, if the method can.
    fn step_and_estimate(&mut self, problem: &mut Saddle) -> Option<f64> {
        self.step(problem);
        None
    }
}
