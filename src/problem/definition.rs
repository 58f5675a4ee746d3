//! A problem as its user writes it down.

use std::ops::Range;
use std::sync::Arc;

use super::custom::{ForTerms, Precondition, Smooth};
use super::function::Function;
use super::map::LinearMap;

/// A sum of convex terms. Their sizes and numbers are checked when it is solved.
#[derive(Clone)]
#[must_use]
pub struct Problem {
    pub(super) len: usize,
    pub(super) primal: Option<Function>,
    pub(super) terms: Vec<Term>,
    pub(super) smooth: Vec<SmoothTerm>,
    pub(super) preconditioner: Option<ForTerms>,
    pub(super) start: Option<Vec<f64>>,
    pub(super) dual_start: Option<Vec<f64>>,
}

#[derive(Clone)]
pub(super) struct Term {
    pub(super) map: LinearMap,
    pub(super) function: Function,
    pub(super) mollifier: Option<Function>,
}

#[derive(Clone)]
pub(super) enum SmoothTerm {
    Ready(Box<LinearMap>, Function),
    Linear(Vec<f64>),
    Custom(Arc<dyn Smooth>),
}

impl Problem {
    /// A problem in `len` unknowns, with no terms yet. It needs at least one [`term`](Self::term).
    pub fn new(len: usize) -> Self {
        Self {
            len,
            primal: None,
            terms: Vec::new(),
            smooth: Vec::new(),
            preconditioner: None,
            start: None,
            dual_start: None,
        }
    }

    /// Sets `G`, which is taken by its prox. If it is a [`weighted`](Function::weighted) square, the
    /// partial accelerations work on the values whose weight is at least 0.09 of the largest.
    pub fn primal(mut self, function: Function) -> Self {
        self.primal = Some(function);
        self
    }

    /// Adds `function(map·x)`, which is taken by its conjugate, with a dual variable of its own.
    pub fn term(mut self, map: LinearMap, function: Function) -> Self {
        self.terms.push(Term { map, function, mollifier: None });
        self
    }

    /// Adds the infimal convolution `(function □ mollifier)(map·x)`, for a strongly convex
    /// `mollifier`. Only `condat-vu` takes one.
    pub fn infimal_term(mut self, map: LinearMap, function: Function, mollifier: Function) -> Self {
        self.terms.push(Term { map, function, mollifier: Some(mollifier) });
        self
    }

    /// Adds `function(map·x)` to `h`, which is taken by its gradient. The function must be smooth,
    /// as a square and Huber's are.
    pub fn smooth(mut self, map: LinearMap, function: Function) -> Self {
        self.smooth.push(SmoothTerm::Ready(Box::new(map), function));
        self
    }

    /// Adds a term of one's own to `h`.
    pub fn custom_smooth(mut self, term: impl Smooth + 'static) -> Self {
        self.smooth.push(SmoothTerm::Custom(Arc::new(term)));
        self
    }

    /// Adds `⟨coefficients, x⟩` to `h`.
    pub fn linear(mut self, coefficients: &[f64]) -> Self {
        self.smooth.push(SmoothTerm::Linear(coefficients.to_vec()));
        self
    }

    /// Gives `pdr`, `padr` and `padr-sc` a preconditioner for some of the [`term`](Self::term)s, counted
    /// from 0 in the order in which they are added. The maps of the others are only applied.
    pub fn preconditioner(mut self, terms: Range<usize>, own: impl Precondition + 'static) -> Self {
        self.preconditioner = Some(ForTerms(terms, Arc::new(own)));
        self
    }

    /// Starts from this `x` in place of zero.
    pub fn start(mut self, x: &[f64]) -> Self {
        self.start = Some(x.to_vec());
        self
    }

    /// Starts from these dual variables, term after term, in place of zero.
    pub fn dual_start(mut self, y: &[f64]) -> Self {
        self.dual_start = Some(y.to_vec());
        self
    }

    pub(super) fn maps(&self) -> impl Iterator<Item = &LinearMap> {
        let smooth = self.smooth.iter().filter_map(|term| match term {
            SmoothTerm::Ready(map, _) => Some(&**map),
            _ => None,
        });
        self.terms.iter().map(|term| &term.map).chain(smooth)
    }

    /// What keeps the problem off the GPU, if anything does.
    pub(super) fn host_only(&self) -> Option<&'static str> {
        let functions = self
            .terms
            .iter()
            .flat_map(|term| std::iter::once(&term.function).chain(&term.mollifier));
        let custom = functions.chain(&self.primal).any(|function| function.is_custom())
            || self.preconditioner.is_some()
            || self.maps().any(|map| map.custom)
            || self.smooth.iter().any(|term| match term {
                SmoothTerm::Ready(_, function) => function.is_custom(),
                SmoothTerm::Linear(_) => false,
                SmoothTerm::Custom(_) => true,
            });
        custom.then_some("parts of one's own run on the CPU only")
    }
}

impl std::fmt::Debug for Problem {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Problem")
            .field("len", &self.len)
            .field("terms", &self.terms.len())
            .finish_non_exhaustive()
    }
}
