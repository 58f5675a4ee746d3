//! Any method on any problem, operator by operator and prox by prox.

use super::{Measurement, Run, Watch};
use crate::algorithm::{Method, Saddle};
use crate::backend::Vector;
use crate::error::Result;
use crate::grid::whole;
use crate::kernel::fused::{Engine, Spec};

pub(crate) struct Composed {
    pub problem: Saddle,
    pub method: Box<dyn Method>,
    pub watch: Watch,
    pub dual_watch: Option<Watch>,
    /// Whether constraints are part of what is measured.
    pub constrained: bool,
    /// An engine that holds the data and only measures, for the problems that have a gap.
    pub certifier: Option<(Spec, Box<dyn Engine>)>,
    scratch: [Vector; 2],
    own_estimate: Option<f64>,
    /// What dual movement is a share of, as the dual solution itself may be zero.
    largest_dual: f64,
}

impl Composed {
    pub fn new(problem: Saddle, method: Box<dyn Method>, watch: Watch) -> Result<Self> {
        let len = method.point().y.len();
        let scratch = [
            problem.device.zeros(len)?,
            problem.device.zeros(if problem.mollifiers.is_empty() { 0 } else { len })?,
        ];
        Ok(Self {
            problem,
            method,
            watch,
            dual_watch: None,
            constrained: false,
            certifier: None,
            scratch,
            own_estimate: None,
            largest_dual: f64::MIN_POSITIVE,
        })
    }

    pub fn objective(&mut self) -> crate::kernel::value::Value {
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
        let (movement, size) = self.watch.observe(point.x.all());
        let dual = self.dual_watch.as_mut().map(|watch| watch.observe(point.y.all()));
        let dual_movement = dual.map_or(0.0, |(moved, size)| {
            self.largest_dual = self.largest_dual.max(size).max(moved);
            moved / self.largest_dual
        });
        let value = if let Some((spec, engine)) = &mut self.certifier {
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
