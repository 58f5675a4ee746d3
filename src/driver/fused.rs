//! PDHG on the fused kernels. A data term with an operator runs beside them.

use super::displacement::Displacement;
use super::run::{Measurement, Run};
use crate::base::fault::Result;
use crate::base::grid::whole;
use crate::base::steps::Steps;
use crate::device::{Device, Span, Vector};
use crate::function::Part;
use crate::kernel::fused::{Engine, FusedStep, Spec};
use crate::kernel::prox::ProxStep;
use crate::method::{Constants, Coupling, Schedule, Step, StepRule};

/// A [`Schedule`] as the steps of the fused kernels, and of the terms that run beside them.
pub(crate) struct FusedSchedule {
    schedule: Schedule,
    /// The balance of `p`, of `q`, and of each term beside the kernels.
    of_p: f64,
    of_q: f64,
    beside: Vec<f64>,
}

impl FusedSchedule {
    /// The first `own` terms are those of the regulariser, which the kernels hold.
    pub fn new(
        rule: StepRule,
        steps: &Steps,
        mut constants: Constants,
        own: usize,
    ) -> Result<Self> {
        let steps = constants.rebalance(steps)?;
        let (schedule, balance) = (Schedule::new(rule, &steps, &constants)?, constants.balance);
        Ok(Self {
            schedule,
            of_p: balance[0],
            of_q: balance[own - 1],
            beside: balance[own..].to_vec(),
        })
    }

    pub fn next_steps(&mut self, count: usize) -> impl Iterator<Item = FusedStep> {
        (0..count).map(|_| {
            let Step { tau: [tau_u, tau_w], sigma, omega, rho } = self.schedule.next_step();
            FusedStep {
                tau_u,
                tau_w,
                sigma_p: sigma * self.of_p,
                sigma_q: sigma * self.of_q,
                omega,
                rho,
            }
        })
    }

    /// The dual step of each term beside the kernels.
    fn sigmas_beside(&self, step: &FusedStep) -> impl Iterator<Item = f64> {
        self.beside.iter().map(|balance| step.sigma_p / self.of_p * balance)
    }
}

/// Terms `F_i(A_i u)` that are taken by their conjugates, with the dual variable `r`.
struct Coupled {
    coupling: Coupling,
    r: Vector,
    next: Vector,
    mapped: Vector,
}

/// What measures a data term that the engine does not.
struct Outside {
    image: Vector,
    displacement: Displacement,
    pointwise: Vec<Part>,
}

pub(crate) struct Fused {
    device: Device,
    spec: Spec,
    engine: Box<dyn Engine>,
    schedule: FusedSchedule,
    steps: Vec<FusedStep>,
    coupled: Option<Coupled>,
    outside: Option<Outside>,
}

impl Fused {
    pub fn new(
        device: &Device,
        spec: Spec,
        engine: Box<dyn Engine>,
        schedule: FusedSchedule,
    ) -> Self {
        Self {
            device: device.clone(),
            spec,
            engine,
            schedule,
            steps: Vec::new(),
            coupled: None,
            outside: None,
        }
    }

    /// For a problem without a gap. `pointwise` is the data term that the engine holds, if any.
    pub fn measure_outside(
        &mut self,
        displacement: Displacement,
        pointwise: Vec<Part>,
    ) -> Result<()> {
        self.outside = Some(Outside {
            image: self.device.zeros(self.spec.field_len())?,
            displacement,
            pointwise,
        });
        Ok(())
    }

    pub fn couple(&mut self, coupling: Coupling, start: Option<Span<'_>>) -> Result<()> {
        let zeros = || self.device.zeros(coupling.operator.lens()[1]);
        let r = start.map_or_else(zeros, |start| self.device.duplicate(start))?;
        self.coupled = Some(Coupled { r, next: zeros()?, mapped: zeros()?, coupling });
        Ok(())
    }
}

impl Run for Fused {
    fn advance(&mut self, iterations: usize, measure: bool) -> Result<()> {
        let (region, data) = (whole(self.spec.grid.shape), self.spec.layout().data);
        self.steps.clear();
        self.steps.extend(self.schedule.next_steps(iterations));
        let (Some(Coupled { coupling, r, next, mapped }), Some(Outside { image, .. })) =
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
            let sigmas = self.schedule.sigmas_beside(step);
            for (Part { range, function }, sigma) in coupling.terms.iter_mut().zip(sigmas) {
                let ascent = ProxStep::dual(sigma).along(1.0, Some(mapped.part(range.clone())));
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
        let Some(Outside { image, displacement, pointwise }) = &mut self.outside else {
            return self.device.check().map(|()| measurement);
        };
        self.engine.export(0..1, image.all_mut());
        self.device.clamp(image.all_mut(), self.spec.bounds);
        (measurement.movement, measurement.size) = displacement.observe(image.all());
        measurement.objective += Part::total(pointwise, image).sum;
        if let Some(Coupled { coupling, mapped, .. }) = &mut self.coupled {
            coupling.operator.apply(image.all(), mapped.all_mut());
            measurement.objective += Part::total(&mut coupling.terms, mapped).sum;
        }
        self.device.check().map(|()| measurement)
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
