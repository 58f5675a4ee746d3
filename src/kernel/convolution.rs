//! What the GPU's two convolutions share. Their twins on the CPU are stencils and `rustfft`.

use super::pointwise::{Formula, Kind, Terms, UNBOUNDED};
use crate::device::{Launch, Session, Span, finite, shader_args};

/// The buffers that they bind. A device that allows fewer gets stencils and sparse passes.
pub(crate) const BINDINGS: usize = 7;

/// How the input goes on beyond its ends, as the constants of `convolution.wgsl`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Border {
    Zeros,
    Wrap,
    Mirror,
}

impl Border {
    /// The index that stands for `at` on an axis of this length.
    pub fn within(self, at: isize, len: usize) -> Option<usize> {
        let folded = at.rem_euclid(2 * len as isize) as usize;
        match self {
            Self::Zeros => usize::try_from(at).ok().filter(|&at| at < len),
            Self::Wrap => Some(folded % len),
            Self::Mirror => Some(folded.min(2 * len - 1 - folded)),
        }
    }
}

shader_args! {
    pub(super) struct Ends {
        border: u32,
        kind: u32,
        weighted: u32,
        divided: u32,
        weight: f32,
        step: f32,
        relaxation: f32,
        unused: u32,
    }
}

/// A data term's relaxed dual step, which a convolution takes in place of storing its result.
#[derive(Clone, Copy)]
pub(crate) struct Ascent<'a> {
    terms: Terms<'a>,
    step: f64,
    relaxation: f64,
    divisors: Option<Span<'a>>,
}

impl<'a> Ascent<'a> {
    /// `None` for any function but a data term.
    pub fn new(
        terms: Terms<'a>,
        step: f64,
        relaxation: f64,
        divisors: Option<Span<'a>>,
    ) -> Option<Self> {
        let Formula { kind, group, huber, bounds, .. } = terms.formula;
        let is_misfit = matches!(kind, Kind::Squares | Kind::Norm | Kind::Poisson)
            && (group, huber, bounds) == (1, 0.0, UNBOUNDED)
            && terms.centres.is_some();
        is_misfit.then_some(Self { terms, step, relaxation, divisors })
    }

    fn spans(self) -> [Option<Span<'a>>; 3] {
        [self.terms.centres, self.terms.weights, self.divisors]
    }
}

/// Where a convolution's result goes.
#[derive(Clone, Copy)]
pub(crate) struct Delivery<'a> {
    pub out: Span<'a>,
    pub ascent: Option<Ascent<'a>>,
}

impl Delivery<'_> {
    pub(super) fn ends(&self, border: Border) -> Ends {
        let plain = Ends { border: border as u32, ..Ends::default() };
        self.ascent.map_or(plain, |Ascent { terms, step, relaxation, divisors }| Ends {
            kind: terms.formula.kind as u32,
            weighted: terms.weights.is_some().into(),
            divided: divisors.is_some().into(),
            weight: finite(terms.formula.weight),
            step: finite(step),
            relaxation: finite(relaxation),
            ..plain
        })
    }

    pub(super) fn traffic(&self) -> usize {
        let read = |ascent: Ascent<'_>| 1 + ascent.spans().iter().flatten().count();
        self.out.len() * (1 + self.ascent.map_or(0, read))
    }

    pub(super) fn launch(
        &self,
        gpu: &Session,
        launch: &Launch,
        [table, input, routes]: [Option<Span<'_>>; 3],
    ) {
        let [centres, weights, divisors] = self.ascent.map_or([None; 3], Ascent::spans);
        gpu.with_scratch(|unused, _| {
            let inputs = [table, input, centres, weights, divisors, routes];
            let inputs = inputs.map(|span| span.unwrap_or(unused.all()));
            gpu.launch(
                launch,
                &[self.out],
                &inputs[..inputs.len() - usize::from(routes.is_none())],
            );
        });
    }
}

/// One way of a convolution on the GPU.
pub(crate) trait Convolver: Send {
    fn run(&self, gpu: &Session, adjoint: bool, input: Span<'_>, delivery: Delivery<'_>);
}
