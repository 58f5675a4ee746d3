//! From the sums of a fused engine to a measurement.

use super::run::{Check, Measurement};
use crate::base::grid::Region;
use crate::device::Device;
use crate::kernel::fused::{Probe, Spec, Sums};
use crate::method::{Residual, ResidualSteps};

/// A bound on how often a value in a gap has been rounded.
pub(super) const ROUNDINGS: f64 = 8.0;

/// A change of the image shows about this many times as strongly in its differences.
const GRADIENT_GAIN: f64 = 4.0;

#[derive(Clone)]
pub(crate) struct Scales {
    pub residual_steps: ResidualSteps,
    /// `α` where the factor on it is typical, and the number of values.
    pub alpha: f64,
    pub values: f64,
}

/// What the terms outside an engine add to its sums.
#[derive(Clone, Copy, Default)]
pub(crate) struct OuterSums {
    pub value: f64,
    /// The least value that they can have, if a box gives the problem a gap.
    pub floor: Option<f64>,
    pub gap: f64,
    pub residual: f64,
}

impl Scales {
    pub fn probe(&self, region: Region, check: Check) -> Probe {
        Probe { region, tau: self.residual_steps.tau[0], marks: check == Check::Mark }
    }

    pub fn measurement(
        &self,
        device: &Device,
        spec: &Spec,
        sums: &Sums,
        rest: OuterSums,
    ) -> Measurement {
        let (objective, [of_u, of_w]) = (sums.objective() + rest.value, sums.steps());
        let in_box = |floor: f64| {
            let sizes =
                objective.abs() + floor.abs() + self.values * box_size(spec) * (1.0 + self.alpha);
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
                primal: of_u.hypot(self.residual_steps.tau[1] * of_w),
                dual: rest.residual.hypot(unexplained / GRADIENT_GAIN),
            },
            ..Measurement::default()
        }
    }
}

/// The size of the values in the box.
pub(super) fn box_size(spec: &Spec) -> f64 {
    spec.bounds.0.abs() + spec.bounds.1.abs()
}
