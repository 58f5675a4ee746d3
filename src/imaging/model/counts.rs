//! Gives back the counts that a minimiser under Poisson noise loses.
//!
//! Scaling `u` shows that the minimiser has `Σ Au = Σ f − R(u)`: it pays for its variation in
//! counts. They come back by steps of Richardson and Lucy on smoothed data,
//! `u ← u · B*(Gf / Bu) / B*1` with `B = GA`. Each keeps the sum, and none brings fine noise back.

use super::formulation::Formulation;
use crate::base::fault::Result;
use crate::base::grid::Shape;
use crate::base::real::{Scalar, with_precision};
use crate::device::{Device, Vector};
use crate::imaging::data::smoothing::{Smoothing, applied};
use crate::kernel::fused::is_missing;
use crate::operator::Operator;

/// `G`. A narrower one would bring noise back, and a wider one would mix neighbouring spots.
const SMOOTHING: Smoothing = Smoothing(2.5);
/// One step leaves a part of a spot's counts in the background around it.
const STEPS: usize = 3;
/// Added above and below, so that a ratio is 1 where there are no counts, or no data.
const NEXT_TO_NOTHING: f64 = 1e-6;

/// How far the correction of a pixel looks, beyond the blur. Further steps add next to nothing.
pub(crate) fn reach(problem: &Formulation) -> Shape {
    SMOOTHING.reach(&problem.grid).map(|reach| if problem.keeps_counts { 4 * reach } else { 0 })
}

/// `B`, for the data that is there.
struct Seen<'a> {
    forward: Operator,
    smoothing: Operator,
    data: &'a Vector,
}

impl Seen<'_> {
    fn measured(&self, mut values: Vector) -> Vector {
        combine(&mut values, self.data, |value, f| if is_missing(f) { 0.0 } else { value });
        values
    }

    fn smooth(&mut self, values: Vector) -> Result<Vector> {
        let values = self.measured(values);
        applied(&mut self.smoothing, &values)
    }

    fn adjoint(&mut self, values: &Vector) -> Result<Vector> {
        let smooth = applied(&mut self.smoothing, values)?;
        let mut image = Vector::host(values.precision(), self.forward.lens()[0])?;
        let smooth = self.measured(smooth);
        self.forward.adjoint(smooth.all(), image.all_mut());
        Ok(image)
    }
}

fn combine(values: &mut Vector, others: &Vector, by: impl Fn(f64, f64) -> f64) {
    with_precision!(values.precision(), T => {
        for (value, other) in values.values_mut::<T>().iter_mut().zip(others.values::<T>()) {
            *value = T::narrow(by(value.widen(), other.widen()));
        }
    });
}

fn ratio(above: f64, below: f64) -> f64 {
    (above.max(0.0) + NEXT_TO_NOTHING) / (below.max(0.0) + NEXT_TO_NOTHING)
}

/// Corrects the solver's image on the host.
pub(crate) fn keep(problem: &Formulation, data: &Vector, image: &mut Vector) -> Result<()> {
    let host = Device::Cpu(data.precision());
    let mut seen = Seen {
        forward: problem.modality.operator(&host, problem.grid.shape, problem.channels)?,
        smoothing: SMOOTHING.on(&problem.grid, problem.channels, data.precision())?,
        data,
    };
    let counts = seen.smooth(host.duplicate(data.all())?)?;
    let mut ones = host.zeros(data.len())?;
    combine(&mut ones, data, |_, _| 1.0);
    let sensitivity = seen.adjoint(&ones)?;
    drop(ones);
    problem.units.leave_colours(image);
    // An over-relaxed iterate can lie below zero.
    host.clamp(image.all_mut(), (0.0, f64::INFINITY));
    for _ in 0..STEPS {
        let predicted = applied(&mut seen.forward, image)?;
        let mut ratios = seen.smooth(predicted)?;
        combine(&mut ratios, &counts, |predicted, counts| ratio(counts, predicted));
        let mut gains = seen.adjoint(&ratios)?;
        combine(&mut gains, &sensitivity, ratio);
        combine(image, &gains, |value, gain| value * gain);
    }
    problem.units.enter_colours(image);
    Ok(())
}
