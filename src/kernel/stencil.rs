//! Applies a list of taps.

use super::taps::Taps;
use crate::base::fault::Result;
use crate::base::real::Scalar;
use crate::device::parallel::for_each_row;
use crate::device::simd::with_simd;
use crate::device::{
    Device, Kernel, Launch, Program, Session, Span, SpanMut, Vector, shader_args, shaders,
};

pub(super) const PROGRAM: Program = Program::new("stencil", shaders!("taps", "stencil"));

shader_args! {
    pub(super) struct StencilArgs {
        input_shape: [u32; 3],
        channels: u32,
        output_shape: [u32; 3],
        len: u32,
    }
}

pub(crate) struct Stencil {
    pub taps: Taps,
    table: Vector,
}

impl Stencil {
    pub fn new(device: &Device, taps: Taps) -> Result<Self> {
        Ok(Self { table: device.table(|| taps.table())?, taps })
    }
}

impl Kernel for Stencil {
    fn cpu<T: Scalar>(&self, out: &mut [T], inputs: &[&[T]]) {
        let Taps { input, output, channels, .. } = self.taps;
        let [depth, height, width] = output.shape;
        for_each_row(out, width, |row, out| {
            let plane = row / (depth * height);
            let row_start = |field: usize, z: usize, y: usize| {
                let plane = field * channels + plane % channels;
                ((plane * input.shape[0] + z) * input.shape[1] + y) * input.shape[2]
            };
            let at = [plane / channels, row / height % depth, row % height];
            with_simd!(_simd => self.taps.sum_row(at, inputs[0], row_start, out));
        });
    }

    fn gpu(&self, gpu: &Session, out: SpanMut<'_>, inputs: &[Span<'_>]) {
        let Taps { input, output, channels, .. } = self.taps;
        let args = StencilArgs {
            input_shape: input.shape.map(|len| len as u32),
            channels: channels as u32,
            output_shape: output.shape.map(|len| len as u32),
            len: out.len() as u32,
        };
        let launch = Launch::over(PROGRAM, args, out.len(), 1 + self.taps.of(0).len());
        gpu.launch(&launch, &[out.as_span()], &[self.table.all(), inputs[0]]);
    }
}
