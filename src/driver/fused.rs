//! PDHG on the fused kernels. A data term with an operator runs beside them.

use super::coupled::Coupled;
use super::holes_first::HolesFirst;
use super::run::{Check, HolesState, Measurement, Run};
use super::scales::Scales;
use super::state::{FusedState, Outside};
use super::steps::FusedSchedule;
use crate::base::fault::Result;
use crate::device::{Device, Vector};
#[cfg(feature = "gpu")]
use crate::device::{Span, SpanMut};
use crate::kernel::fused::FusedStep;
use crate::method::{MIN_INTERVAL, Residual};

pub(crate) struct Fused {
    pub(super) state: FusedState,
    schedule: FusedSchedule,
    steps: Vec<FusedStep>,
    holes_first: Option<HolesFirst>,
}

impl Fused {
    pub fn new(state: FusedState, schedule: FusedSchedule) -> Self {
        Self { state, schedule, steps: Vec::new(), holes_first: None }
    }

    /// Iterates on the holes first, if the solve allows it. The steps and scales are for the solve after that.
    pub fn focused(self, schedule: FusedSchedule, scales: Scales) -> Self {
        Self {
            holes_first: Some(HolesFirst { done: 0, marked: 0, afterwards: (schedule, scales) }),
            ..self
        }
    }

    /// Continues a run of the same problem on another device. Its mark is not copied.
    pub(super) fn copy_from(&mut self, other: &Self) -> Result<()> {
        self.schedule = other.schedule.clone();
        self.state.copy_from(&other.state)
    }
}

/// For frame after frame, where nothing that was set up depends on the values of the data.
#[cfg(feature = "gpu")]
impl Fused {
    pub fn schedule(&self) -> &FusedSchedule {
        &self.schedule
    }

    pub fn restart(&mut self, schedule: FusedSchedule, data: Span<'_>, start: Span<'_>) {
        self.schedule = schedule;
        self.state.restart(data, start);
    }

    pub fn export_image(&self, image: SpanMut<'_>) {
        self.state.engine.export(0..1, image);
    }
}

impl Run for Fused {
    fn iterate_on_holes(&mut self, tolerance: f64) -> HolesState {
        let Some(holes_first) = &mut self.holes_first else { return HolesState::Done };
        let state = holes_first.advance(&mut self.state, &mut self.schedule, tolerance);
        if let Some(holes_first) = self.holes_first.take_if(|_| state != HolesState::Running)
            && state == HolesState::Converged
        {
            (self.schedule, self.state.scales) = holes_first.afterwards;
        }
        state
    }

    fn advance(&mut self, iterations: usize, check: Option<Check>) -> Result<()> {
        self.steps.clear();
        self.steps.extend(self.schedule.next_steps(iterations));
        let probe = check.map(|check| self.state.probe(check));
        let FusedState { engine, coupled, outside, .. } = &mut self.state;
        let (Some(coupled), Some(Outside { image, .. })) = (coupled, outside) else {
            engine.advance(&self.steps, probe.as_ref());
            return self.state.device.check();
        };
        for step in &self.steps {
            if let Some(adjoint) = engine.data_field() {
                coupled.coupling.operator.adjoint(coupled.r.all(), adjoint);
                engine.advance(&[*step], None);
            } else {
                coupled.coupling.operator.adjoint(coupled.r.all(), image.all_mut());
                engine.advance_beside(step, image.all_mut());
            }
            let extrapolated = engine.data_field().unwrap_or(image.all_mut());
            coupled.ascend(extrapolated.as_span(), self.schedule.sigmas_beside(step), step.rho);
        }
        self.state.device.check()
    }

    fn measurement(&mut self, check: Check) -> Result<Measurement> {
        self.state.measurement(check)
    }

    fn first_slice(&self) -> usize {
        if self.state.coupled.is_some() { 1 } else { MIN_INTERVAL }
    }

    fn adapts(&self) -> bool {
        self.schedule.adapts()
    }

    fn update_steps(&mut self, residual: Residual, from: usize) {
        self.schedule.update_steps(residual, from);
    }

    fn is_queued(&self) -> bool {
        self.state.device.is_gpu() && self.state.outside.is_none()
    }

    fn image(&mut self, len: usize, device: &Device) -> Result<Vector> {
        let mut image = device.zeros(len)?;
        self.state.engine.export(0..1, image.all_mut());
        self.state.device.check().map(|()| image)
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
