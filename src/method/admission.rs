//! Which methods can solve a problem.

use super::scheme::{Acceleration, Inversion, Scheme, StepRule};
use crate::base::choices::Algorithm;
use crate::base::fault::{Fault, Result};
use crate::base::steps::Steps;

/// The properties of a problem that the methods' conditions depend on.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Structure {
    pub strongly_convex: bool,
    pub partly_convex: bool,
    pub dual_strongly_convex: bool,
    /// `G` is a quadratic with one weight per channel.
    pub quadratic: bool,
    /// `K` is the gradient, so a DCT solves `I + cK*K`.
    pub exact_solve: bool,
    /// Has an `h`, or a `G`, that cannot be rewritten as another kind of term.
    pub needs_gradient: bool,
    pub needs_prox: bool,
    pub mollified: bool,
    pub mismatched: bool,
}

/// A method that a problem admits, and its settings.
#[derive(Debug, Clone)]
pub(crate) struct MethodChoice {
    pub algorithm: Algorithm,
    pub scheme: Scheme,
    pub steps: Steps,
    pub ergodic: bool,
}

impl MethodChoice {
    /// Whether it is the method for which jobs have a tuned schedule, and runs on that.
    pub fn is_tuned(&self) -> bool {
        self.algorithm == Algorithm::PdhgRelaxed && !self.steps.sets_a_length() && !self.ergodic
    }

    /// Whether its steps adapt on a problem for which nobody has tuned them.
    pub fn adapts_untuned_steps(&self) -> bool {
        let is_given = self.steps.is_by_hand() || self.steps.term_sigmas.is_some();
        matches!(self.scheme, Scheme::Pdhg(StepRule::Relaxed) | Scheme::CondatVu)
            && !is_given
            && !self.ergodic
    }
}

impl Structure {
    /// Why a method cannot solve the problem, if it cannot.
    fn refusal(&self, scheme: Scheme) -> Option<&'static str> {
        use Scheme::{CondatVu, DouglasRachford, Fdr, Fista, Pdhg};
        let takes_mismatch =
            matches!(scheme, Pdhg(StepRule::Plain | StepRule::Accelerated | StepRule::Linear));
        let is_linear =
            matches!(scheme, Pdhg(StepRule::Linear) | DouglasRachford(Acceleration::Linear, _));
        let is_quadratic = matches!(
            scheme,
            Pdhg(StepRule::Accelerated) | DouglasRachford(Acceleration::Quadratic, _) | Fista | Fdr
        );
        let inverts = matches!(scheme, DouglasRachford(_, Inversion::Exact) | Fdr);
        let refusals = [
            (self.mollified && scheme != CondatVu, "it does not take infimal convolutions"),
            (self.mismatched && !takes_mismatch, "it does not take a mismatched adjoint"),
            (self.needs_gradient && !scheme.takes_gradients(), "it takes no smooth or linear term"),
            (self.needs_prox && !scheme.takes_prox(), "it takes no term G by its prox"),
            (
                !self.strongly_convex && (is_linear || is_quadratic),
                "it needs G to be strongly convex in all unknowns, as in Gaussian denoising without TGV",
            ),
            (
                !self.dual_strongly_convex && is_linear,
                "it needs F* to be strongly convex, as for the Huber model",
            ),
            (
                !self.partly_convex && scheme.is_partial(),
                "it needs G to be strongly convex on a subspace, as with Gaussian noise when denoising or \
                 inpainting, or without bounds in MRI and in deblurring with the periodic boundary",
            ),
            (
                !self.exact_solve && inverts,
                "its exact linear solve needs K to be the gradient alone",
            ),
            (
                !self.quadratic && scheme == Fdr,
                "it needs G to be a plain quadratic, without bounds",
            ),
        ];
        refusals.into_iter().find_map(|(applies, reason)| applies.then_some(reason))
    }

    fn scheme(&self, algorithm: Algorithm) -> Result<Scheme, &'static str> {
        let scheme = Scheme::of(algorithm).ok_or("it names no method")?;
        self.refusal(scheme).map_or(Ok(scheme), Err)
    }

    pub fn admit(&self, algorithm: Algorithm, steps: Steps, ergodic: bool) -> Result<MethodChoice> {
        let refuse = |reason: &str| {
            let usable = Algorithm::ALL.iter().filter(|&&other| self.scheme(other).is_ok());
            let advice = match usable.map(|other| other.name()).collect::<Vec<_>>() {
                names if names.is_empty() => "no method takes all of its parts together".to_owned(),
                names => format!("these would work: {}", names.join(", ")),
            };
            Fault::refused(format!("{algorithm} cannot solve this problem: {reason}"), advice)
        };
        // Lorenz and Schneppe accelerate CT, which has no strong convexity to justify it.
        let is_forced = steps.unchecked && algorithm == Algorithm::PdhgAccel;
        let assumed = Self { strongly_convex: self.strongly_convex || is_forced, ..*self };
        let scheme = assumed.scheme(algorithm).map_err(refuse)?;
        Ok(MethodChoice { algorithm, scheme, steps, ergodic })
    }
}
