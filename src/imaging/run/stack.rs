//! Small time points or slices that are solved together, as one alone would leave a GPU idle.
//!
//! They are the depth of a grid of rank 2, so no difference joins them. They share their steps and
//! stop together, when the one that moves most allows it.

use std::ops::Range;

use crate::base::cut::share;
use crate::base::fault::Result;
use crate::device::{Device, Place, Vector};
use crate::driver::Settings;
use crate::imaging::modality::Input;
use crate::imaging::model::formulation::Formulation;
use crate::imaging::model::observation::Observation;
use crate::imaging::plan::Demand;
use crate::method::MethodChoice;

/// The values of a stack, which make some 8000 workgroups, and its planes.
const MOST_VALUES: usize = 1 << 21;
const MOST_PLANES: usize = 256;

/// The time points of each solve.
pub(super) fn groups(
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
        && !(problem.masked || spec.has_box_gap() || input.reference.is_some())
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

/// Where a plane of a frame lies in a stack, and in the frame.
fn places(
    frame: usize,
    frames: usize,
    [len, planes]: [usize; 2],
) -> impl Iterator<Item = [Range<usize>; 2]> {
    let at = move |plane: usize| len / planes * plane..len / planes * (plane + 1);
    (0..planes).map(move |plane| [at(plane * frames + frame), at(plane)])
}

/// Vectors on the host of so many planes each, as one.
fn join(mut each: Vec<Vector>, planes: usize) -> Result<Option<Vector>> {
    let [first, _, ..] = &each[..] else { return Ok(each.pop()) };
    let (host, len) = (Device::Cpu(first.precision()), first.len());
    let mut all = host.zeros(each.len() * len)?;
    for (frame, own) in each.iter().enumerate() {
        for [to, from] in places(frame, each.len(), [len, planes]) {
            host.copy(own.part(from), all.part_mut(to));
        }
    }
    Ok(Some(all))
}

/// The image of each frame.
pub(super) fn split(all: Vector, frames: usize, channels: usize) -> Result<Vec<Vector>> {
    if frames == 1 {
        return Ok(vec![all]);
    }
    let (host, len) = (Device::Cpu(all.precision()), all.len() / frames);
    let of_frame = |frame: usize| {
        let mut own = host.zeros(len)?;
        for [from, to] in places(frame, frames, [len, channels]) {
            host.copy(all.part(from), own.part_mut(to));
        }
        Ok(own)
    };
    (0..frames).map(of_frame).collect()
}

pub(super) fn join_observations(
    each: Vec<Observation<'_>>,
    channels: usize,
) -> Result<Observation<'_>> {
    let (resume, [mut data, mut factors, mut starts]) =
        (each[0].resume, [(); 3].map(|()| Vec::new()));
    for own in each {
        data.push(own.data);
        factors.extend(own.factors);
        starts.extend(own.start);
    }
    Ok(Observation {
        data: join(data, channels)?.expect("a frame"),
        factors: join(factors, 1)?,
        start: join(starts, channels)?,
        resume,
    })
}
