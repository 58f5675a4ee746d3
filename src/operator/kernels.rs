//! Operators that are one kernel each way: stencils, and sparse matrices along an axis.

use super::compose::chain;
use super::linear::{Linear, Operator};
use crate::base::fault::Result;
use crate::device::{Device, Kernel, Span, SpanMut};
use crate::kernel::axis_map::{AxisMap, AxisMatrix};
use crate::kernel::stencil::Stencil;
use crate::kernel::taps::Taps;

struct Pair<K> {
    device: Device,
    lens: [usize; 2],
    forward: K,
    backward: K,
}

impl<K: Kernel + Send> Linear for Pair<K> {
    fn lens(&self) -> [usize; 2] {
        self.lens
    }

    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>) {
        self.device.run(&self.forward, out, [x]);
    }

    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>) {
        self.device.run(&self.backward, out, [y]);
    }
}

pub(crate) fn stencil(device: &Device, taps: Taps) -> Result<Operator> {
    let lens = [taps.input, taps.output].map(|side| taps.len_of(side));
    let backward = Stencil::new(device, taps.adjoint())?;
    Ok(Box::new(Pair {
        device: device.clone(),
        lens,
        forward: Stencil::new(device, taps)?,
        backward,
    }))
}

pub(crate) fn matrix(device: &Device, matrix: AxisMatrix) -> Result<Operator> {
    let lens = [matrix.input_len(), matrix.output_len()];
    let backward = AxisMap::new(device, matrix.adjoint())?;
    Ok(Box::new(Pair {
        device: device.clone(),
        lens,
        forward: AxisMap::new(device, matrix)?,
        backward,
    }))
}

/// The product of matrices, first one first.
pub(super) fn matrices(device: &Device, passes: Vec<AxisMatrix>) -> Result<Operator> {
    chain(device, passes.into_iter().map(|pass| matrix(device, pass)).collect::<Result<_>>()?)
}
