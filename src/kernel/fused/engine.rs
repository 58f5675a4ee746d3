//! What both backends offer.

use std::ops::Range;

use super::spec::{FusedStep, Probe};
use super::sums::Sums;
use super::transfer::Surrounding;
use crate::base::fault::Result;
use crate::base::grid::Region;
use crate::device::{Span, SpanMut};

/// The iterates of a [`Spec`] in a backend's own layout. They start at zero.
pub(crate) trait Engine: Send {
    /// Sets fields from planes on the engine's device or on the host.
    fn import(&mut self, fields: Range<usize>, planes: Span<'_>);
    /// Sets fields of the iterates from planes on the engine's device that have [half](super::transfer) the
    /// lengths of what lies `around` its own grid.
    fn refine(&mut self, fields: Range<usize>, coarse: Span<'_>, around: &Surrounding);
    /// Sets all fields and the mark to zero again.
    fn clear(&mut self);
    /// Multiplies `α` and `β` at each pixel by a plane on the host.
    fn set_factors(&mut self, plane: Span<'_>) -> Result<()>;
    /// Multiplies the steps of `u`, `p`, `w` and `q` at each pixel by four planes on the host.
    fn set_metric(&mut self, planes: Span<'_>) -> Result<()>;
    /// Sets the [fields](super::STEERING_PLANES) of a channel from planes on the engine's device or on
    /// the host. The weights are above zero. In the last row and column, where there is a difference along
    /// only one axis of a slice, `n` lies along one.
    fn set_steering(&mut self, channel: usize, planes: Span<'_>) -> Result<()>;
    fn export(&self, fields: Range<usize>, planes: SpanMut<'_>);
    /// From now on, pixels outside a region may stay as they are, which spoils their neighbours as a cut does.
    fn confine(&mut self, _region: Region) {}
    /// Finds the pixels within `reach` of a hole in the `data` on the host, once the metric is set. Says
    /// whether it can iterate them alone, and they are no larger a share of all than `most`.
    fn focus_on_holes(&mut self, _data: Span<'_>, _reach: usize, _most: f64) -> bool {
        false
    }
    /// One iteration per step on those pixels, while all others stay as they are.
    fn advance_focus(&mut self, _steps: &[FusedStep]) {}
    /// One iteration per step. With a probe, its sums then await [`sums`](Self::sums).
    fn advance(&mut self, steps: &[FusedStep], probe: Option<&Probe>);
    /// The field of the data, if it lies in one piece as planes. A data term can then leave its force
    /// and find the extrapolated image there, around a plain [`advance`](Self::advance).
    fn data_field(&mut self) -> Option<SpanMut<'_>> {
        None
    }
    /// One iteration beside a data term: takes its force from `image`, and leaves the extrapolated image there.
    fn advance_beside(&mut self, step: &FusedStep, image: SpanMut<'_>);
    fn sums_by_frame(&mut self) -> Vec<Sums>;
    fn sums(&mut self) -> Sums {
        self.sums_by_frame().into_iter().reduce(Sums::join).unwrap_or(Sums::ZERO)
    }
}
