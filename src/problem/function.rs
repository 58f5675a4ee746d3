//! Ready convex functions.

use std::sync::Arc;

use super::custom::{Host, Prox};
use crate::base::fault::{Fault, Result, ensure, ensure_non_negative, ensure_vector};
use crate::device::Device;
use crate::function::{Centred, Conjugate, Convex, Pointwise};
use crate::kernel::pointwise::{Formula, Kind, UNBOUNDED};
use crate::method::SUBSPACE_SHARE;

/// A convex function of a vector of any length.
///
/// ```
/// # use saddlepoint::problem::Function;
/// // ½‖x‖² on [0, 1], and the unit ball of the maximum norm.
/// let fit = Function::squared_l2(1.0).within(0.0, 1.0);
/// let ball = Function::l1(1.0).conjugate();
/// ```
#[derive(Clone)]
#[must_use]
pub struct Function(Node);

#[derive(Clone)]
enum Node {
    Ready { formula: Formula, counts: Option<Arc<[f64]>>, weights: Option<Arc<[f64]>> },
    Custom(Arc<dyn Prox>),
    Centred(Box<Function>, Arc<[f64]>),
    Conjugate(Box<Function>),
    Invalid(&'static str),
}

/// What the methods can use of a function that is a square.
#[derive(Clone, Copy)]
pub(super) struct Square {
    /// Without factors and bounds.
    pub is_plain: bool,
    /// The least factor within the accelerated subspace, and the strong convexity there.
    pub subspace_threshold: f64,
    pub partial_convexity: f64,
}

impl Function {
    fn ready(formula: Formula) -> Self {
        Self(Node::Ready { formula, counts: None, weights: None })
    }

    /// `weight·‖x‖₁`.
    pub fn l1(weight: f64) -> Self {
        Self::group_l1(weight, 1)
    }

    /// `weight·Σ_i |x_i|`, where `x` is `planes` equal parts and `x_i` takes entry `i` of each. After
    /// a [`gradient`](super::LinearMap::gradient) along that many axes it is the total variation.
    pub fn group_l1(weight: f64, planes: usize) -> Self {
        Self::huber(weight, 0.0, planes)
    }

    /// As [`group_l1`](Self::group_l1), but `|x_i|²/2λ` up to `|x_i| = weight·λ`.
    pub fn huber(weight: f64, lambda: f64, planes: usize) -> Self {
        Self::ready(Formula { group: planes, huber: lambda, ..Formula::new(Kind::Norm, weight) })
    }

    /// `weight·‖x‖²/2`.
    pub fn squared_l2(weight: f64) -> Self {
        Self::ready(Formula::new(Kind::Squares, weight))
    }

    /// The constraint that every value lies between two bounds, which may be infinite.
    pub fn bounds(lower: f64, upper: f64) -> Self {
        Self::ready(Formula::new(Kind::Zero, 0.0)).within(lower, upper)
    }

    /// `Σ (x − counts·log x)` for `x ≥ 0`: the Kullback–Leibler divergence, less a constant.
    pub fn kullback_leibler(counts: &[f64]) -> Self {
        Self(Node::Ready {
            formula: Formula::new(Kind::Poisson, 1.0),
            counts: Some(counts.into()),
            weights: None,
        })
    }

    /// A function of one's own.
    pub fn custom(function: impl Prox + 'static) -> Self {
        Self(Node::Custom(Arc::new(function)))
    }

    /// `f(x − center)`.
    pub fn centered(self, center: &[f64]) -> Self {
        Self(Node::Centred(Box::new(self), center.into()))
    }

    /// The convex conjugate `f*`.
    pub fn conjugate(self) -> Self {
        Self(Node::Conjugate(Box::new(self)))
    }

    /// Multiplies the weight of each value, or of each group, by its own factor. It applies to ready
    /// functions, before they are centred or conjugated.
    pub fn weighted(self, factors: &[f64]) -> Self {
        Self(match self.0 {
            Node::Ready { formula, counts, weights: None } => {
                Node::Ready { formula, counts, weights: Some(factors.into()) }
            }
            _ => Node::Invalid(
                "`weighted` applies once to a ready function; call it before `centered` and `conjugate`",
            ),
        })
    }

    /// Adds the constraint that every value lies between two bounds. It applies to ready functions
    /// without groups or smoothing, before they are centred or conjugated.
    pub fn within(self, lower: f64, upper: f64) -> Self {
        Self(match self.0 {
            Node::Ready {
                formula: formula @ Formula { group: 1, huber: 0.0, bounds: UNBOUNDED, .. },
                counts,
                weights,
            } => Node::Ready {
                formula: Formula { bounds: (lower, upper), ..formula },
                counts,
                weights,
            },
            _ => Node::Invalid(
                "`within` applies once to a ready function without groups or smoothing; call it first, or add the bounds as a term",
            ),
        })
    }

    pub(super) fn is_custom(&self) -> bool {
        match &self.0 {
            Node::Centred(inner, _) | Node::Conjugate(inner) => inner.is_custom(),
            node => matches!(node, Node::Custom(_)),
        }
    }

    pub(super) fn square(&self) -> Option<Square> {
        match &self.0 {
            Node::Centred(inner, _) => inner.square(),
            Node::Ready {
                formula: formula @ Formula { kind: Kind::Squares, .. }, weights, ..
            } => {
                let factors = weights.as_deref().unwrap_or(&[1.0]);
                let threshold = SUBSPACE_SHARE * factors.iter().copied().fold(0.0, f64::max);
                let least = factors
                    .iter()
                    .copied()
                    .filter(|&factor| factor >= threshold)
                    .fold(f64::INFINITY, f64::min);
                Some(Square {
                    is_plain: weights.is_none() && formula.bounds == UNBOUNDED,
                    subspace_threshold: threshold,
                    partial_convexity: formula.weight * least,
                })
            }
            _ => None,
        }
    }

    pub(super) fn build(&self, device: &Device, len: usize) -> Result<Convex> {
        Ok(match &self.0 {
            Node::Ready { formula, counts, weights } => {
                let Formula { group, weight, huber, bounds: (lower, upper), .. } = *formula;
                ensure_non_negative("a function's weight", weight)?;
                ensure_non_negative("Huber's lambda", huber)?;
                ensure!(
                    lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY,
                    "the bounds {lower}:{upper} hold no value; give the lower one first"
                );
                ensure!(
                    counts.is_none() || upper > 0.0,
                    "the Kullback–Leibler divergence needs positive values; raise the upper bound"
                );
                ensure!(
                    group > 0 && len.is_multiple_of(group),
                    "{len} values do not make {group} equal planes; give a number that divides them"
                );
                for (name, values, len) in [
                    ("the vector of counts", counts, len),
                    ("the vector of weights", weights, len / group),
                ] {
                    let Some(values) = values else { continue };
                    ensure_vector(name, values, len)?;
                    ensure!(
                        values.iter().all(|&value| value >= 0.0),
                        "{name} has negative values; clip them at zero"
                    );
                }
                let function = Pointwise::new(device, *formula).weighted(weights.as_deref())?;
                if let Some(counts) = counts {
                    function.centred(device.upload(counts)?)
                } else {
                    function
                }
                .boxed()
            }
            Node::Custom(function) => {
                for modulus in [function.strong_convexity(), function.conjugate_strong_convexity()]
                {
                    ensure_non_negative("a function's strong convexity", modulus)?;
                }
                Box::new(Host(function.clone()))
            }
            Node::Centred(inner, centre) => {
                ensure_vector("a function's center", centre, len)?;
                let (function, centre) = (inner.build(device, len)?, device.upload(centre)?);
                Box::new(Centred {
                    device: device.clone(),
                    function,
                    centre,
                    scratch: device.zeros(len)?,
                })
            }
            Node::Conjugate(inner) => Box::new(Conjugate {
                device: device.clone(),
                function: inner.build(device, len)?,
                scratch: device.zeros(len)?,
            }),
            Node::Invalid(reason) => return Err(Fault::Input((*reason).to_owned())),
        })
    }
}

impl std::fmt::Debug for Function {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Function").finish_non_exhaustive()
    }
}
