//! What a measurement of the fused kernels adds up, and the gaps that follow from it.

use super::spec::Spec;
use crate::kernel::reduce;
use crate::kernel::reduce::{TOTALS, Totals};

/// Sums over pixels at the present iterate, with `p` and `q` projected onto their balls and
/// `p̃ = E*q`. Without a gap only `objective`, which then lacks the data term, and `movement` hold.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sums(pub(super) Totals);

impl Sums {
    pub const ZERO: Self = Self([0.0; TOTALS]);

    pub(super) const OBJECTIVE: usize = 0;
    /// `P(u, w) + G*(div p)`, gathered from terms that do not cancel.
    pub(super) const GAP: usize = 1;
    pub(super) const MOVEMENT: usize = 2;
    /// The gap for `c·(p̃, q)` is at most `constant + (1 − c)·linear + (1 − c)²·quadratic`.
    pub(super) const CONSTANT: usize = 3;
    pub(super) const LINEAR: usize = 4;
    pub(super) const QUADRATIC: usize = 5;
    pub(super) const W_SQUARED: usize = 6;
    /// `|p̃ − p|²`.
    pub(super) const DEFECT_SQUARED: usize = 7;
    /// The largest `|p̃|²/r²`.
    pub(super) const LARGEST: usize = TOTALS - 1;

    pub fn join(self, other: Self) -> Self {
        Self(reduce::join(self.0, &other.0))
    }

    pub fn objective(&self) -> f64 {
        self.0[Self::OBJECTIVE]
    }

    /// The squared distance of `u` from what it was at the previous measurement.
    pub fn movement(&self) -> f64 {
        self.0[Self::MOVEMENT]
    }

    /// A true bound on the objective's distance from its minimum, but for rounding.
    pub fn certified_gap(&self, spec: &Spec) -> f64 {
        if spec.order == 1 {
            return self.0[Self::GAP];
        }
        let largest = self.0[Self::LARGEST].sqrt();
        let excess = if largest > spec.alpha { 1.0 - spec.alpha / largest } else { 0.0 };
        self.0[Self::CONSTANT] + excess * (self.0[Self::LINEAR] + excess * self.0[Self::QUADRATIC])
    }

    /// The gap if the minimiser's `w` is no longer than the present one. Not a certificate.
    pub fn pseudo_gap(&self) -> f64 {
        self.0[Self::GAP] + (self.0[Self::W_SQUARED] * self.0[Self::DEFECT_SQUARED]).sqrt()
    }
}
