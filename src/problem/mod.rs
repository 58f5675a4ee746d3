//! Problems of one's own, from ready parts or from one's own code.
//!
//! ```text
//! minimise  G(x) + h(x) + Σ_i (F_i □ l_i)(K_i x)
//! ```
//!
//! A problem made of ready parts runs on either backend. One with an [`Operator`], [`Prox`] or
//! [`Smooth`] of one's own runs on the CPU.
//!
//! ```
//! use saddlepoint::Solver;
//! use saddlepoint::problem::{Border, Function, LinearMap, Problem};
//!
//! // ½‖x − f‖² + 0.1‖∇x‖₁
//! let f = [0.0, 0.0, 1.0, 1.0];
//! let problem = Problem::new(4)
//!     .primal(Function::squared_l2(1.0).centered(&f))
//!     .term(LinearMap::gradient(&[4], Border::Neumann), Function::l1(0.1));
//! let solution = Solver::new().tolerance(1e-8).minimize::<f64>(&problem)?;
//! assert!((solution.x[0] - 0.05).abs() < 1e-6);
//! # Ok::<(), saddlepoint::Error>(())
//! ```

mod build;
mod custom;
mod function;
mod map;
mod solution;

use std::sync::Arc;

pub use custom::{Operator, Prox, Smooth};
pub use function::Function;
pub use map::{Border, LinearMap};
pub use solution::{Iterate, Iterates, Solution};

/// A sum of convex terms. Their sizes and numbers are checked when it is solved.
#[derive(Clone)]
#[must_use]
pub struct Problem {
    len: usize,
    primal: Option<Function>,
    terms: Vec<Term>,
    smooth: Vec<SmoothTerm>,
    start: Option<Vec<f64>>,
    dual_start: Option<Vec<f64>>,
}

#[derive(Clone)]
struct Term {
    map: LinearMap,
    function: Function,
    mollifier: Option<Function>,
}

#[derive(Clone)]
enum SmoothTerm {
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

/// Checks that a vector of the user's has the right length and is finite.
fn ensure_vector(name: &str, values: &[f64], len: usize) -> crate::Result<()> {
    use crate::error::ensure;
    ensure!(
        values.len() == len,
        "{name} has {} values where {len} are needed; give that many",
        values.len()
    );
    ensure!(
        values.iter().all(|value| value.is_finite()),
        "{name} holds NaN or infinity; replace those values"
    );
    Ok(())
}
