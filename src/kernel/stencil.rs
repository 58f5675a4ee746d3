//! Applies a list of taps.

use super::row_sum::RowSum;
use super::taps::Taps;
use crate::base::fault::Result;
use crate::base::real::Scalar;
use crate::device::parallel::for_each_run;
use crate::device::simd::with_simd;
use crate::device::{
    Device, Kernel, Launch, Program, Session, Span, SpanMut, Vector, shader_args, shaders,
};

pub(crate) const PROGRAM: Program = Program::new("stencil", shaders!("taps", "stencil"));

/// The shader spends so many times as long on a tap as on reading its value.
const TAP_SLOWNESS: usize = 4;
/// Less than this is not worth a task.
const TASK_VALUES: usize = 8192;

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
        let [depth, height, width] = self.taps.output.shape;
        for_each_run(out, width, TASK_VALUES.div_ceil(width), |first, rows| {
            let mut sum = RowSum::new(&self.taps);
            with_simd!(simd => {
                for (out, row) in rows.chunks_exact_mut(width).zip(first..) {
                    let at = [row / (depth * height), row / height % depth, row % height];
                    sum.run(simd, at, inputs[0], out);
                }
            });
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
        let launch = launch.slower(TAP_SLOWNESS);
        gpu.launch(&launch, &[out.as_span()], &[self.table.all(), inputs[0]]);
    }
}
