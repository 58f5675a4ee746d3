//! The mean with the weights 1, 2, 1 along each axis of some planes, whose border is repeated.

use super::single::SingleKernel;
use crate::base::grid::{Shape, volume};
use crate::device::parallel::for_each_run;
use crate::device::{Launch, Program, shader_args, shaders};

pub(crate) const PROGRAM: Program = Program::new("binomial", shaders!("binomial"));

/// Fewer values than this are not worth a thread.
const TASK: usize = 1 << 14;

shader_args! {
    pub(in crate::kernel) struct BinomialArgs {
        shape: [u32; 3],
        resize: u32,
    }
}

/// How the size changes, numbered as in `binomial.wgsl`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Resize {
    Keep,
    /// First 2×2 pixels become their mean.
    Halve,
    /// First a pixel becomes 2×2.
    Double,
    /// Last 2×2 pixels become their mean.
    HalveLast,
}

pub(crate) struct Binomial {
    /// The planes, rows and columns of the output.
    pub shape: Shape,
    pub resize: Resize,
}

impl Binomial {
    /// Adds a row of the resized input, counted through all planes, `times` over.
    fn add_row(&self, sums: &mut [f32], input: &[f32], row: usize, times: f32) {
        let width = sums.len();
        match self.resize {
            Resize::Keep | Resize::HalveLast => {
                sums.iter_mut()
                    .zip(&input[row * width..])
                    .for_each(|(sum, value)| *sum += times * value);
            }
            Resize::Halve => {
                let (upper, lower) = input[4 * row * width..].as_chunks::<2>().0.split_at(width);
                for (sum, ([a, b], [c, d])) in sums.iter_mut().zip(upper.iter().zip(lower)) {
                    *sum += 0.25 * times * ((a + b) + (c + d));
                }
            }
            Resize::Double => {
                for (pair, value) in
                    sums.as_chunks_mut::<2>().0.iter_mut().zip(&input[row / 2 * width / 2..])
                {
                    *pair = pair.map(|sum| sum + times * value);
                }
            }
        }
    }
}

impl SingleKernel for Binomial {
    fn cpu(&self, out: &mut [f32], inputs: &[&[f32]]) {
        let [_, height, width] = self.shape;
        // The sums have the input's size if it is halved last.
        let times = if self.resize == Resize::HalveLast { 2 } else { 1 };
        let (taps, len): (&[f32], _) =
            (if times == 2 { &[1.0, 3.0, 3.0, 1.0] } else { &[1.0, 2.0, 1.0] }, times * width);
        for_each_run(out, width, TASK.div_ceil(width), |first, rows| {
            let mut sums = vec![0.0; len + 2];
            for (out, row) in rows.chunks_exact_mut(width).zip(first..) {
                let top = times * (row / height * height);
                sums.fill(0.0);
                for (near, &tap) in (times * row..).zip(taps) {
                    let near = near.clamp(top + 1, top + times * height) - 1;
                    self.add_row(&mut sums[1..=len], inputs[0], near, tap);
                }
                (sums[0], sums[len + 1]) = (sums[1], sums[len]);
                if times == 2 {
                    for (out, two) in out.iter_mut().zip(sums.as_chunks::<2>().0.windows(2)) {
                        *out = (two[0][0] + 3.0 * (two[0][1] + two[1][0]) + two[1][1]) / 64.0;
                    }
                } else {
                    for (out, three) in out.iter_mut().zip(sums.windows(3)) {
                        *out = (three[0] + 2.0 * three[1] + three[2]) / 16.0;
                    }
                }
            }
        });
    }

    fn launch(&self) -> Launch {
        let args =
            BinomialArgs { shape: self.shape.map(|len| len as u32), resize: self.resize as u32 };
        Launch::over(
            PROGRAM,
            args,
            volume(self.shape),
            if matches!(self.resize, Resize::Halve | Resize::HalveLast) { 5 } else { 2 },
        )
    }
}
