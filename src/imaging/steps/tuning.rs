//! Default steps, in the solver's units.
//!
//! Dual values are of the size of `α` and primal ones of the size of the data, so a good `τ` goes
//! like `1/α`. The tables are fitted for the fewest iterations to an RMS of 1e-3 and 1e-4. The
//! optimum is flat: a factor of two in any entry costs about a third more iterations.

use crate::base::choices::{Noise, Prior};
use crate::base::fitted::fitted;
use crate::imaging::model::formulation::Formulation;
use crate::method::{Shrinking, Tuning};

fitted! {
    /// For Gaussian denoising. The image is strongly convex, so its step shrinks like `1/k`, as in
    /// accelerated PDHG.
    struct DenoisingSteps {
        /// The first `τ` of the first-order models, and the rate of its [`Shrinking`] for all.
        tv_first = 0.15,
        rate = 0.6,
        /// TGV's is `first/α^power` or `least`, over a power of the stiffness, up to `most`.
        tgv_first = 0.02,
        tgv_first_power = 0.7,
        tgv_first_least = 0.1,
        tgv_stiffness_power = 1.3,
        tgv_first_most = 1.5,
        /// The last `τ`, times `α`.
        last = 5e-4,
        /// A constant `τ` is `constant/α`, up to `most`.
        constant = 0.006,
        constant_most = 2.0,
        /// `τ⊥/τ` is `perp/α`, from `least` to `most`.
        perp = 0.03,
        perp_least = 0.12,
        perp_most = 0.5,
    }
}

fitted! {
    /// For all other jobs. Without strong convexity the steps shrink slowly, and not far.
    struct InverseSteps {
        /// The first `τ`, times `α`, unless the modality has its own.
        impulse_denoising = 0.17,
        impulse = 0.005,
        inpainting = 0.025,
        other = 0.01,
        /// The rate of its [`Shrinking`] times that `τ`, and how many times shorter the last one is.
        rate = 0.025,
        shrinkage = 8.0,
        /// A constant `τ`, as a share of the first.
        constant = 0.5,
        /// `τ⊥/τ`.
        perp = 0.3,
        /// The data term's part of the step condition, over the regulariser's, is `share·‖A‖/√α`,
        /// from `least` to `most`.
        share = 0.02,
        share_least = 0.2,
        share_most = 6.0,
        impulse_share = 6.0,
        /// Filtered backprojection nearly inverts the projection, so one `τ` suits every `α`.
        mismatched = 0.25,
        /// The `τ` of multiresolution estimation, times the Lipschitz constant of its prior's slope.
        multiresolution = 0.3,
        /// Its [`Shrinking`] under the exact prox of the prior. Else the same, times `dualised`.
        multiresolution_first = 30.0,
        multiresolution_rate = 0.007,
        multiresolution_last = 0.5,
        dualised = 2.0,
        /// Under the exact prox the steps also adapt, and shrink at only this share of that rate.
        /// Else a smooth signal takes ten times the iterations.
        adapting_rate = 0.14,
    }
}

fitted! {
    /// Under a soft second order TGV's `w` has far to go, and little pulls on it. With the usual
    /// step it would creep on long after the image seems to have settled.
    struct SlopeSteps {
        /// `τ⊥` grows by this power of `2α/β`.
        soft_power = 1.35,
        /// Outside Gaussian denoising, only where `β/2α` is below this. Above, a phantom without
        /// slopes loses by it.
        soft_below = 0.66,
        /// The dual step of `q` over that of `p` at `β = 2α`: in Gaussian denoising, and elsewhere.
        denoising_second = 4.0,
        second = 5.0,
    }
}

fitted! {
    /// For steered denoising. The kernels fit the steps of `w` and `q` to the weights of each pixel.
    struct SteeredSteps {
        /// The [`Shrinking`] of `τ` at this `α`. It is longer by this power of a smaller one.
        alpha = 0.05,
        power = 0.25,
        first = 2.5,
        rate = 0.75,
        last = 0.002,
        /// A constant `τ`, which also weighs the residuals that the steps adapt to.
        constant = 0.02,
        /// `τ⊥/τ`, and the dual step of `q` over that of `p`.
        perp = 0.3,
        second = 4.5,
    }
}

/// Steps are chosen as for an `α` of at least this, times `‖A‖²`.
const LEAST_ALPHA: f64 = 1e-6;
/// However large `α` is, dual values stay below sums of a residual of this size across the image.
const RESIDUAL: f64 = 0.1;
/// Outside denoising, the pixels with small steered weights are the slowest. Steps are chosen for
/// this share of the typical weight.
const SLOWEST_STEERED: f64 = 0.5;
/// `β/2α` counts only within this factor of 1.
const MOST_STIFFNESS: f64 = 10.0;

/// How much stronger the second order is than by default, beside this typical `α`.
pub(super) fn stiffness(problem: &Formulation, alpha: f64) -> f64 {
    let (spec, variation) = (problem.spec(), problem.variation.as_ref());
    let beta = spec.beta * variation.map_or(1.0, |variation| variation.typical);
    match spec.order {
        2 if alpha > 0.0 => (beta / (2.0 * alpha)).clamp(MOST_STIFFNESS.recip(), MOST_STIFFNESS),
        _ => 1.0,
    }
}

/// The primal steps, and the balance of `own` terms of the regulariser followed by further terms
/// with the norms `others`. A norm of zero marks further channels of the term before.
pub(crate) fn steps(problem: &Formulation, own: usize, others: &[f64]) -> (Tuning, Vec<f64>) {
    let spec = problem.spec();
    if problem.is_steered_denoising() {
        return steered(problem.typical_alpha().max(LEAST_ALPHA));
    }
    let norm_squared = others.first().map_or(1.0, |norm| norm * norm);
    let given = problem.typical_alpha().max(LEAST_ALPHA * norm_squared);
    let side = spec.grid.with_frames(1).shape.into_iter().max().unwrap_or(1) as f64;
    let slowest = if spec.is_steered { SLOWEST_STEERED } else { 1.0 };
    let alpha = (slowest * given).min(RESIDUAL * side * norm_squared);
    let stiffness = stiffness(problem, given);
    let mut tuning = match spec.has_gap() {
        true => denoising(alpha, spec.order, stiffness),
        false => inverse_problem(problem, alpha),
    };
    let fit = SlopeSteps::get();
    let is_soft = stiffness < if spec.has_gap() { 1.0 } else { fit.soft_below };
    tuning.perpendicular /=
        if is_soft { stiffness.powf(fit.soft_power) } else { stiffness.max(1.0) };

    let mut balance = vec![1.0; own];
    if spec.order == 2 {
        balance[1] = stiffness * if spec.has_gap() { fit.denoising_second } else { fit.second };
    }
    let each = data_share(problem, norm_squared, alpha) * spec.grid.gradient_bound()
        / others.iter().filter(|&&norm| norm > 0.0).count() as f64;
    balance.extend(others.iter().scan(1.0, |latest, &norm| {
        *latest = if norm > 0.0 { each / (norm * norm) } else { *latest };
        Some(*latest)
    }));
    (tuning, balance)
}

fn steered(alpha: f64) -> (Tuning, Vec<f64>) {
    let fit = SteeredSteps::get();
    let longer = (fit.alpha / alpha).powf(fit.power);
    let (first, rate, last) = (longer * fit.first, fit.rate / longer, longer * fit.last);
    let shrinking = Some(Shrinking { first, rate, last });
    (
        Tuning { tau: longer * fit.constant, perpendicular: fit.perp, shrinking },
        vec![1.0, fit.second],
    )
}

fn denoising(alpha: f64, order: usize, stiffness: f64) -> Tuning {
    let fit = DenoisingSteps::get();
    let of_tgv = (fit.tgv_first * alpha.powf(-fit.tgv_first_power)).max(fit.tgv_first_least)
        * stiffness.powf(-fit.tgv_stiffness_power);
    let first = if order == 1 { fit.tv_first } else { of_tgv.min(fit.tgv_first_most) };
    Tuning {
        tau: (fit.constant / alpha).min(fit.constant_most),
        perpendicular: (fit.perp / alpha).max(fit.perp_least).min(fit.perp_most),
        shrinking: Some(Shrinking { first, rate: fit.rate, last: fit.last / alpha }),
    }
}

fn inverse_problem(problem: &Formulation, alpha: f64) -> Tuning {
    let fit = InverseSteps::get();
    if let Some(smre) = &problem.multiresolution {
        let softness = if smre.prior == Prior::Huber { smre.huber } else { 1.0 };
        let (factor, pace) = if problem.has_exact_prior() {
            (1.0, fit.adapting_rate)
        } else {
            (fit.dualised * softness, 1.0)
        };
        let shrinking = Some(Shrinking {
            first: factor * fit.multiresolution_first,
            rate: pace * fit.multiresolution_rate / factor,
            last: factor * fit.multiresolution_last,
        });
        return Tuning { tau: fit.multiresolution * softness, perpendicular: 1.0, shrinking };
    }
    if problem.is_filtered_back() {
        return Tuning { tau: fit.mismatched, perpendicular: fit.perp, shrinking: None };
    }
    let first = match problem.noise {
        Noise::Impulse if problem.properties().is_identity => fit.impulse_denoising,
        Noise::Impulse => fit.impulse,
        Noise::Poisson => fit.other,
        _ if problem.masked && problem.is_pointwise() => fit.inpainting,
        _ => problem.modality.steps().first_tau.unwrap_or(fit.other),
    } / alpha;
    let (rate, last) = (fit.rate / first, first / fit.shrinkage);
    let shrinking = Shrinking { first, rate, last };
    Tuning { tau: fit.constant * first, perpendicular: fit.perp, shrinking: Some(shrinking) }
}

/// The further terms' part of the step condition, over the regulariser's.
fn data_share(problem: &Formulation, norm_squared: f64, alpha: f64) -> f64 {
    let fit = InverseSteps::get();
    match problem.noise {
        _ if problem.multiresolution.is_some() || problem.is_filtered_back() => 1.0,
        Noise::Impulse => fit.impulse_share,
        _ => (fit.share * (norm_squared / alpha).sqrt()).max(fit.share_least).min(fit.share_most),
    }
}
