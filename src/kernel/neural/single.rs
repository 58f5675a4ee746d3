//! Kernels that exist in single precision alone.

use crate::device::{Device, Launch, Span, SpanMut};

pub(crate) trait SingleKernel {
    fn cpu(&self, out: &mut [f32], inputs: &[&[f32]]);
    /// The dispatch that does what [`cpu`](Self::cpu) does.
    fn launch(&self) -> Launch;

    fn run(&self, device: &Device, out: SpanMut<'_>, inputs: &[Span<'_>]) {
        match device {
            Device::Cpu(_) => {
                let inputs = Vec::from_iter(inputs.iter().map(|input| input.values()));
                self.cpu(out.values_mut(), &inputs);
            }
            Device::Gpu(gpu) => gpu.launch(&self.launch(), &[out.as_span()], inputs),
        }
    }
}
