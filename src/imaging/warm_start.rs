//! The iterates that a job hands to a later one.

use super::data::units::Units;
use crate::base::fault::{Result, ensure};
use crate::base::real::Precision;
use crate::device::Vector;

/// The lengths of the image, of `x`, and of `x` with `y`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Lengths {
    pub image: usize,
    pub primal: usize,
    pub all: usize,
}

/// All iterates of a finished job. See [`Job::keep_state`](crate::Job::keep_state).
pub struct WarmStart {
    /// `x`, whose first values are the image, followed by `y`.
    pub(crate) values: Vector,
    pub(crate) lens: Lengths,
    pub(crate) units: Units,
}

impl WarmStart {
    /// The iterates in other units, for a problem with these lengths.
    pub(crate) fn convert(
        &self,
        precision: Precision,
        units: &Units,
        lens: Lengths,
    ) -> Result<Vector> {
        ensure!(
            lens == self.lens
                && units.chroma == self.units.chroma
                && units.by_channel == self.units.by_channel,
            "the state to resume from belongs to another problem; keep the shape, model, chroma, channel scales and algorithm, or start from the image alone"
        );
        let mut values = self.values.all().to_f64();
        let (primal, dual) = values.split_at_mut(lens.primal);
        primal.iter_mut().for_each(|value| *value *= self.units.scale / units.scale);
        dual.iter_mut().for_each(|value| *value *= self.units.dual_scale / units.dual_scale);
        // In opponent colours all of a grey offset is in the first channel.
        let (shifted, gain) =
            if units.chroma == 1.0 { (lens.image, 1.0) } else { (lens.image / 3, 3.0_f64.sqrt()) };
        primal[..shifted]
            .iter_mut()
            .for_each(|value| *value += gain * (self.units.offset - units.offset) / units.scale);
        Vector::from_f64(precision, &values)
    }
}

impl std::fmt::Debug for WarmStart {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("WarmStart").field("len", &self.values.len()).finish_non_exhaustive()
    }
}
