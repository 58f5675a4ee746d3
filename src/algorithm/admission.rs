//! Which methods can solve a problem.

use crate::error::{Error, Result};
use crate::options::Algorithm;

/// What a problem is, as far as the methods' conditions ask.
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

impl Algorithm {
    pub(crate) fn takes_gradients(self) -> bool {
        matches!(self, Self::CondatVu | Self::Fbf | Self::Papc | Self::Clo)
    }

    pub(crate) fn takes_prox(self) -> bool {
        !matches!(self, Self::Papc | Self::Clo)
    }

    pub(crate) fn is_partial(self) -> bool {
        matches!(self, Self::PdhgPartial | Self::PdhgPartialDual)
    }

    /// Whether its steps are known in advance, so that many iterations can be fused.
    pub(crate) fn is_scheduled_pdhg(self) -> bool {
        matches!(self, Self::Pdhg | Self::PdhgRelaxed | Self::PdhgAccel | Self::PdhgLinear)
            || self.is_partial()
    }
}

impl Structure {
    /// Why `algorithm` cannot solve the problem, if it cannot.
    fn objection(&self, algorithm: Algorithm) -> Option<&'static str> {
        use Algorithm::*;
        let is = |listed: &[Algorithm]| listed.contains(&algorithm);
        let objections = [
            (self.mollified && algorithm != CondatVu, "it does not take infimal convolutions"),
            (
                self.mismatched && !is(&[Pdhg, PdhgAccel, PdhgLinear]),
                "it does not take a mismatched adjoint",
            ),
            (
                self.needs_gradient && !algorithm.takes_gradients(),
                "it takes no smooth or linear term",
            ),
            (self.needs_prox && !algorithm.takes_prox(), "it takes no term G by its prox"),
            (
                !self.strongly_convex
                    && is(&[PdhgAccel, PdhgLinear, Adr, Padr, AdrSc, PadrSc, Fista, Fdr]),
                "it needs G to be strongly convex in all unknowns, as in Gaussian denoising without TGV",
            ),
            (
                !self.dual_strongly_convex && is(&[PdhgLinear, AdrSc, PadrSc]),
                "it needs F* to be strongly convex, as for the Huber model",
            ),
            (
                !self.partly_convex && algorithm.is_partial(),
                "it needs G to be strongly convex on a subspace, as with Gaussian noise when denoising or \
                 inpainting, or without bounds in MRI and in deblurring with the periodic boundary",
            ),
            (
                !self.exact_solve && is(&[Dr, Adr, AdrSc, Fdr]),
                "its exact linear solve needs K to be the gradient alone",
            ),
            (
                !self.quadratic && algorithm == Fdr,
                "it needs G to be a plain quadratic, without bounds",
            ),
        ];
        objections.into_iter().find_map(|(applies, reason)| applies.then_some(reason))
    }

    pub fn admit(&self, algorithm: Algorithm) -> Result<()> {
        let Some(reason) = self.objection(algorithm) else { return Ok(()) };
        let usable = Algorithm::ALL
            .iter()
            .filter(|&&other| other != Algorithm::Auto && self.objection(other).is_none());
        let advice = match usable.map(|other| other.name()).collect::<Vec<_>>() {
            names if names.is_empty() => "no method takes all of its parts together".to_owned(),
            names => format!("these would work: {}", names.join(", ")),
        };
        Err(Error::Refused(format!("{algorithm} cannot solve this problem: {reason}; {advice}")))
    }
}
