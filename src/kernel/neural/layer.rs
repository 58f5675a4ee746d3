//! One convolution of a network. Its input and output hold all channels of a cell together.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

pub(crate) use super::products::BLOCK;
use super::products::{add_products, with_cells};
use super::single::SingleKernel;
use super::winograd::Winograd;
use crate::device::parallel::for_each_run;
use crate::device::simd::with_simd;
use crate::device::{Launch, Program, shader_args, shaders};

pub(crate) const PROGRAM: Program = Program::new("layer", shaders!("layer"));

/// The cells and the outputs of a shader's invocation.
const INVOCATION: [usize; 2] = [4, 8];
/// Fewer multiplications than this are not worth a thread.
const TASK: usize = 1 << 20;

shader_args! {
    pub(in crate::kernel) struct LayerArgs {
        shape: [u32; 2],
        inputs: u32,
        outputs: u32,
        form: u32,
        addend: u32,
        floor: f32,
    }
}

/// Which cells a cell reads, numbered as in `layer.wgsl`. Their values follow one another row by row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    Point,
    /// 3×3 cells, with zeros beyond the border. It reads whole blocks, and is not added to the output.
    Square,
    /// 2×2 cells become one.
    Down,
    /// One cell becomes 2×2.
    Up,
}

/// What the result is added to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Addend {
    Nothing,
    Input,
    Output,
}

/// Its inputs are the values and the parameters.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Layer {
    pub form: Form,
    /// Channels: a multiple of 4, and one of [`BLOCK`].
    pub inputs: usize,
    pub outputs: usize,
    /// Whether negative inputs count as zero.
    pub rectifies: bool,
    pub addend: Addend,
    /// The rows and columns of the input or of the output, whichever has fewer.
    pub shape: [usize; 2],
}

impl Layer {
    /// The side of the cells that it reads at once, the step between those, and the side of those it writes.
    fn sides(&self) -> [usize; 3] {
        match self.form {
            Form::Point => [1, 1, 1],
            Form::Square => [3, 1, 1],
            Form::Down => [2, 2, 1],
            Form::Up => [1, 1, 2],
        }
    }

    pub fn parameters(&self) -> usize {
        let [read, _, written] = self.sides();
        (1 + read * read * self.inputs) * written * written * self.outputs
    }

    pub fn output_len(&self) -> usize {
        self.shape[0] * self.shape[1] * self.sides()[2].pow(2) * self.outputs
    }

    fn floor(&self) -> f32 {
        if self.rectifies { 0.0 } else { f32::MIN }
    }

    /// The rows from `first` on of any form but the square, with the sums of `CELLS` cells in registers.
    #[inline(always)]
    fn rows<S: Simd, const CELLS: usize>(
        &self,
        simd: S,
        first: usize,
        out: &mut [f32],
        inputs: &[&[f32]],
    ) {
        let ([_, width], [read, step, written], floor) = (self.shape, self.sides(), self.floor());
        let (input, (parameters, _)) = (inputs[0], inputs[1].as_chunks::<BLOCK>());
        let stride = step * self.inputs;
        let pitch = width.next_multiple_of(CELLS) * stride;
        let mut padded = vec![0.0; read * pitch];
        for (out, y) in out.chunks_exact_mut(width * written * written * self.outputs).zip(first..)
        {
            for (tap, row) in padded.chunks_exact_mut(pitch).enumerate() {
                let given = &input[(step * y + tap) * width * stride..][..width * stride];
                for (out, &value) in row.iter_mut().zip(given) {
                    *out = if value > floor { value } else { floor };
                }
            }
            for (block, weights) in parameters.chunks_exact(1 + read * stride).enumerate() {
                let (part, channel) = (block * BLOCK / self.outputs, block * BLOCK % self.outputs);
                let start = (part / 2 * written * width + part % 2) * self.outputs + channel;
                for x in (0..width).step_by(CELLS) {
                    let mut sums = [f32x16::from_slice(simd, &weights[0]); CELLS];
                    for tap in 0..read {
                        let values = &padded[tap * pitch + x * stride..];
                        add_products(
                            simd,
                            &mut sums,
                            &weights[1 + tap * stride..][..stride],
                            values,
                            stride,
                        );
                    }
                    for (sum, x) in sums.into_iter().zip(x..width) {
                        let out = &mut out[start + x * written * self.outputs..][..BLOCK];
                        let before = match self.addend {
                            Addend::Nothing => &[0.0; BLOCK],
                            Addend::Input => &input[(y * width + x) * stride + channel..][..BLOCK],
                            Addend::Output => &*out,
                        };
                        (sum + f32x16::from_slice(simd, before)).store_slice(out);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn rows<S: Simd>(simd: S, layer: &Layer, first: usize, out: &mut [f32], inputs: &[&[f32]]) {
    with_cells!(S, CELLS => layer.rows::<S, CELLS>(simd, first, out, inputs));
}

impl SingleKernel for Layer {
    fn cpu(&self, out: &mut [f32], inputs: &[&[f32]]) {
        let least = TASK.div_ceil(self.shape[1] * self.parameters());
        if self.form == Form::Square {
            let winograd = Winograd {
                shape: self.shape,
                inputs: self.inputs / BLOCK,
                outputs: self.outputs / BLOCK,
                floor: self.floor(),
                adds_input: self.addend == Addend::Input,
                input: inputs[0].as_chunks().0,
            };
            return winograd.run(inputs[1].as_chunks().0, least, out.as_chunks_mut().0);
        }
        for_each_run(out, self.output_len() / self.shape[0], least, |first, out| {
            with_simd!(simd => rows(simd, self, first, out, inputs));
        });
    }

    fn launch(&self) -> Launch {
        let args = LayerArgs {
            shape: self.shape.map(|len| len as u32),
            inputs: self.inputs as u32,
            outputs: self.outputs as u32,
            form: self.form as u32,
            addend: self.addend as u32,
            floor: self.floor(),
        };
        let (cells, [_, step, _]) = (self.shape[0] * self.shape[1], self.sides());
        let items = cells.div_ceil(INVOCATION[0]) * (self.output_len() / cells / INVOCATION[1]);
        // A GPU multiplies some sixteen times for each value that it moves.
        let effort = cells * self.parameters() / 16;
        let traffic = cells * step * step * self.inputs + self.output_len();
        Launch::new(PROGRAM, args, items.div_ceil(PROGRAM.workgroup), traffic)
            .slower(effort.div_ceil(traffic))
    }
}
