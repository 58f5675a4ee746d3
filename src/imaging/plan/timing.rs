//! What is solved on the CPU and on a GPU at once, to find out which is faster.

use super::memory::Demand;
use super::replay::{LARGEST_WHOLE, Replay};
use crate::base::fault::Result;
use crate::base::grid::Shape;
use crate::base::real::Precision;
use crate::device::Place;
use crate::driver::{BackendTrial, Settings, Stopping};
use crate::imaging::modality::Input;
use crate::imaging::model::formulation::Formulation;
use crate::method::MethodChoice;

/// The side of the corner that stands for a large picture.
const CORNER: usize = 1024;

/// All of the `problem`, or a corner of a picture that is replayed anyway. `None` without the memory or the time.
pub(crate) fn timed_window(
    input: &Input<'_>,
    problem: &Formulation,
    method: &MethodChoice,
    (gpu, settings): (&Place, &Settings),
) -> Result<Option<Shape>> {
    let stopping @ Stopping { iterations, max_iterations, check_every, .. } = settings.stopping;
    let host = &Place::Cpu(Precision::F32);
    let is_large =
        Replay::new(&Demand::new(input, problem, method, host)?, LARGEST_WHOLE, stopping).is_some();
    let shape = problem.grid.shape.map(|len| if is_large { len.min(CORNER) } else { len });
    let part = &problem.with_shape(shape);
    let [cpu, gpu] = [host, gpu].map(|place| Demand::new(input, part, method, place));
    let is_possible =
        iterations.or(max_iterations).is_none_or(|count| count >= BackendTrial::LENGTH)
            && check_every.is_none()
            && cpu?.fits_beside(&gpu?, settings.max_memory);
    Ok(is_possible.then_some(shape))
}
