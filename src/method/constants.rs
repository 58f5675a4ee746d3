//! The constants of a problem, from which steps are chosen, and the check of steps that were set by hand.

use crate::base::fault::{Fault, Result, ensure};
use crate::base::steps::Steps;

/// The share of their limit that default steps take, as norms from power iteration are a little low.
pub(crate) const SAFETY: f64 = 0.98;
/// Steps that meet their condition with equality pass, whatever the rounding.
const ROUNDING_SLACK: f64 = 1.0 + 1e-9;

/// Values whose weight in `G` is at least this share of the largest make up the subspace of the
/// partial accelerations. For a blur these are Valkonen and Pock's frequencies with a gain of 0.3.
pub(crate) const SUBSPACE_SHARE: f64 = 0.3 * 0.3;

#[derive(Debug, Clone)]
pub(crate) struct Constants {
    /// `x` has two blocks: this many leading values, and the rest, which is TGV's `w`.
    pub leading: usize,
    /// For each term, bounds on the norm of `K_i` on those two blocks.
    pub norms: Vec<[f64; 2]>,
    /// For each term, its dual step as a multiple of `σ`.
    pub balance: Vec<f64>,
    pub convexity: Convexity,
    /// Of `∇h`, and of all `∇l_i*`.
    pub lipschitz: f64,
    pub dual_lipschitz: f64,
    /// With a mismatched adjoint, `‖K − V‖`. The norms are then the larger of `K`'s and `V`'s.
    pub mismatch: Option<f64>,
    pub tuning: Tuning,
    /// Whether `tuning` is only a guess from the norms.
    pub untuned: bool,
}

/// Moduli of strong convexity.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Convexity {
    /// `γ` of `G`, the same on the range of `P`, and `δ` of `F*`.
    pub primal: f64,
    pub partial: f64,
    pub dual: f64,
    /// `P` is the leading block; with this, only its values whose weight in `G` is at least so much.
    pub subspace_threshold: Option<f64>,
}

/// Primal steps that suit a problem. Dual steps follow from them.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Tuning {
    /// A good constant step.
    pub tau: f64,
    /// `τ⊥/τ`.
    pub perpendicular: f64,
    /// For `pdhg-relaxed`, if shrinking steps do better than constant ones.
    pub shrinking: Option<Shrinking>,
}

/// `τ ← τ/√(1 + rate·τ)` from `first` down to `last`, where it stays, so that the convergence proof
/// for constant steps applies.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Shrinking {
    pub first: f64,
    pub rate: f64,
    pub last: f64,
}

impl Constants {
    /// For a problem without smooth parts, for which good steps are known.
    pub fn tuned(
        leading: usize,
        norms: Vec<[f64; 2]>,
        convexity: Convexity,
        tuning: Tuning,
        balance: Vec<f64>,
    ) -> Self {
        Self {
            leading,
            norms,
            balance,
            convexity,
            lipschitz: 0.0,
            dual_lipschitz: 0.0,
            mismatch: None,
            tuning,
            untuned: false,
        }
    }

    /// For one that nobody has tuned: `τ = σ`, and each term has an equal share of the condition.
    pub fn untuned(
        len: usize,
        norms: Vec<[f64; 2]>,
        convexity: Convexity,
        mismatch: Option<f64>,
    ) -> Self {
        let largest = norms.iter().fold(1e-12, |largest: f64, [norm, _]| largest.max(*norm));
        let balance = norms.iter().map(|&[norm, _]| {
            if mismatch.is_some() || norm == 0.0 { 1.0 } else { (largest / norm).powi(2) }
        });
        let (balance, tuning) =
            (balance.collect(), Tuning { tau: 1.0, perpendicular: 1.0, shrinking: None });
        let constants = Self::tuned(len, norms, convexity, tuning, balance);
        let tau = constants.norm_squared().sqrt().recip();
        Self { mismatch, tuning: Tuning { tau, ..tuning }, untuned: true, ..constants }
    }

    /// Puts hand-set dual steps in place of the problem's own balance. In the steps that it
    /// returns, `sigma` is the factor on that balance.
    pub fn rebalance(&mut self, steps: &Steps) -> Result<Steps> {
        if let Some(sigmas) = &steps.term_sigmas {
            let (given, terms) = (sigmas.len(), self.balance.len());
            ensure!(
                given == terms,
                "{given} dual steps were given for {terms} terms; give one per term"
            );
            self.balance.clone_from(sigmas);
            return Ok(Steps { sigma: Some(1.0), term_sigmas: None, ..steps.clone() });
        }
        if steps.sigma.is_some() {
            self.balance.fill(1.0);
        }
        Ok(steps.clone())
    }

    /// A bound on `‖B^½ K T^½‖²`, with the balance `B`: that of the matrix of the blocks' norms.
    pub fn coupling(&self, [tau, tau_perp]: [f64; 2]) -> f64 {
        let tau = if self.convexity.subspace_threshold.is_some() { tau.max(tau_perp) } else { tau };
        let (mut first, mut mixed, mut second) = (0.0, 0.0, 0.0);
        for (&[leading, rest], balance) in self.norms.iter().zip(&self.balance) {
            first += balance * tau * leading * leading;
            mixed += balance * (tau * tau_perp).sqrt() * leading * rest;
            second += balance * tau_perp * rest * rest;
        }
        (0.5 * (first + second) + (0.5 * (first - second)).hypot(mixed)).max(1e-24 * tau)
    }

    /// One primal step for both blocks, which leaves the same dual step as the tuned pair.
    pub fn single_tau(&self) -> f64 {
        let Tuning { tau, perpendicular, .. } = self.tuning;
        tau * self.coupling([1.0, perpendicular]) / self.norm_squared()
    }

    /// The step whose product with `Lip ∇h` is `share`; infinite without an `h`, whose empty sum is −0.
    pub fn gradient_step(&self, share: f64) -> f64 {
        share / self.lipschitz.abs()
    }

    /// `L²`, with the balance.
    pub fn norm_squared(&self) -> f64 {
        self.coupling([1.0; 2])
    }

    /// The same for some of the terms.
    pub fn norm_squared_of(&self, is_wanted: impl Fn(usize) -> bool) -> f64 {
        let mut some = self.clone();
        for (term, balance) in some.balance.iter_mut().enumerate() {
            *balance *= f64::from(is_wanted(term));
        }
        some.norm_squared()
    }

    /// `δ` for dual steps that are balanced.
    pub fn balanced_dual_convexity(&self) -> f64 {
        self.convexity.dual * self.balance.iter().copied().fold(f64::INFINITY, f64::min)
    }
}

/// Refuses hand-set steps for which `value`, written out as `condition`, exceeds `limit`.
pub(crate) fn require(steps: &Steps, condition: &str, value: f64, limit: f64) -> Result<()> {
    if steps.unchecked || value <= limit * ROUNDING_SLACK {
        return Ok(());
    }
    Err(Fault::refused(
        format!("the steps are too long: {condition} is {value:.4} and must be at most {limit:.4}"),
        "shorten them, leave them at their defaults, or use pdr, whose steps may have any length",
    ))
}
