//! PDHG on the fused kernels. A data term with an operator runs beside them.

use super::{Measurement, Run, Watch};
use crate::algorithm::{Schedule, Step};
use crate::backend::{Device, Span, Vector};
use crate::error::Result;
use crate::function::Part;
use crate::grid::whole;
use crate::kernel::fused::{Engine, FusedStep, Spec};
use crate::kernel::prox::ProxStep;
use crate::operator::Operator;

/// Terms `F_i(A_i u)` that are taken by their conjugates, with the dual variable `r`.
pub(crate) struct Coupling {
    pub operator: Operator,
    pub terms: Vec<Part>,
    pub norms: Vec<f64>,
}

struct Coupled {
    coupling: Coupling,
    balance: Vec<f64>,
    r: Vector,
    next: Vector,
    mapped: Vector,
}

/// What measures a data term that the engine does not.
struct Outside {
    image: Vector,
    watch: Watch,
    pointwise: Vec<Part>,
}

pub(crate) struct Fused {
    device: Device,
    spec: Spec,
    engine: Box<dyn Engine>,
    schedule: Schedule,
    /// Of `p` and of `q`.
    balance: [f64; 2],
    steps: Vec<FusedStep>,
    coupled: Option<Coupled>,
    outside: Option<Outside>,
}

/// The next `count` steps of a schedule, given the balance of `p` and of `q`.
pub(crate) fn fused_steps(
    schedule: &mut Schedule,
    balance: [f64; 2],
    count: usize,
) -> impl Iterator<Item = FusedStep> {
    std::iter::repeat_with(move || {
        let Step { tau: [tau_u, tau_w], sigma, omega, rho } = schedule.next_step();
        FusedStep {
            tau_u,
            tau_w,
            sigma_p: sigma * balance[0],
            sigma_q: sigma * balance[1],
            omega,
            rho,
        }
    })
    .take(count)
}

impl Fused {
    pub fn new(
        device: &Device,
        spec: Spec,
        engine: Box<dyn Engine>,
        schedule: Schedule,
        balance: [f64; 2],
    ) -> Self {
        Self {
            device: device.clone(),
            spec,
            engine,
            schedule,
            balance,
            steps: Vec::new(),
            coupled: None,
            outside: None,
        }
    }

    /// For a problem without a gap. `pointwise` is the data term that the engine holds, if any.
    pub fn measure_outside(&mut self, watch: Watch, pointwise: Vec<Part>) -> Result<()> {
        self.outside =
            Some(Outside { image: self.device.zeros(self.spec.field_len())?, watch, pointwise });
        Ok(())
    }

    pub fn couple(
        &mut self,
        coupling: Coupling,
        balance: &[f64],
        start: Option<Span<'_>>,
    ) -> Result<()> {
        let zeros = || self.device.zeros(coupling.operator.lens()[1]);
        let r = start.map_or_else(zeros, |start| self.device.duplicate(start))?;
        self.coupled = Some(Coupled {
            r,
            next: zeros()?,
            mapped: zeros()?,
            coupling,
            balance: balance.to_vec(),
        });
        Ok(())
    }
}

impl Run for Fused {
    fn advance(&mut self, iterations: usize, measure: bool) -> Result<()> {
        let (region, data) = (whole(self.spec.grid.shape), self.spec.layout().data);
        self.steps.clear();
        self.steps.extend(fused_steps(&mut self.schedule, self.balance, iterations));
        let (Some(Coupled { coupling, balance, r, next, mapped }), Some(Outside { image, .. })) =
            (&mut self.coupled, &mut self.outside)
        else {
            self.engine.advance(&self.steps, measure.then_some(&region));
            return self.device.check();
        };
        for step in &self.steps {
            coupling.operator.adjoint(r.all(), image.all_mut());
            self.engine.import(data..data + 1, image.all());
            self.engine.advance(&[*step], None);
            self.engine.export(data..data + 1, image.all_mut());
            coupling.operator.apply(image.all(), mapped.all_mut());
            self.device.assign(next, [(1.0, r)]);
            for (Part { range, function }, balance) in coupling.terms.iter_mut().zip(&*balance) {
                let ascent = ProxStep::dual(step.sigma_p / self.balance[0] * balance)
                    .along(1.0, Some(mapped.part(range.clone())));
                function.prox(ascent, next.part_mut(range.clone()));
            }
            self.device.update(r, 1.0 - step.rho, [(step.rho, next)]);
        }
        if measure {
            self.engine.advance(&[], Some(&region));
        }
        self.device.check()
    }

    fn measurement(&mut self) -> Result<Measurement> {
        let mut measurement = Measurement::from_sums(&self.spec, &self.engine.sums());
        let Some(Outside { image, watch, pointwise }) = &mut self.outside else {
            return Ok(measurement);
        };
        self.engine.export(0..1, image.all_mut());
        self.device.clamp(image.all_mut(), self.spec.bounds);
        (measurement.movement, measurement.size) = watch.observe(image.all());
        measurement.objective += Part::total(pointwise, image).sum;
        if let Some(Coupled { coupling, mapped, .. }) = &mut self.coupled {
            coupling.operator.apply(image.all(), mapped.all_mut());
            measurement.objective += Part::total(&mut coupling.terms, mapped).sum;
        }
        Ok(measurement)
    }

    fn is_queued(&self) -> bool {
        self.device.is_gpu() && self.outside.is_none()
    }

    fn download(&mut self, len: usize) -> Result<Vector> {
        let mut host = Vector::host(self.device.precision(), len)?;
        let fields = (len / self.spec.field_len()).min(self.spec.layout().data);
        let held = fields * self.spec.field_len();
        self.engine.export(0..fields, host.part_mut(0..held));
        if let Some(Coupled { r, .. }) = &self.coupled {
            self.device.copy(r.part(0..len - held), host.part_mut(held..len));
        }
        self.device.check().map(|()| host)
    }
}
