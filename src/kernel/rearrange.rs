//! Between a user's array on the GPU and the solver's planes. `Units` does that on the CPU.

use crate::base::fault::Result;
use crate::base::grid::{Shape, volume};
use crate::device::{
    Device, Launch, Program, Session, Span, SpanMut, Vector, finite, shader_args, shaders,
};

pub(super) const PROGRAM: Program = Program::new("rearrange", shaders!("rearrange"));

shader_args! {
    pub(super) struct RearrangeArgs {
        shape: [u32; 3],
        channels: u32,
        input_shape: [u32; 3],
        terms: u32,
        strides: [u32; 3],
        channel_stride: u32,
        input_strides: [u32; 3],
        input_channel_stride: u32,
        crop: [u32; 3],
        lower: f32,
        pad: [u32; 3],
        upper: f32,
        bits: u32,
    }
}

/// How an image lies in a vector.
#[derive(Clone, Copy)]
pub(crate) struct Arrangement {
    pub shape: Shape,
    pub strides: [usize; 3],
    pub channel_stride: usize,
    /// Where the pixels start that both sides have. Beyond them, the nearest is repeated.
    pub corner: [usize; 3],
}

impl Arrangement {
    pub fn planes(shape: Shape, corner: [usize; 3]) -> Self {
        let strides = [shape[1] * shape[2], shape[2], 1];
        Self { shape, strides, channel_stride: volume(shape), corner }
    }

    /// With the channels of a pixel side by side.
    pub fn interleaved(shape: Shape, channels: usize) -> Self {
        let planes = Self::planes(shape, [0; 3]);
        Self {
            strides: planes.strides.map(|stride| channels * stride),
            channel_stride: 1,
            ..planes
        }
    }
}

/// One channel of the output: `constant + Σ factor·(input[channel] − offset)`.
pub(crate) struct Mixture {
    pub constant: f64,
    pub terms: Vec<Term>,
}

pub(crate) struct Term {
    pub channel: usize,
    pub offset: f64,
    pub factor: f64,
}

pub(crate) struct Rearrangement {
    args: RearrangeArgs,
    table: Vector,
}

impl Rearrangement {
    /// All `mixtures` have as many terms.
    pub fn new(
        device: &Device,
        [from, to]: [Arrangement; 2],
        mixtures: &[Mixture],
        (lower, upper): (f64, f64),
    ) -> Result<Self> {
        let words = |values: [usize; 3]| values.map(|value| value as u32);
        let args = RearrangeArgs {
            shape: words(to.shape),
            channels: mixtures.len() as u32,
            input_shape: words(from.shape),
            terms: mixtures[0].terms.len() as u32,
            strides: words(to.strides),
            channel_stride: to.channel_stride as u32,
            input_strides: words(from.strides),
            input_channel_stride: from.channel_stride as u32,
            crop: words(from.corner),
            lower: finite(lower),
            pad: words(to.corner),
            upper: finite(upper),
            bits: 32,
        };
        let mut table = Vec::new();
        for Mixture { constant, terms } in mixtures {
            table.push(*constant);
            table.extend(
                terms.iter().flat_map(|term| [term.channel as f64, term.offset, term.factor]),
            );
        }
        Ok(Self { args, table: device.upload(&table)? })
    }

    /// For an input of integers with so many `bits`. It is mirrored at its far ends, as the networks read it.
    pub fn of_integers(self, bits: u32) -> Self {
        Self { args: RearrangeArgs { bits, ..self.args }, ..self }
    }

    pub fn run(&self, gpu: &Session, input: Span<'_>, out: SpanMut<'_>) {
        let (pixels, values) = (out.len() / self.args.channels as usize, 2 * self.args.channels);
        let launch = Launch::over(PROGRAM, self.args, pixels, values as usize);
        gpu.launch(&launch, &[out.as_span()], &[self.table.all(), input]);
    }
}
