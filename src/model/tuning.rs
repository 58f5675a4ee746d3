//! Default steps, in the solver's units. The constants come from searches over photographs, noise
//! levels and weights for the fewest iterations to an RMS of 1e-3 and 1e-4.

use super::Formulation;
use crate::algorithm::{Shrinking, Tuning};
use crate::options::{Algorithm, Noise};

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).ok().and_then(|v| v.parse().ok()).unwrap_or(default)
}

impl Formulation {
    /// The power of the iteration count by which the error is taken to fall, at least.
    pub fn rate(&self, _recipe: &super::Recipe) -> f64 {
        knob("SP_P", 1.0)
    }

    /// The primal steps, and the balance of `own` terms of the regulariser followed by the coupled
    /// terms with these norms.
    pub(super) fn tune(
        &self,
        _algorithm: Algorithm,
        own: usize,
        coupled: &[f64],
    ) -> (Tuning, Vec<f64>) {
        let spec = self.spec();
        let alpha = self.alpha.clamp(1e-6, 1e3);
        let mut balance = vec![1.0; own];
        if spec.order == 2 && own == 2 {
            balance[1] = knob("SP_Q", 4.0);
        }
        let share = knob("SP_SHARE", 1.0) * spec.grid.gradient_bound()
            / coupled.iter().filter(|&&norm| norm > 0.0).count() as f64;
        let mut latest = 1.0;
        balance.extend(coupled.iter().map(|&norm| {
            latest = if norm > 0.0 { share / (norm * norm) } else { latest };
            latest
        }));
        let perpendicular = knob("SP_PERP", 0.5);
        let tuning = if spec.has_gap() {
            let shrinking = Shrinking {
                first: knob("SP_FIRST", 0.3),
                rate: knob("SP_RATE", 0.6),
                last: knob("SP_LAST", 1e-3),
            };
            Tuning {
                tau: knob("SP_TAU", (0.002 / alpha).min(0.3)),
                perpendicular,
                shrinking: Some(shrinking),
            }
        } else {
            let _ = Noise::Gaussian;
            Tuning { tau: knob("SP_TAU", 0.01 / alpha), perpendicular, shrinking: None }
        };
        (tuning, balance)
    }
}
