//! The iterates of a job in a fused engine, with the terms beside it, and how they are measured.

use super::displacement::Displacement;
use super::run::{Check, Measurement};
use crate::base::fault::Result;
use crate::base::grid::{Region, whole};
use crate::device::{Device, Span, Vector};
use crate::function::Part;
use crate::kernel::fused::{Engine, Probe, Spec, Sums};
use crate::method::{Coupling, Residual, Yardstick};

/// Roundings that a value in a gap has been through, at the most.
const ROUNDINGS: f64 = 8.0;

/// A change of the image shows about this many times as strongly in its differences.
const DIFFERENCES: f64 = 4.0;

/// Turns the [`Sums`] of an engine into a measurement.
#[derive(Clone)]
pub(crate) struct Scales {
    pub yardstick: Yardstick,
    /// `α` where the factor on it is typical, and the number of values.
    pub alpha: f64,
    pub values: f64,
}

/// What the terms outside an engine add to its sums.
#[derive(Clone, Copy, Default)]
pub(crate) struct Remainder {
    pub value: f64,
    /// The least value that they can have, if a box gives the problem a gap.
    pub floor: Option<f64>,
    pub gap: f64,
    pub residual: f64,
}

impl Scales {
    pub fn probe(&self, region: Region, check: Check) -> Probe {
        Probe { region, tau: self.yardstick.tau[0], marks: check == Check::Mark }
    }

    pub fn measurement(
        &self,
        device: &Device,
        spec: &Spec,
        sums: &Sums,
        rest: Remainder,
    ) -> Measurement {
        let (objective, [of_u, of_w]) = (sums.objective() + rest.value, sums.steps());
        let in_box = |floor: f64| {
            let sizes =
                objective.abs() + floor.abs() + self.values * reach(spec) * (1.0 + self.alpha);
            sums.box_gap(spec, rest.gap, objective - floor)
                + ROUNDINGS * device.precision().epsilon() * sizes
        };
        let unexplained = sums.unexplained(spec, self.alpha, device.precision().epsilon()).sqrt();
        Measurement {
            objective,
            gap: if spec.has_gap() {
                Some(sums.certified_gap(spec))
            } else {
                rest.floor.map(in_box)
            },
            movement: sums.movement().sqrt(),
            residual: Residual {
                primal: of_u.hypot(self.yardstick.tau[1] * of_w),
                dual: rest.residual.hypot(unexplained / DIFFERENCES),
            },
            ..Measurement::default()
        }
    }
}

/// The size of the values in the box.
fn reach(spec: &Spec) -> f64 {
    spec.bounds.0.abs() + spec.bounds.1.abs()
}

/// Terms `F_i(A_i u)` that are taken by their conjugates, with the dual variable `r`.
pub(super) struct Coupled {
    pub coupling: Coupling,
    pub r: Vector,
    pub next: Vector,
    pub mapped: Vector,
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
    scales: Scales,
}

impl FusedState {
    pub fn new(device: &Device, spec: Spec, engine: Box<dyn Engine>, scales: Scales) -> Self {
        Self { device: device.clone(), spec, engine, coupled: None, outside: None, scales }
    }

    /// For all but Gaussian denoising. `pointwise` is the data term that the engine holds, if any.
    /// With its least value, the `floor`, the gap that a box gives is measured too.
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
        let zeros = || self.device.zeros(coupling.operator.lens()[1]);
        self.coupled = Some(Coupled { r: zeros()?, next: zeros()?, mapped: zeros()?, coupling });
        Ok(())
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

    pub(super) fn probe(&self, check: Check) -> Probe {
        self.scales.probe(whole(self.spec.grid.shape), check)
    }

    /// Without terms beside it, the engine must have been given the [`probe`](Self::probe).
    pub(super) fn measurement(&mut self, check: Check) -> Result<Measurement> {
        let (probe, mut rest, mut lengths) = (self.probe(check), Remainder::default(), None);
        let Self { device, spec, engine, coupled, outside, scales } = self;
        if let Some(Outside { image, displacement, pointwise, floor }) = outside {
            engine.export(0..1, image.all_mut());
            device.clamp(image.all_mut(), spec.bounds);
            lengths = Some(displacement.observe(image.all(), check));
            rest = Remainder { value: Part::total(pointwise, image).sum, floor: *floor, ..rest };
            if let Some(coupled) = coupled {
                rest = coupled.measure(device, spec, &scales.yardstick, image, *floor);
                engine.import(spec.layout().data..spec.layout().data + 1, image.all());
                engine.advance(&[], Some(&probe));
            }
        }
        let mut measurement = scales.measurement(device, spec, &engine.sums(), rest);
        if let Some(lengths) = lengths {
            (measurement.movement, measurement.size) = lengths;
        }
        device.check().map(|()| measurement)
    }

    /// The gap at what was loaded.
    pub(super) fn gap(&mut self) -> Result<Measurement> {
        if self.coupled.is_none() {
            self.engine.advance(&[], Some(&self.probe(Check::Glance)));
        }
        self.measurement(Check::Glance)
    }
}

impl Coupled {
    /// Takes a dual step to `r⁺`, which unlike `r` is feasible, and leaves `A*r⁺` in `image`.
    fn measure(
        &mut self,
        device: &Device,
        spec: &Spec,
        yardstick: &Yardstick,
        image: &mut Vector,
        floor: Option<f64>,
    ) -> Remainder {
        let Self { coupling: Coupling { operator, terms, norms, .. }, r, next, mapped } = self;
        operator.apply(image.all(), mapped.all_mut());
        let value = Part::total(terms, mapped).sum;
        device.assign(next, [(1.0, mapped)]);
        let residual = yardstick.ascend(device, terms, r, next);
        operator.adjoint(next.all(), image.all_mut());
        if floor.is_none() {
            return Remainder { value, floor, gap: 0.0, residual };
        }
        // `r⁺` is a slope of `F` at `v = Au − (r⁺ − r)/σ`, so `F*(r⁺) = ⟨r⁺, v⟩ − F(v)`.
        let size =
            device.norm(mapped.all()) + norms[0][0] * reach(spec) * (image.len() as f64).sqrt();
        let mut gap = value - device.dot(next.all(), mapped.all())
            + ROUNDINGS * device.precision().epsilon() * size * device.norm(next.all());
        for (sigma, Part { range, .. }) in yardstick.last(terms.len()).zip(&*terms) {
            let [next, r] = [&*next, r].map(|dual| dual.part(range.clone()));
            device.combine(
                mapped.part_mut(range.clone()),
                1.0,
                [(-sigma.recip(), next), (sigma.recip(), r)],
            );
        }
        gap += device.dot(next.all(), mapped.all()) - Part::total(terms, mapped).sum;
        Remainder { value, floor, gap, residual }
    }
}
