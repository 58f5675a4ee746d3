//! Small time points or slices that are solved together, as one alone would leave a GPU idle.
//!
//! They are the depth of a grid of rank 2, so no difference joins them. They share their steps and
//! stop together, when the one that moves most allows it.

use std::ops::Range;

use super::memory::Demand;
use crate::base::cut::share;
use crate::base::fault::Result;
use crate::device::{Device, Place};
use crate::driver::Settings;
use crate::imaging::modality::Input;
use crate::imaging::model::formulation::Formulation;
use crate::method::MethodChoice;

/// The values of a stack, which make some 8000 workgroups, and its planes.
const MOST_VALUES: usize = 1 << 21;
const MOST_PLANES: usize = 256;

/// The time points of each solve.
pub(crate) fn stacks(
    settings: &Settings,
    input: &Input<'_>,
    problem: &Formulation,
    method: &MethodChoice,
    place: &Place,
) -> Result<Vec<Range<usize>>> {
    let (frames, spec) = (input.frames(), problem.spec());
    let is_suited = frames > 1
        && spec.grid.rank == 2
        && (problem.is_pointwise() || (problem.properties().takes_stacks && !input.is_direct()))
        && problem.fused_rule(method).is_some()
        // These take their steps, their gap or their history from one frame.
        && !(problem.masked || spec.has_box_gap() || spec.is_steered || input.reference.is_some())
        && settings.stopping.may_share_steps();
    let mut most = 1;
    if is_suited && let Device::Gpu(gpu) = place.device()? {
        let demand = Demand::new(input, problem, method, place)?;
        let values = spec.field_len().max(problem.data_len());
        let in_binding = gpu.max_len() / (spec.layout().fields() * values);
        most = (MOST_VALUES / values).min(MOST_PLANES / spec.channels).min(in_binding).min(frames);
        // Stacks differ in size by one, and the buffers of both sizes are kept.
        most = (demand.copies_that_fit(2 * most, settings.max_memory) / 2).max(1);
    }
    let count = frames.div_ceil(most);
    Ok((0..count).map(|index| share(frames, count, index)).collect())
}
