//! A function that is a sum over values, or over groups of them: what its prox and its value share.

use crate::backend::{Args, Span};

/// With the centre `c` and the weight `w` of each value, as the constants of `pointwise.wgsl`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Zero,
    /// `w (x − c)²/2`.
    Squares,
    /// `w |x − c|` over a group, or Huber's smoothing of it.
    Norm,
    /// `w (x − c log x)`.
    Poisson,
    /// The constraint `|x − c| ≤ w`.
    Slab,
}

pub(crate) const UNBOUNDED: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

/// Keeps divisions and logarithms finite, as in `common.wgsl`.
pub(crate) const TINY: f64 = 1e-30;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Formula {
    pub kind: Kind,
    pub weight: f64,
    /// The vector is this many planes, and a norm runs across them.
    pub group: usize,
    pub huber: f64,
    /// A box on `x`. With one, a norm has neither groups nor smoothing.
    pub bounds: (f64, f64),
}

impl Formula {
    pub fn new(kind: Kind, weight: f64) -> Self {
        Self { kind, weight, group: 1, huber: 0.0, bounds: UNBOUNDED }
    }
}

/// A formula with its data.
#[derive(Clone, Copy)]
pub(crate) struct Terms<'a> {
    pub formula: Formula,
    pub centres: Option<Span<'a>>,
    /// One factor on the weight per group.
    pub weights: Option<Span<'a>>,
}

impl<'a> Terms<'a> {
    /// `flags` are `conjugate`, `directed` and `workgroups` of the shader's `Args`.
    pub(super) fn args(&self, len: usize, flags: [usize; 3]) -> Args {
        let Formula { kind, weight, group, huber, bounds } = self.formula;
        let (centred, weighted) = (self.centres.is_some().into(), self.weights.is_some().into());
        let args = Args::new().uints([kind as usize, group, len / group, centred, weighted]);
        args.uints(flags).reals([weight, huber, bounds.0, bounds.1])
    }

    /// Every binding needs a buffer, so `unused` stands in for those that the formula lacks.
    pub(super) fn bindings(&self, values: Option<Span<'a>>, unused: Span<'a>) -> [Span<'a>; 3] {
        [values, self.centres, self.weights].map(|span| span.unwrap_or(unused))
    }
}
