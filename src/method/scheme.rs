//! What each name of an algorithm stands for.

use crate::base::choices::Algorithm;

/// An iteration, and which of its variants.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scheme {
    Pdhg(StepRule),
    DouglasRachford(Acceleration, Inversion),
    CondatVu,
    Fbf,
    Papc,
    Clo,
    Fista,
    Fdr,
}

/// The variants of PDHG.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum StepRule {
    Plain,
    Relaxed,
    Accelerated,
    Linear,
    Adaptive,
    Partial,
    PartialDual,
}

/// The rate that a Douglas–Rachford method gains from strong convexity.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Acceleration {
    None,
    /// `O(1/k²)`, from that of `G`.
    Quadratic,
    /// A linear rate, from that of `G` and of `F*`.
    Linear,
}

/// How a Douglas–Rachford method solves its linear system.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Inversion {
    Exact,
    Preconditioned,
}

impl Scheme {
    /// `None` for `auto`, which names no method.
    pub fn of(algorithm: Algorithm) -> Option<Self> {
        use Inversion::{Exact, Preconditioned};
        Some(match algorithm {
            Algorithm::Auto => return None,
            Algorithm::Pdhg => Self::Pdhg(StepRule::Plain),
            Algorithm::PdhgRelaxed => Self::Pdhg(StepRule::Relaxed),
            Algorithm::PdhgAccel => Self::Pdhg(StepRule::Accelerated),
            Algorithm::PdhgLinear => Self::Pdhg(StepRule::Linear),
            Algorithm::PdhgAdaptive => Self::Pdhg(StepRule::Adaptive),
            Algorithm::PdhgPartial => Self::Pdhg(StepRule::Partial),
            Algorithm::PdhgPartialDual => Self::Pdhg(StepRule::PartialDual),
            Algorithm::Dr => Self::DouglasRachford(Acceleration::None, Exact),
            Algorithm::Pdr => Self::DouglasRachford(Acceleration::None, Preconditioned),
            Algorithm::Adr => Self::DouglasRachford(Acceleration::Quadratic, Exact),
            Algorithm::Padr => Self::DouglasRachford(Acceleration::Quadratic, Preconditioned),
            Algorithm::AdrSc => Self::DouglasRachford(Acceleration::Linear, Exact),
            Algorithm::PadrSc => Self::DouglasRachford(Acceleration::Linear, Preconditioned),
            Algorithm::CondatVu => Self::CondatVu,
            Algorithm::Fbf => Self::Fbf,
            Algorithm::Papc => Self::Papc,
            Algorithm::Clo => Self::Clo,
            Algorithm::Fista => Self::Fista,
            Algorithm::Fdr => Self::Fdr,
        })
    }

    pub fn takes_gradients(self) -> bool {
        matches!(self, Self::CondatVu | Self::Fbf | Self::Papc | Self::Clo)
    }

    pub fn takes_prox(self) -> bool {
        !matches!(self, Self::Papc | Self::Clo)
    }

    pub fn is_partial(self) -> bool {
        matches!(self, Self::Pdhg(StepRule::Partial | StepRule::PartialDual))
    }

    pub fn is_preconditioned(self) -> bool {
        matches!(self, Self::DouglasRachford(_, Inversion::Preconditioned))
    }

    /// The rule of a PDHG whose steps are known in advance, so that many iterations can be fused.
    pub fn scheduled(self) -> Option<StepRule> {
        match self {
            Self::Pdhg(rule) if rule != StepRule::Adaptive => Some(rule),
            _ => None,
        }
    }
}
