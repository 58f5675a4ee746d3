//! From the noise network's outputs to what the steering network reads of each place.

use super::layer::BLOCK;
use super::levels::{Record, SPECTRUM};
use super::single::SingleKernel;
use crate::device::parallel::for_each_row;
use crate::device::{Launch, Program, shader_args, shaders};

pub(crate) const PROGRAM: Program = Program::new("records", shaders!("records"));

/// The RMS of the noise in four octaves, each of brightness and of colour.
pub(crate) type Octaves = [f32; 8];

/// The networks know of no less noise in the finest octave than this share of the contrast.
const LEAST_NOISE: f32 = 5e-3;

/// What they add to the noise. It falls by octave, as white noise does.
pub(crate) fn floors(contrast: f32) -> Octaves {
    std::array::from_fn(|index| LEAST_NOISE * contrast / (1 << (index / 2)) as f32)
}

/// With the floors.
pub(crate) fn octaves(outputs: &[f32], contrast: f32) -> Octaves {
    let floors = floors(contrast);
    std::array::from_fn(|index| 20.0 * floors[index] * outputs[index].clamp(-4.0, 8.0).exp())
}

pub(crate) fn record(octaves: Octaves) -> Record {
    let sizes = [0, 1].map(|kind| {
        octaves[kind..].iter().step_by(2).map(|level| level * level).sum::<f32>().sqrt()
    });
    let mut record = Record::default();
    record[..2].copy_from_slice(&sizes);
    record[SPECTRUM] = 0.5 * (sizes[1] / sizes[0]).ln();
    for (index, out) in record[SPECTRUM + 1..].iter_mut().enumerate() {
        *out = (octaves[index] / sizes[index % 2]).ln() + 1.0;
    }
    record
}

shader_args! {
    pub(in crate::kernel) struct RecordArgs {
        source: [u32; 2],
        size: [u32; 2],
        width: u32,
        contrast: f32,
    }
}

/// Its input has rows of `width` places, of which it takes those of a `size` from `source` on.
pub(crate) struct Records {
    pub source: [usize; 2],
    pub size: [usize; 2],
    pub width: usize,
    pub contrast: f32,
}

const RECORD: usize = size_of::<Record>() / size_of::<f32>();

impl Records {
    pub fn output_len(&self) -> usize {
        self.size[0] * self.size[1] * RECORD
    }
}

impl SingleKernel for Records {
    fn cpu(&self, out: &mut [f32], inputs: &[&[f32]]) {
        for_each_row(out, self.size[1] * RECORD, |y, out| {
            let outputs =
                &inputs[0][((self.source[0] + y) * self.width + self.source[1]) * BLOCK..];
            for (out, outputs) in out.as_chunks_mut().0.iter_mut().zip(outputs.chunks_exact(BLOCK))
            {
                *out = record(octaves(outputs, self.contrast));
            }
        });
    }

    fn launch(&self) -> Launch {
        let [source, size] = [self.source, self.size].map(|pair| pair.map(|len| len as u32));
        let args = RecordArgs { source, size, width: self.width as u32, contrast: self.contrast };
        Launch::over(PROGRAM, args, self.size[0] * self.size[1], 8 + RECORD)
    }
}
