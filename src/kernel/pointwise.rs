//! A function that is a sum over values, or over groups of them: what its prox and its value share.

use crate::device::{Span, finite, shader_args};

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

shader_args! {
    pub(super) struct PointwiseArgs {
        kind: u32,
        group: u32,
        groups: u32,
        centred: u32,
        weighted: u32,
        conjugate: u32,
        directed: u32,
        workgroups: u32,
        weight: f32,
        huber: f32,
        lower: f32,
        upper: f32,
        tau: f32,
        tau_perp: f32,
        threshold: f32,
        sign: f32,
        relaxation: f32,
        divisors: u32,
    }
}

impl<'a> Terms<'a> {
    /// The arguments that describe the function, for a vector of this length.
    pub(super) fn args(&self, len: usize) -> PointwiseArgs {
        let Formula { kind, weight, group, huber, bounds: (lower, upper) } = self.formula;
        PointwiseArgs {
            kind: kind as u32,
            group: group as u32,
            groups: (len / group) as u32,
            centred: self.centres.is_some().into(),
            weighted: self.weights.is_some().into(),
            weight: finite(weight),
            huber: finite(huber),
            lower: finite(lower),
            upper: finite(upper),
            ..PointwiseArgs::default()
        }
    }

    /// Every binding needs a buffer, so `unused` stands in for those that the formula lacks.
    pub(super) fn bindings(&self, values: Option<Span<'a>>, unused: Span<'a>) -> [Span<'a>; 3] {
        [values, self.centres, self.weights].map(|span| span.unwrap_or(unused))
    }
}
