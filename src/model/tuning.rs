//! Default steps, in the solver's units.
//!
//! Dual values are of the size of `α` and primal ones of the size of the data, so a good `τ` goes
//! like `1/α`. The constants come from searches over photographs, noise levels and weights for the
//! fewest iterations to an RMS of 1e-3 and 1e-4. The optimum is flat: a factor of two in any of them
//! costs about a third more iterations.

use super::{Formulation, Forward, Recipe};
use crate::algorithm::{Shrinking, Tuning};
use crate::options::{Algorithm, Noise, Prior};

impl Formulation {
    /// The power of the iteration count by which the error is taken to fall, at least.
    pub fn rate(&self, recipe: &Recipe) -> f64 {
        let tuned = recipe.algorithm == Algorithm::PdhgRelaxed
            && recipe.steps.tau.or(recipe.steps.sigma).is_none();
        match tuned && self.spec().has_gap() && !recipe.ergodic {
            // Under a small weight, TGV settles at once but for a slow tail.
            true if self.spec().order == 2 && self.alpha < 0.02 => 0.75,
            true => 1.25,
            false => 1.0,
        }
    }

    /// The primal steps, and the balance of `own` terms of the regulariser followed by the coupled
    /// terms with these norms. A norm of zero marks further channels of the term before.
    pub(super) fn tune(&self, own: usize, coupled: &[f64]) -> (Tuning, Vec<f64>) {
        let (spec, mismatched) = (self.spec(), self.structure().mismatched);
        let norm_squared = coupled.first().map_or(1.0, |norm| norm * norm);
        let given = self.alpha.max(1e-6 * norm_squared);
        // However large `α` is, dual values stay below sums of the residual across the image.
        let side = spec.grid.shape.into_iter().max().unwrap_or(1) as f64;
        let alpha = given.min(0.1 * side * norm_squared);
        // How much stronger the second order is than by default.
        let stiffness =
            if spec.order == 2 { (self.beta / (2.0 * given)).clamp(0.1, 10.0) } else { 1.0 };
        let (mut tuning, second) = match &self.multiresolution {
            Some(constraints) => {
                let softness =
                    if constraints.prior == Prior::Huber { constraints.huber } else { 1.0 };
                (Tuning { tau: 0.3 * softness, perpendicular: 1.0, shrinking: None }, 1.0)
            }
            None if spec.has_gap() => {
                (denoising(alpha, spec.order, stiffness), (4.0 + 12.0 * alpha).min(12.0))
            }
            // Filtered backprojection nearly inverts the projection, so one step suits every `α`.
            None if mismatched => (Tuning { tau: 0.25, perpendicular: 0.3, shrinking: None }, 5.0),
            None => (self.inverse_problem(alpha), 5.0),
        };
        tuning.perpendicular /= stiffness.max(1.0);

        let mut balance = vec![1.0; own];
        if spec.order == 2 {
            balance[1] = second * stiffness;
        }
        // The coupled terms' part of the step condition, over the regulariser's.
        let share = match self.noise {
            _ if self.multiresolution.is_some() || mismatched => 1.0,
            Noise::Impulse => 6.0,
            _ => (0.02 * (norm_squared / alpha).sqrt()).clamp(0.2, 6.0),
        };
        let each = share * spec.grid.gradient_bound()
            / coupled.iter().filter(|&&norm| norm > 0.0).count() as f64;
        balance.extend(coupled.iter().scan(1.0, |latest, &norm| {
            *latest = if norm > 0.0 { each / (norm * norm) } else { *latest };
            Some(*latest)
        }));
        (tuning, balance)
    }

    /// Without strong convexity the steps shrink slowly, and not far.
    fn inverse_problem(&self, alpha: f64) -> Tuning {
        let tau = match (&self.forward, self.noise) {
            (Forward::Identity, Noise::Impulse) => 0.17,
            (_, Noise::Impulse) => 0.005,
            (_, Noise::Poisson) => 0.012,
            (Forward::Radon { .. }, _) => 0.007,
            (Forward::Blur(_), _) => 0.02,
            _ if self.masked && self.is_pointwise() => 0.025,
            _ => 0.01,
        } / alpha;
        let shrinking =
            Shrinking { first: tau, rate: 0.025 / tau, last: tau / 8.0, perpendicular_power: 1.0 };
        Tuning { tau: 0.5 * tau, perpendicular: 0.3, shrinking: Some(shrinking) }
    }
}

/// The image is strongly convex, so its step shrinks like `1/k`, as in accelerated PDHG. TGV's `w`
/// is not, and under a small `α` it keeps more of its step.
fn denoising(alpha: f64, order: usize, stiffness: f64) -> Tuning {
    let (first, rate) = match order {
        1 => (0.15, 0.6),
        _ => (
            ((0.02 * alpha.powf(-0.7)).max(0.1) * stiffness.powf(-1.3)).min(1.5),
            (0.45 + 1.6 * alpha).min(1.2),
        ),
    };
    let shrinking = Shrinking {
        first,
        rate,
        last: 5e-4 / alpha,
        perpendicular_power: (0.4 + 4.0 * alpha).min(1.0),
    };
    Tuning {
        tau: (0.006 / alpha).min(2.0),
        perpendicular: (0.03 / alpha).clamp(0.12, 0.5),
        shrinking: Some(shrinking),
    }
}
