//! The iterates of a job in a fused engine, with the terms beside it, and how they are measured.

use super::coupled::Coupled;
use super::displacement::{Displacement, worst_frame};
use super::run::{Check, Measurement};
use super::scales::{OuterSums, Scales};
use crate::base::fault::Result;
use crate::base::grid::whole;
use crate::device::{Device, Span, Vector};
use crate::function::Part;
use crate::kernel::fused::{Engine, Fidelity, Probe, Spec, Sums};
use crate::method::Coupling;
use crate::operator::Operator;

/// Factors on the steps of each pixel that keep the step condition, on the host.
pub(crate) struct Metric {
    /// Planes of factors on the steps of `u`, `p`, `w` and `q`.
    pub planes: Vector,
    /// What the dual step of each value beside the kernels is divided by, unless by 1.
    pub divisors: Option<Vector>,
}

/// What measures a data term that the engine does not.
pub(super) struct Outside {
    pub image: Vector,
    displacement: Displacement,
    pointwise: Vec<Part>,
    floor: Option<f64>,
}

pub(crate) struct FusedState {
    pub(super) device: Device,
    pub(super) spec: Spec,
    pub(super) engine: Box<dyn Engine>,
    pub(super) coupled: Option<Coupled>,
    pub(super) outside: Option<Outside>,
    pub(super) scales: Scales,
}

impl FusedState {
    pub fn new(device: &Device, spec: Spec, engine: Box<dyn Engine>, scales: Scales) -> Self {
        Self { device: device.clone(), spec, engine, coupled: None, outside: None, scales }
    }

    /// For all but Gaussian denoising. `pointwise` is the data term that the engine holds, if any.
    /// With `floor`, its least value, the gap under bounds is measured too.
    pub fn measure_outside(
        &mut self,
        displacement: Displacement,
        pointwise: Vec<Part>,
        floor: Option<f64>,
    ) -> Result<()> {
        let image = self.device.zeros(self.spec.field_len())?;
        self.outside = Some(Outside { image, displacement, pointwise, floor });
        Ok(())
    }

    pub fn couple(&mut self, coupling: Coupling) -> Result<()> {
        self.coupled = Some(Coupled::new(&self.device, coupling)?);
        Ok(())
    }

    /// Preconditions the dual step of the terms that were coupled.
    pub fn filter_ascent(&mut self, filter: Operator) {
        self.coupled.as_mut().expect("terms beside the kernels").filter = Some(filter);
    }

    pub fn set_metric(&mut self, Metric { planes, divisors }: Metric) -> Result<()> {
        if let Some((coupled, divisors)) = self.coupled.as_mut().zip(divisors) {
            coupled.divide_steps(divisors.all())?;
        }
        self.engine.set_metric(planes.all())
    }

    /// As [`Engine::focus_on_holes`].
    pub fn focus_on_holes(&mut self, data: Span<'_>, reach: usize, most: f64) -> bool {
        self.engine.focus_on_holes(data, reach, most)
    }

    /// Sets `u`, or `u` and `w`.
    pub fn load_primal(&mut self, x: Span<'_>) {
        self.engine.import(0..x.len() / self.spec.field_len(), x);
    }

    /// Sets the dual values of the regulariser, and then `r` if there are more.
    pub fn load_dual(&mut self, y: Span<'_>) {
        let layout = self.spec.layout();
        let own = (layout.data - layout.p) * self.spec.field_len();
        self.engine.import(layout.p..layout.data, y.part(0..own));
        if let Some(Coupled { r, .. }) = self.coupled.as_mut().filter(|_| y.len() > own) {
            self.device.copy(y.part(own..own + r.len()), r.all_mut());
        }
    }

    /// Takes the iterates and the scales of the same problem on another device, a field at a time.
    pub(super) fn copy_from(&mut self, other: &Self) -> Result<()> {
        let mut host = Vector::host(self.device.precision(), self.spec.field_len())?;
        for field in 0..self.spec.layout().data {
            other.engine.export(field..field + 1, host.all_mut());
            self.engine.import(field..field + 1, host.all());
        }
        if let Some((own, theirs)) = self.coupled.as_mut().zip(other.coupled.as_ref()) {
            self.device.copy(other.device.download(theirs.r.all())?.all(), own.r.all_mut());
        }
        self.scales = other.scales.clone();
        other.device.check()
    }

    /// Forgets all iterates and marks, and takes other data and a start, both on its device.
    #[cfg(feature = "gpu")]
    pub(super) fn restart(&mut self, data: Span<'_>, start: Span<'_>) {
        let Self { device, spec, engine, coupled, outside, .. } = self;
        let recentre = |parts: &mut [Part]| {
            for Part { range, function } in parts {
                if let Some(centres) = function.centres() {
                    device.copy(data.part(range.clone()), centres.all_mut());
                }
            }
        };
        engine.clear();
        engine.import(0..1, start);
        match coupled {
            Some(Coupled { coupling, r, .. }) => {
                recentre(&mut coupling.terms);
                device.scale(r.all_mut(), 0.0);
            }
            None => engine.import(spec.layout().data..spec.layout().data + 1, data),
        }
        if let Some(Outside { displacement, pointwise, .. }) = outside {
            recentre(pointwise);
            displacement.forget();
        }
    }

    /// The RMS movement since the latest mark, for a problem that is measured outside. It sets a new one.
    pub(super) fn mark(&mut self) -> f64 {
        let Some(Outside { image, displacement, .. }) = &mut self.outside else { return 0.0 };
        self.engine.export(0..1, image.all_mut());
        displacement.observe(image.all(), Check::Mark).0 / (image.len() as f64).sqrt()
    }

    pub(super) fn probe(&self, check: Check) -> Probe {
        self.scales.probe(whole(self.spec.grid.shape), check)
    }

    /// Without terms beside it, the engine must have been given the [`probe`](Self::probe).
    pub(super) fn measurement(&mut self, check: Check) -> Result<Measurement> {
        let (probe, mut rest, mut lengths) = (self.probe(check), OuterSums::default(), None);
        let Self { device, spec, engine, coupled, outside, scales } = self;
        if let Some(Outside { image, displacement, pointwise, floor }) = outside {
            engine.export(0..1, image.all_mut());
            device.clamp(image.all_mut(), spec.bounds);
            lengths = Some(displacement.observe(image.all(), check));
            rest = OuterSums { value: Part::total(pointwise, image).sum, floor: *floor, ..rest };
            if let Some(coupled) = coupled {
                rest = coupled.measure(spec, &scales.residual_steps, image, *floor);
                engine.import(spec.layout().data..spec.layout().data + 1, image.all());
                engine.advance(&[], Some(&probe));
            }
        }
        let frames = engine.sums_by_frame();
        let sums = frames.iter().copied().reduce(Sums::join).unwrap_or(Sums::ZERO);
        let mut measurement = scales.measurement(device, spec, &sums, rest);
        measurement.movement = worst_frame(frames.iter().map(Sums::movement));
        if spec.has_gap() {
            measurement.gap = Some(frames.iter().map(|own| own.certified_gap(spec)).sum());
        }
        if let Some(lengths) = lengths {
            (measurement.movement, measurement.size) = lengths;
        }
        // The data term of impulses is piecewise linear. A group of them that costs almost the same
        // kept or removed moves at a constant speed, too slowly to show in the RMS movement.
        if let Some(outside) = outside.as_ref().filter(|_| spec.fidelity == Fidelity::Impulse) {
            measurement.fastest = outside.displacement.fastest();
        }
        device.check().map(|()| measurement)
    }

    /// The gap at the iterates that were loaded.
    pub(super) fn gap(&mut self) -> Result<Measurement> {
        if self.coupled.is_none() {
            self.engine.advance(&[], Some(&self.probe(Check::Plain)));
        }
        self.measurement(Check::Plain)
    }
}
