//! What a method is: a step that improves a point.

use super::constants::Constants;
use super::saddle::{Point, Saddle};

pub(crate) trait Method: Send {
    fn step(&mut self, problem: &mut Saddle);

    /// Brings the point up to date, if the steps have left that out.
    fn update_point(&mut self, _problem: &mut Saddle) {}

    /// The estimate of the saddle point.
    fn point(&self) -> &Point;

    /// The weights of the latest `x` and `y` in the method's ergodic average, over those before.
    fn weight_growth(&self) -> [f64; 2] {
        [1.0; 2]
    }

    /// Replaces `τ` by a function of it, and `σ` to match, if the method can.
    fn change_tau(&mut self, _new: &dyn Fn(f64) -> f64, _constants: &Constants) {}

    /// Does a step, and estimates from it the Euclidean distance to the solution, if the method can.
    fn step_and_estimate(&mut self, problem: &mut Saddle) -> Option<f64> {
        self.step(problem);
        None
    }
}
