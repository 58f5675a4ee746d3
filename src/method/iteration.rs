//! What a method is: a step that improves a point.

use super::constants::Constants;
use super::saddle::{Point, Saddle};

pub(crate) trait Method: Send {
    fn step(&mut self, problem: &mut Saddle);

    /// Brings the point up to date, if the steps have left that out.
    fn catch_up(&mut self, _problem: &mut Saddle) {}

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

    /// Multiplies the primal step by a factor, within limits, if the method can.
    fn scale_steps(&mut self, _factor: f64, _limits: [f64; 2]) {}

    /// Does a step, and estimates from it the Euclidean distance to the solution, if the method can.
    fn step_and_estimate(&mut self, problem: &mut Saddle) -> Option<f64> {
        self.step(problem);
        None
    }
}
