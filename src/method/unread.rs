//! Settings that were given, and that the method does not read.

use super::admission::MethodChoice;
use super::scheme::Acceleration::{self, Linear};
use super::scheme::{Scheme, StepRule};
use crate::base::choices::{Preconditioner, WarningKind};
use crate::base::warning::Warning;

/// A warning for each. `has_two_blocks` says whether any part of `x` takes the step `τ⊥` in PDHG.
pub(crate) fn unread_settings(choice: &MethodChoice, has_two_blocks: bool) -> Vec<Warning> {
    use Scheme::{Clo, DouglasRachford, Fdr, Fista, Pdhg};
    let MethodChoice { algorithm, scheme, ref steps, .. } = *choice;
    let sweeps = scheme.is_preconditioned();
    let accelerates = match scheme {
        DouglasRachford(acceleration, _) => acceleration != Acceleration::None,
        _ => scheme.is_partial() || scheme == Pdhg(StepRule::Accelerated),
    };
    let derives_sigma = match scheme {
        DouglasRachford(Linear, _) | Pdhg(StepRule::Partial | StepRule::PartialDual) => {
            steps.tau.is_some()
        }
        _ => matches!(scheme, Clo | Fista | Fdr),
    };
    // Whether it is given, whether it is read, and its name.
    let settings = [
        (steps.tau.is_some(), scheme != Clo || steps.radius_ratio.is_none(), "`tau/primal_step`"),
        (steps.sigma.is_some(), !derives_sigma, "the size of `sigma/dual_step`"),
        (
            steps.tau_perp.is_some(),
            has_two_blocks && matches!(scheme, Pdhg(_)),
            "`tau_perp/perp_step`",
        ),
        (steps.relaxation.is_some(), scheme == Pdhg(StepRule::Relaxed), "`relaxation`"),
        (steps.gamma.is_some(), accelerates, "`gamma/acceleration`"),
        (steps.zeta.is_some(), has_two_blocks && scheme == Pdhg(StepRule::Partial), "`zeta`"),
        (steps.exponent.is_some(), scheme == Pdhg(StepRule::PartialDual), "`exponent`"),
        (steps.radius_ratio.is_some(), scheme == Clo, "`radius_ratio`"),
        (steps.preconditioner.is_some(), sweeps, "`preconditioner`"),
        (steps.sweeps.is_some(), sweeps, "`sweeps`"),
        (
            steps.ssor_omega.is_some(),
            sweeps && steps.preconditioner == Some(Preconditioner::Ssor),
            "`ssor_omega`",
        ),
    ];
    let unread = settings.into_iter().filter(|&(is_given, is_read, _)| is_given && !is_read);
    let warning = |(_, _, names)| {
        WarningKind::UnreadSetting.advises(format!(
            "The method {algorithm} does not read {names} here; leave it out, or pick another method."
        ))
    };
    unread.map(warning).collect()
}
