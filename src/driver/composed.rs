//! Any method on any problem, operator by operator and prox by prox.

use super::displacement::Displacement;
use super::run::{Check, Measurement, Run};
use super::state::FusedState;
use crate::base::fault::Result;
use crate::device::Vector;
use crate::kernel::value::Value;
use crate::method::{
    ADAPTING, Method, MethodChoice, Point, Residual, ResidualSteps, Saddle, StepController, begin,
    best_tau, next_regular, violation_ratio,
};

pub(crate) struct Composed {
    pub problem: Saddle,
    method: Box<dyn Method>,
    residual_steps: ResidualSteps,
    displacement: Displacement,
    dual_displacement: Option<Displacement>,
    constrained: bool,
    /// The latest one, if the steps adapt to the constraints.
    violation_ratio: Option<f64>,
    /// The point at the last update, if the steps adapt to the movement.
    previous: Option<Point>,
    done: usize,
    /// Measures the gap, for the problems that have one. It does not iterate.
    gap_state: Option<FusedState>,
    scratch: Point,
    spare: Vector,
    own_estimate: Option<f64>,
    /// The sizes of `x` and of `y` at their largest, as the solution itself may be zero.
    largest: [f64; 2],
}

impl Composed {
    /// It measures the objective, the residual, and the `displacement` of `x`.
    pub fn new(
        mut problem: Saddle,
        choice: &MethodChoice,
        start: Point,
        displacement: Displacement,
    ) -> Result<Self> {
        let adapts = problem.constants.untuned && choice.adapts_untuned_steps();
        let previous = adapts.then(|| start.duplicate(&problem)).transpose()?;
        let method = begin(choice, &mut problem, start)?;
        Ok(Self { previous, ..Self::running(problem, method, displacement)? })
    }

    /// For a method that is at its start.
    pub fn running(
        problem: Saddle,
        method: Box<dyn Method>,
        displacement: Displacement,
    ) -> Result<Self> {
        let start = method.point();
        Ok(Self {
            residual_steps: ResidualSteps::of(&problem.constants),
            scratch: start.duplicate(&problem)?,
            spare: problem.device.zeros(if problem.mollifiers.is_empty() {
                0
            } else {
                start.y.len()
            })?,
            method,
            problem,
            displacement,
            dual_displacement: None,
            constrained: false,
            violation_ratio: None,
            previous: None,
            done: 0,
            gap_state: None,
            own_estimate: None,
            largest: [f64::MIN_POSITIVE; 2],
        })
    }

    pub fn measure_dual_displacement(&mut self) -> Result<()> {
        let len = self.point().y.len();
        self.dual_displacement = Some(Displacement::of_all(&self.problem.device, len)?);
        Ok(())
    }

    pub fn measure_violation(&mut self, adapts: bool) {
        (self.constrained, self.violation_ratio) = (true, adapts.then_some(f64::NAN));
    }

    pub fn measure_gap(&mut self, gap_state: FusedState) {
        self.gap_state = Some(gap_state);
    }

    pub fn point(&self) -> &Point {
        self.method.point()
    }

    pub fn objective(&mut self) -> Value {
        let Point { x, y } = self.method.point();
        self.problem.objective(x, y, [&mut self.scratch.y, &mut self.spare])
    }

    /// This needs no check, so the iterator of a user's problem takes the same steps as its solve.
    fn adapt_to_movement(&mut self) {
        let is_due = self.done == next_regular(self.done - 1) && self.done <= *ADAPTING.end();
        let Some(previous) = self.previous.as_mut().filter(|_| is_due) else { return };
        let best = best_tau(&self.problem, [previous, self.method.point()]);
        previous.set(&self.problem, self.method.point());
        let new = |tau| StepController::untuned().update(tau, best / tau);
        self.method.change_tau(&new, &self.problem.constants);
    }

    /// Where nobody has tuned the steps, a good `τ` is the size of `x` over that of its gradient.
    fn residual_steps(&self) -> ResidualSteps {
        let (constants, [x, y]) = (&self.problem.constants, self.largest);
        let curvature = constants.lipschitz + constants.convexity.partial;
        let tau = x / (y / constants.tuning.tau + curvature * x);
        let is_known = constants.untuned && x > f64::MIN_POSITIVE && y > f64::MIN_POSITIVE;
        self.residual_steps.with_tau(if is_known { tau } else { self.residual_steps.tau[0] })
    }
}

impl Run for Composed {
    fn advance(&mut self, iterations: usize, check: Option<Check>) -> Result<()> {
        for remaining in (0..iterations).rev() {
            match check.is_some() && remaining == 0 {
                true => self.own_estimate = self.method.step_and_estimate(&mut self.problem),
                false => self.method.step(&mut self.problem),
            }
            self.done += 1;
            self.adapt_to_movement();
        }
        self.problem.device.check()
    }

    fn measurement(&mut self, check: Check) -> Result<Measurement> {
        self.method.update_point(&mut self.problem);
        let (value, Point { x, y }) = (self.objective(), self.method.point());
        let (movement, size) = self.displacement.observe(x.all(), check);
        let dual = self.dual_displacement.as_mut().map(|dual| dual.observe(y.all(), check));
        let (dual_moved, dual_size) = dual.unwrap_or_default();
        self.largest = [self.largest[0].max(size), self.largest[1].max(dual_size).max(dual_moved)];
        let mut measurement = Measurement {
            objective: value.sum,
            movement,
            size,
            dual_movement: dual_moved / self.largest[1],
            violation: self.constrained.then_some(value.violation),
            own_estimate: self.own_estimate,
            residual: self.residual_steps().residual(
                &mut self.problem,
                self.method.point(),
                &mut self.scratch,
                &mut self.spare,
            ),
            ..Measurement::default()
        };
        if let Some(ratio) = &mut self.violation_ratio {
            let [movement, dual] =
                [movement, measurement.residual.dual].map(|sum| sum / (x.len() as f64).sqrt());
            *ratio = violation_ratio(movement, value.violation, dual);
        }
        // An `x` that has never left zero gives no scale, and the movement of `y` is judged alone.
        if self.dual_displacement.is_some() && self.largest[0] == f64::MIN_POSITIVE {
            measurement.residual.dual = 0.0;
        }
        if let Some(gap_state) = &mut self.gap_state {
            gap_state.load_primal(x.all());
            gap_state.load_dual(y.all());
            let Measurement { objective, gap, .. } = gap_state.gap()?;
            measurement = Measurement { objective, gap, ..measurement };
        }
        self.problem.device.check().map(|()| measurement)
    }

    fn adapts(&self) -> bool {
        self.violation_ratio.is_some()
    }

    fn update_steps(&mut self, _: Residual, _: usize) {
        if let Some(ratio) = self.violation_ratio {
            let new = |tau| StepController::constrained().update(tau, ratio);
            self.method.change_tau(&new, &self.problem.constants);
        }
    }

    fn download(&mut self, len: usize) -> Result<Vector> {
        let (device, point) = (&self.problem.device, self.method.point());
        let (mut host, primal) = (Vector::host(device.precision(), len)?, len.min(point.x.len()));
        device.copy(point.x.part(0..primal), host.part_mut(0..primal));
        device.copy(point.y.part(0..len - primal), host.part_mut(primal..len));
        device.check().map(|()| host)
    }
}
