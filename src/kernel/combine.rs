//! Linear combinations of vectors.

use crate::base::real::Scalar;
use crate::device::parallel::for_each_chunk;
use crate::device::simd::{add_scaled, with_simd};
use crate::device::{
    Device, Kernel, Launch, Program, Session, Span, SpanMut, Vector, finite, shader_args, shaders,
};

pub(crate) const PROGRAM: Program = Program::new("combine", shaders!("combine"));

shader_args! {
    pub(super) struct CombineArgs {
        factors: [f32; 3],
        keep: f32,
        len: u32,
        terms: u32,
    }
}

/// `out = keep·out + Σ factor·input`, with up to three inputs.
struct Combine<'a> {
    keep: f64,
    factors: &'a [f64],
}

impl Kernel for Combine<'_> {
    fn cpu<T: Scalar>(&self, out: &mut [T], inputs: &[&[T]]) {
        combine(self.keep, self.factors, out, inputs);
    }

    fn gpu(&self, gpu: &Session, out: SpanMut<'_>, inputs: &[Span<'_>]) {
        let args = CombineArgs {
            factors: [0, 1, 2].map(|term| self.factors.get(term).copied().map_or(0.0, finite)),
            keep: finite(self.keep),
            len: out.len() as u32,
            terms: inputs.len() as u32,
        };
        let touched = inputs.len() + 1 + usize::from(self.keep != 0.0);
        let launch = Launch::over(PROGRAM, args, out.len(), touched);
        gpu.with_scratch(|unused, _| {
            let inputs = [0, 1, 2].map(|term| inputs.get(term).copied().unwrap_or(unused.all()));
            gpu.launch(&launch, &[out.as_span()], &inputs);
        });
    }
}

fn combine<T: Scalar>(keep: f64, factors: &[f64], out: &mut [T], inputs: &[&[T]]) {
    for_each_chunk(out, |start, out| {
        with_simd!(_simd => {
            if keep == 0.0 {
                out.fill(T::zero());
            } else if keep != 1.0 {
                out.iter_mut().for_each(|value| *value *= T::narrow(keep));
            }
            for (&factor, input) in factors.iter().zip(inputs) {
                add_scaled(out, T::narrow(factor), &input[start..]);
            }
        });
    });
}

impl Device {
    /// `out = keep·out + Σ factor·term`.
    pub fn combine<const N: usize>(
        &self,
        out: SpanMut<'_>,
        keep: f64,
        terms: [(f64, Span<'_>); N],
    ) {
        self.run(
            &Combine { keep, factors: &terms.map(|term| term.0) },
            out,
            terms.map(|term| term.1),
        );
    }

    pub fn scale(&self, out: SpanMut<'_>, factor: f64) {
        if factor != 1.0 {
            self.combine(out, factor, []);
        }
    }

    /// `out = keep·out + Σ factor·term`, on whole vectors.
    pub fn update<const N: usize>(&self, out: &mut Vector, keep: f64, terms: [(f64, &Vector); N]) {
        self.combine(out.all_mut(), keep, terms.map(|(factor, term)| (factor, term.all())));
    }

    /// `out = Σ factor·term`, on whole vectors.
    pub fn assign<const N: usize>(&self, out: &mut Vector, terms: [(f64, &Vector); N]) {
        self.update(out, 0.0, terms);
    }
}
