//! Joins the data of a [stack](crate::imaging::plan::stacks) of frames, and splits its result.

use std::ops::Range;

use crate::base::fault::Result;
use crate::device::{Device, Vector};
use crate::imaging::model::observation::Observation;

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
    mut each: Vec<Observation<'_>>,
    channels: usize,
) -> Result<Observation<'_>> {
    let (resume, [mut data, mut factors, mut starts, mut guesses]) =
        (each[0].resume, [(); 4].map(|()| Vec::new()));
    // Steered frames are solved one by one.
    let steering = each[0].steering.take();
    for own in each {
        data.push(own.data);
        factors.extend(own.factors);
        starts.extend(own.start);
        guesses.extend(own.guess);
    }
    Ok(Observation {
        data: join(data, channels)?.expect("a frame"),
        factors: join(factors, 1)?,
        steering,
        start: join(starts, channels)?,
        guess: join(guesses, channels)?,
        resume,
    })
}
