//! Any method on any problem, operator by operator and prox by prox.

use super::displacement::Displacement;
use super::run::{Measurement, Run};
use crate::base::fault::Result;
use crate::base::grid::whole;
use crate::device::Vector;
use crate::kernel::fused::{Engine, Spec};
use crate::kernel::value::Value;
use crate::method::{Method, MethodChoice, Point, Saddle, begin};

/// An engine that holds the data and only measures, for the problems that have a gap.
pub(crate) struct Certifier {
    pub spec: Spec,
    pub engine: Box<dyn Engine>,
}

pub(crate) struct Composed {
    pub problem: Saddle,
    method: Box<dyn Method>,
    displacement: Displacement,
    dual_displacement: Option<Displacement>,
    constrained: bool,
    certifier: Option<Certifier>,
    scratch: [Vector; 2],
    own_estimate: Option<f64>,
    /// What dual movement is a share of, as the dual solution itself may be zero.
    largest_dual: f64,
}

impl Composed {
    /// It measures the objective, and the `displacement` of `x`.
    pub fn new(
        mut problem: Saddle,
        choice: &MethodChoice,
        start: Point,
        displacement: Displacement,
    ) -> Result<Self> {
        let (len, method) = (start.y.len(), begin(choice, &mut problem, start)?);
        let scratch = [
            problem.device.zeros(len)?,
            problem.device.zeros(if problem.mollifiers.is_empty() { 0 } else { len })?,
        ];
        Ok(Self {
            problem,
            method,
            displacement,
            dual_displacement: None,
            constrained: false,
            certifier: None,
            scratch,
            own_estimate: None,
            largest_dual: f64::MIN_POSITIVE,
        })
    }

    pub fn measure_dual_displacement(&mut self) -> Result<()> {
        let len = self.point().y.len();
        self.dual_displacement = Some(Displacement::of_all(&self.problem.device, len)?);
        Ok(())
    }

    pub fn measure_violation(&mut self) {
        self.constrained = true;
    }

    pub fn measure_gap(&mut self, certifier: Certifier) {
        self.certifier = Some(certifier);
    }

    pub fn point(&self) -> &Point {
        self.method.point()
    }

    pub fn objective(&mut self) -> Value {
        let point = self.method.point();
        self.problem.objective(&point.x, &point.y, &mut self.scratch)
    }
}

impl Run for Composed {
    fn advance(&mut self, iterations: usize, measure: bool) -> Result<()> {
        for remaining in (0..iterations).rev() {
            match measure && remaining == 0 {
                true => self.own_estimate = self.method.step_and_estimate(&mut self.problem),
                false => self.method.step(&mut self.problem),
            }
        }
        self.problem.device.check()
    }

    fn measurement(&mut self) -> Result<Measurement> {
        let point = self.method.point();
        let (movement, size) = self.displacement.observe(point.x.all());
        let dual =
            self.dual_displacement.as_mut().map(|displacement| displacement.observe(point.y.all()));
        let dual_movement = dual.map_or(0.0, |(moved, size)| {
            self.largest_dual = self.largest_dual.max(size).max(moved);
            moved / self.largest_dual
        });
        let value = if let Some(Certifier { spec, engine }) = &mut self.certifier {
            let layout = spec.layout();
            engine.import(0..layout.p, point.x.all());
            engine.import(
                layout.p..layout.data,
                point.y.part(0..(layout.data - layout.p) * spec.field_len()),
            );
            engine.advance(&[], Some(&whole(spec.grid.shape)));
            Measurement::from_sums(spec, &engine.sums())
        } else {
            let value = self.objective();
            Measurement {
                objective: value.sum,
                violation: self.constrained.then_some(value.violation),
                ..Measurement::default()
            }
        };
        self.problem.device.check()?;
        Ok(Measurement { movement, size, dual_movement, own_estimate: self.own_estimate, ..value })
    }

    fn download(&mut self, len: usize) -> Result<Vector> {
        let (device, point) = (&self.problem.device, self.method.point());
        let (mut host, primal) = (Vector::host(device.precision(), len)?, len.min(point.x.len()));
        device.copy(point.x.part(0..primal), host.part_mut(0..primal));
        device.copy(point.y.part(0..len - primal), host.part_mut(primal..len));
        device.check().map(|()| host)
    }
}
