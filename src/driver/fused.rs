//! PDHG on the fused kernels. A data term with an operator runs beside them.

use super::run::{Check, Measurement, Run};
use super::state::{Coupled, FusedState, Outside};
use super::steps::FusedSchedule;
use crate::base::fault::Result;
use crate::device::Vector;
use crate::function::Part;
use crate::kernel::fused::FusedStep;
use crate::kernel::prox::ProxStep;
use crate::method::Residual;

pub(crate) struct Fused {
    state: FusedState,
    schedule: FusedSchedule,
    steps: Vec<FusedStep>,
}

impl Fused {
    pub fn new(state: FusedState, schedule: FusedSchedule) -> Self {
        Self { state, schedule, steps: Vec::new() }
    }
}

impl Run for Fused {
    fn advance(&mut self, iterations: usize, check: Option<Check>) -> Result<()> {
        self.steps.clear();
        self.steps.extend(self.schedule.next_steps(iterations));
        let probe = check.map(|check| self.state.probe(check));
        let FusedState { device, spec, engine, coupled, outside, .. } = &mut self.state;
        let (Some(Coupled { coupling, r, next, mapped }), Some(Outside { image, .. })) =
            (coupled, outside)
        else {
            engine.advance(&self.steps, probe.as_ref());
            return device.check();
        };
        let data = spec.layout().data;
        for step in &self.steps {
            coupling.operator.adjoint(r.all(), image.all_mut());
            engine.import(data..data + 1, image.all());
            engine.advance(&[*step], None);
            engine.export(data..data + 1, image.all_mut());
            coupling.operator.apply(image.all(), mapped.all_mut());
            device.assign(next, [(1.0, r)]);
            let sigmas = self.schedule.sigmas_beside(step);
            for (Part { range, function }, sigma) in coupling.terms.iter_mut().zip(sigmas) {
                let ascent = ProxStep::dual(sigma).along(1.0, Some(mapped.part(range.clone())));
                function.prox(ascent, next.part_mut(range.clone()));
            }
            device.update(r, 1.0 - step.rho, [(step.rho, next)]);
        }
        device.check()
    }

    fn measurement(&mut self, check: Check) -> Result<Measurement> {
        self.state.measurement(check)
    }

    fn adapts(&self) -> bool {
        self.schedule.adapts()
    }

    fn retune(&mut self, residual: Residual, from: usize) {
        self.schedule.retune(residual, from);
    }

    fn is_queued(&self) -> bool {
        self.state.device.is_gpu() && self.state.outside.is_none()
    }

    fn download(&mut self, len: usize) -> Result<Vector> {
        let FusedState { device, spec, engine, coupled, .. } = &self.state;
        let mut host = Vector::host(device.precision(), len)?;
        let fields = (len / spec.field_len()).min(spec.layout().data);
        let held = fields * spec.field_len();
        engine.export(0..fields, host.part_mut(0..held));
        if let Some(Coupled { r, .. }) = coupled {
            device.copy(r.part(0..len - held), host.part_mut(held..len));
        }
        device.check().map(|()| host)
    }
}
