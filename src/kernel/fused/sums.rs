//! What a measurement of the fused kernels adds up, and the gaps that follow from it.

use super::spec::Spec;
use crate::kernel::reduce;
use crate::kernel::reduce::{TOTALS, Totals};

/// Sums over pixels at the present iterate, with `p` and `q` projected onto their balls and
/// `p̃ = E*q`. Unless the problem [has a gap](Spec::has_gap), the objective lacks the data term.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sums(pub(super) Totals);

impl Sums {
    pub const ZERO: Self = Self([0.0; TOTALS]);

    pub(super) const OBJECTIVE: usize = 0;
    pub(super) const MOVEMENT: usize = 1;
    /// The gap for `c·(p̃, q)` is at most `constant + (1 − c)·linear + (1 − c)²·quadratic`, each
    /// gathered from terms that do not cancel. For the first order `p̃ = p` and `c = 1`.
    pub(super) const CONSTANT: usize = 2;
    pub(super) const LINEAR: usize = 3;
    pub(super) const QUADRATIC: usize = 4;
    /// `|p̃ − p|²`.
    pub(super) const DEFECT_SQUARED: usize = 5;
    /// `|u⁺ − u|²` for the probe's step.
    pub(super) const STEP_SQUARED: usize = 6;
    /// The regulariser's part of the gap: `F(Kx) + F*(y) − ⟨Kx, y⟩`, and its square. Where steered weights
    /// exceed `α`, that is as for `α`.
    pub(super) const SLACK: usize = 7;
    pub(super) const SLACK_SQUARED: usize = 8;
    /// The largest `|p̃|²/r²`. When steered, the square of `α` times the gauge of `p̃`.
    pub(super) const LARGEST: usize = TOTALS - 1;

    pub fn join(self, other: Self) -> Self {
        Self(reduce::join(self.0, &other.0))
    }

    pub fn objective(&self) -> f64 {
        self.0[Self::OBJECTIVE]
    }

    /// The squared distance of `u` from what it was at the latest mark.
    pub fn movement(&self) -> f64 {
        self.0[Self::MOVEMENT]
    }

    /// A true bound on the objective's distance from its minimum, but for rounding.
    pub fn certified_gap(&self, spec: &Spec) -> f64 {
        let excess = self.infeasibility(spec);
        self.0[Self::CONSTANT] + excess * (self.0[Self::LINEAR] + excess * self.0[Self::QUADRATIC])
    }

    /// The same for a problem with a box. `beside` is the part of a data term outside the kernels,
    /// and `crude` any bound: the gap for dual values of zero. The gap is convex in them.
    pub fn box_gap(&self, spec: &Spec, beside: f64, crude: f64) -> f64 {
        let excess = self.infeasibility(spec);
        ((1.0 - excess) * (self.0[Self::CONSTANT] + beside) + excess * crude).min(crude)
    }

    /// `1 − c`, for the factor `c` that brings `p̃` into its balls.
    fn infeasibility(&self, spec: &Spec) -> f64 {
        let largest = self.0[Self::LARGEST].sqrt();
        if largest > spec.alpha { 1.0 - spec.alpha / largest } else { 0.0 }
    }

    /// How far the probe's step moves `u`, and a step of 1 moves `w`.
    pub fn steps(&self) -> [f64; 2] {
        [Self::STEP_SQUARED, Self::DEFECT_SQUARED].map(|sum| self.0[sum].sqrt())
    }

    /// The squared length of the part of `Kx` that the dual values do not explain, for weights of
    /// about `alpha`. The slack is linear in it where `Kx` should be zero, and quadratic under Huber's term.
    pub fn unexplained(&self, spec: &Spec, alpha: f64, epsilon: f64) -> f64 {
        let slack = (self.0[Self::SLACK] - epsilon * self.objective()).max(0.0);
        self.0[Self::SLACK_SQUARED] / (alpha * alpha).max(f64::MIN_POSITIVE)
            + 2.0 * spec.huber * slack
    }
}
