//! Applies a list of taps.

use super::shaders;
use super::taps::Taps;
use crate::backend::simd::{for_each_row, with_simd};
use crate::backend::{
    Args, Device, Kernel, Launch, Program, Scalar, Session, Span, SpanMut, Vector,
};
use crate::error::Result;

pub(super) const PROGRAM: Program = Program::new("stencil", shaders!("taps", "stencil"));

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
        let args =
            Args::new().uints(input.shape).uints([channels]).uints(output.shape).uints([out.len()]);
        let launch = Launch::over(PROGRAM, args, out.len(), 1 + self.taps.of(0).len());
        gpu.launch(&launch, &[out.as_span()], &[self.table.all(), inputs[0]]);
    }
}
