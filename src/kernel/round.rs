//! Rounds values on the GPU to the integers of a file, so that only those come down.

use super::reduce::{TOTALS, reduce, workgroups};
use crate::base::fault::Result;
use crate::base::samples::{Clipping, Rounding};
use crate::device::{Launch, Program, Session, Span, Vector, shader_args, shaders};

pub(super) const PROGRAM: Program = Program::new("round_values", shaders!("totals", "round"));

shader_args! {
    pub(super) struct RoundArgs {
        len: u32,
        workgroups: u32,
        bits: u32,
        most: f32,
    }
}

/// The `values` are in the units of the integers, which then lie end to end in the words of a vector.
pub(crate) fn round(
    gpu: &Session,
    values: Span<'_>,
    rounding: Rounding,
) -> Result<(Vector, Clipping)> {
    let words = gpu.zeros((values.len() * rounding.bytes()).div_ceil(4))?;
    let workgroups = workgroups(words.len());
    let args = RoundArgs {
        len: values.len() as u32,
        workgroups: workgroups as u32,
        bits: 8 * rounding.bytes() as u32,
        most: rounding.most.into(),
    };
    let launch = Launch::new(PROGRAM, args, workgroups, values.len() + words.len());
    let totals = reduce(gpu, &launch, &[words.all(), values], 1)[0];
    Ok((words, Clipping { lost: totals[0], flux: totals[1], greatest: totals[TOTALS - 1] }))
}
