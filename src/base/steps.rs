//! Hand-set steps.

use super::builder::setters;
use super::choices::Preconditioner;
use super::fault::{Result, ensure, ensure_non_negative, ensure_positive};

/// Step sizes and other parameters of an algorithm. Whatever is left out gets a good default, and
/// steps that break the method's condition are refused.
///
/// ```
/// # use saddlepoint::{Algorithm, Solver, Steps};
/// let steps = Steps::new().tau(1.0).sigma(15.0).sweeps(2);
/// let solver = Solver::new().algorithm(Algorithm::Padr).steps(steps);
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Steps {
    pub(crate) tau: Option<f64>,
    pub(crate) sigma: Option<f64>,
    pub(crate) term_sigmas: Option<Vec<f64>>,
    pub(crate) tau_perp: Option<f64>,
    pub(crate) relaxation: Option<f64>,
    pub(crate) gamma: Option<f64>,
    pub(crate) zeta: Option<f64>,
    pub(crate) exponent: Option<f64>,
    pub(crate) radius_ratio: Option<f64>,
    pub(crate) preconditioner: Option<Preconditioner>,
    pub(crate) sweeps: Option<usize>,
    pub(crate) ssor_omega: Option<f64>,
    pub(crate) unchecked: bool,
    /// Keeps default steps from adapting, so that two solves take the same ones.
    pub(crate) steady: bool,
}

impl Steps {
    /// All defaults.
    pub fn new() -> Self {
        Self::default()
    }

    setters! {
        /// The (first) primal step `τ`; also the one step of `fbf`, `fista` and `fdr`.
        tau => tau: f64;
        /// The (first) dual step `σ`, the same for every term.
        sigma => sigma: f64;
        /// One dual step per term, in place of [`sigma`](Self::sigma). A job's terms are, in order:
        /// first order (one per axis for `tv-aniso`), second order, data.
        term_sigmas => term_sigmas: Vec<f64>;
        /// The first primal step `τ⊥` outside the accelerated subspace; for TGV, the step of `w`.
        tau_perp => tau_perp: f64;
        /// `ρ` of `pdhg-relaxed`, between 0 and 2.
        relaxation => relaxation: f64;
        /// How hard to accelerate: `γ` of the PDHG variants, `g` of the Douglas–Rachford ones.
        gamma => gamma: f64;
        /// `ζ ≤ τ⊥⁻²` of `pdhg-partial`.
        zeta => zeta: f64;
        /// `q` of `pdhg-partial-dual`, above 0 and at most 1.
        exponent => exponent: f64;
        /// The ratio `D_Y/D_X` of the dual and primal domains' radii, for `clo`.
        radius_ratio => radius_ratio: f64;
        /// By default Gauss–Seidel where the operator is a stencil, else Richardson.
        preconditioner => preconditioner: Preconditioner;
        /// How many times the preconditioner is applied in each iteration.
        sweeps => sweeps: usize;
        /// The over-relaxation `ω` of [`Preconditioner::Ssor`], between 0 and 2.
        ssor_omega => ssor_omega: f64;
        /// Accepts steps that break the method's condition, as some papers' experiments do.
        unchecked => unchecked: bool;
    }

    /// Whether a step length is set, so that the tuned ones do not apply.
    pub(crate) fn is_by_hand(&self) -> bool {
        self.tau.is_some() || self.sigma.is_some()
    }

    /// The same, or one for each term, or `τ⊥`.
    pub(crate) fn sets_a_length(&self) -> bool {
        self.is_by_hand() || self.term_sigmas.is_some() || self.tau_perp.is_some()
    }

    pub(crate) fn validate(&self) -> Result<()> {
        ensure_positive("the step tau", self.tau)?;
        ensure_positive("the step sigma", self.sigma)?;
        ensure_positive("the step tau_perp", self.tau_perp)?;
        ensure_non_negative("the acceleration gamma", self.gamma)?;
        ensure_positive("zeta", self.zeta)?;
        ensure_positive("the radius ratio", self.radius_ratio)?;
        for &sigma in self.term_sigmas.iter().flatten() {
            ensure_positive("a term's step sigma", sigma)?;
        }
        for (name, value) in
            [("the relaxation", self.relaxation), ("SSOR's omega", self.ssor_omega)]
        {
            let value = value.unwrap_or(1.0);
            ensure!(value > 0.0 && value < 2.0, "{name} is {value}; give a number between 0 and 2");
        }
        let exponent = self.exponent.unwrap_or(1.0);
        ensure!(
            exponent > 0.0 && exponent <= 1.0,
            "the exponent is {exponent}; give a number above 0 and at most 1"
        );
        ensure!(self.sweeps != Some(0), "the number of sweeps is 0; give at least 1");
        ensure!(
            self.sigma.is_none() || self.term_sigmas.is_none(),
            "both sigma and term_sigmas are set; give one of them"
        );
        Ok(())
    }
}
