//! Linear combinations of vectors.

use super::shaders;
use crate::backend::simd::{add_scaled, for_each_chunk, with_simd};
use crate::backend::{
    Args, Device, Kernel, Launch, Program, Scalar, Session, Span, SpanMut, Vector,
};

pub(super) const PROGRAM: Program = Program::new("combine", shaders!("combine"));

/// `out = keep·out + Σ factor·input`, with up to three inputs.
struct Combine<const N: usize> {
    keep: f64,
    factors: [f64; N],
}

impl<const N: usize> Kernel for Combine<N> {
    fn cpu<T: Scalar>(&self, out: &mut [T], inputs: &[&[T]]) {
        combine(self.keep, &self.factors, out, inputs);
    }

    fn gpu(&self, gpu: &Session, out: SpanMut<'_>, inputs: &[Span<'_>]) {
        let args =
            Args::new().reals([0, 1, 2].map(|term| self.factors.get(term).copied().unwrap_or(0.0)));
        let args = args.reals([self.keep]).uints([out.len(), N]);
        let launch = Launch::over(PROGRAM, args, out.len(), N + 1 + usize::from(self.keep != 0.0));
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
            &Combine { keep, factors: terms.map(|term| term.0) },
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
