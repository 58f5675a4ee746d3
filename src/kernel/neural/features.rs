//! What the steering network reads of each cell of 2×2 pixels: its details over the size of its noise.

use super::levels::{Row, SPECTRUM};
use super::single::SingleKernel;
use crate::base::grid::Shape;
use crate::device::parallel::for_each_row;
use crate::device::simd::with_simd;
use crate::device::{Launch, Program, shader_args, shaders};

pub(crate) const PROGRAM: Program = Program::new("features", shaders!("levels", "features"));

pub(crate) const FEATURES: usize = 32;
/// Where they start: four pixels of the finest octave for each channel; four of the next for brightness,
/// and their mean for each colour; the third octave of each channel; the roughness of brightness and of
/// colour; and the noise's spectrum.
const MIDDLE: usize = 12;
const COARSE: usize = 18;
const ROUGHNESS: usize = 21;
const NOISE: usize = 23;

shader_args! {
    pub(in crate::kernel) struct FeatureArgs {
        shape: [u32; 3],
    }
}

/// Its inputs are the picture, its binomial mean, two smoother ones with a value for each cell, and the
/// [levels](super::levels).
pub(crate) struct Features {
    /// One plane or three opponent ones, and their rows and columns.
    pub shape: Shape,
}

impl Features {
    #[inline(always)]
    fn row(&self, y: usize, out: &mut [[f32; FEATURES]], inputs: &[&[f32]]) {
        let [channels, height, width] = self.shape;
        let levels = Row::new(inputs[4], [height, width], y);
        for (x, out) in out.iter_mut().enumerate() {
            let (noise, mut own) = (levels.at(x), [0.0; FEATURES]);
            for channel in 0..channels {
                let (kind, cell) = (channel.min(1), (channel * height / 2 + y) * (width / 2) + x);
                let (unit, coarse) = (noise[kind].recip(), inputs[2][cell]);
                for part in 0..4 {
                    let pixel = (channel * height + 2 * y + part / 2) * width + 2 * x + part % 2;
                    let smooth = inputs[1][pixel];
                    let (fine, middle) =
                        (unit * (inputs[0][pixel] - smooth), unit * (smooth - coarse));
                    own[4 * channel + part] = fine;
                    match channel {
                        0 => own[MIDDLE + part] = 2.0 * middle,
                        _ => own[MIDDLE + 3 + channel] += 0.5 * middle,
                    }
                    own[ROUGHNESS + kind] += [0.25, 0.125][kind] * (fine.abs() + middle.abs());
                }
                own[COARSE + channel] = 2.0 * unit * (coarse - inputs[3][cell]);
            }
            // Strong edges count only with their root. It is done to all, so that it takes whole registers.
            for (out, value) in out.iter_mut().zip(own) {
                *out = value / (1.0 + 0.25 * value * value).sqrt().sqrt();
            }
            out[NOISE..].copy_from_slice(&noise[SPECTRUM..]);
        }
    }
}

impl SingleKernel for Features {
    fn cpu(&self, out: &mut [f32], inputs: &[&[f32]]) {
        for_each_row(out, self.shape[2] / 2 * FEATURES, |y, out| {
            with_simd!(_simd => self.row(y, out.as_chunks_mut().0, inputs));
        });
    }

    fn launch(&self) -> Launch {
        let ([channels, height, width], shape) = (self.shape, self.shape.map(|len| len as u32));
        Launch::over(PROGRAM, FeatureArgs { shape }, height * width / 4, FEATURES + 10 * channels)
    }
}
