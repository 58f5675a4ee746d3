//! Complex images times the sensitivities of each coil, summed over the sets of maps, and the adjoint of that.

use crate::base::real::Scalar;
use crate::device::parallel::{for_each, for_each_chunk};
use crate::device::simd::with_simd;
use crate::device::{Kernel, Launch, Program, Session, Span, SpanMut, shader_args, shaders};

pub(crate) const PROGRAM: Program = Program::new("coils", shaders!("coils"));

shader_args! {
    pub(super) struct CoilArgs {
        pixels: u32,
        coils: u32,
        sets: u32,
        adjoint: u32,
    }
}

/// Its inputs are the maps and the values. A complex vector holds all real parts first.
pub(crate) struct Sensing {
    pub pixels: usize,
    pub sets: usize,
    pub adjoint: bool,
}

impl Kernel for Sensing {
    fn cpu<T: Scalar>(&self, out: &mut [T], inputs: &[&[T]]) {
        let [(real, imaginary), (x, y)] = [0, 1].map(|i| inputs[i].split_at(inputs[i].len() / 2));
        let (pixels, half) = (self.pixels, out.len() / 2);
        let mut planes = Vec::from_iter(out.chunks_mut(pixels));
        for_each(&mut planes, |index, out| {
            // Each part of the product is `a·x + b·y`, but for signs.
            let (is_real, plane) = (index * pixels < half, index % (half / pixels));
            let (a, b) = if is_real { (real, imaginary) } else { (imaginary, real) };
            let signs = match (is_real, self.adjoint) {
                (true, false) => [1.0, -1.0],
                (false, true) => [-1.0, 1.0],
                _ => [1.0; 2],
            };
            let [of_a, of_b] = signs.map(T::narrow);
            for_each_chunk(out, |start, out| {
                out.fill(T::zero());
                for term in 0..x.len() / pixels {
                    let (coil, set) = if self.adjoint { (term, plane) } else { (plane, term) };
                    let [map, at] = [coil * self.sets + set, term].map(|own| own * pixels + start);
                    let (maps, values) =
                        (a[map..].iter().zip(&b[map..]), x[at..].iter().zip(&y[at..]));
                    with_simd!(_simd => for (out, ((&a, &b), (&x, &y))) in out.iter_mut().zip(maps.zip(values)) {
                        *out += of_a * a * x + of_b * b * y;
                    });
                }
            });
        });
    }

    fn gpu(&self, gpu: &Session, out: SpanMut<'_>, inputs: &[Span<'_>]) {
        let coils = inputs[0].len() / (2 * self.sets * self.pixels);
        let args = CoilArgs {
            pixels: self.pixels as u32,
            coils: coils as u32,
            sets: self.sets as u32,
            adjoint: self.adjoint.into(),
        };
        gpu.launch(
            &Launch::over(PROGRAM, args, self.pixels, self.sets * (2 + 4 * coils)),
            &[out.as_span()],
            inputs,
        );
    }
}
