//! Linear operators on a device, each with its adjoint.

pub(crate) mod blur;
mod compose;
pub(crate) mod difference;
mod filter;
pub(crate) mod fourier;
pub(crate) mod norm;
pub(crate) mod radon;
pub(crate) mod windows;

pub(crate) use compose::{Adjoint, Block, Blocks, Mismatched, Scaling, chain, difference_of};

use crate::backend::{Device, Kernel, Span, SpanMut};
use crate::error::Result;
use crate::kernel::axis_map::{AxisMap, AxisMatrix};
use crate::kernel::stencil::Stencil;
use crate::kernel::taps::Taps;

/// Takes `&mut self` for its scratch space, so that nothing is allocated while iterating.
pub(crate) trait Linear: Send {
    /// The lengths of the input and of the output.
    fn lens(&self) -> [usize; 2];
    fn apply(&mut self, x: Span<'_>, out: SpanMut<'_>);
    fn adjoint(&mut self, y: Span<'_>, out: SpanMut<'_>);
}

pub(crate) type Operator = Box<dyn Linear>;

/// An operator that is one kernel each way.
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
fn matrices(device: &Device, passes: Vec<AxisMatrix>) -> Result<Operator> {
    chain(device, passes.into_iter().map(|pass| matrix(device, pass)).collect::<Result<_>>()?)
}

#[cfg(test)]
mod tests;
