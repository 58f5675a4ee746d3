//! The problem as every method sees it: `min_x G(x) + h(x) + Σ_i (F_i □ l_i)(K_i x)`.

use std::ops::Range;

use super::constants::Constants;
use super::coupling::{Coupling, StencilForm};
use crate::base::fault::Result;
use crate::device::{Device, SpanMut, Vector};
use crate::function::{Differentiable, Part, slope};
use crate::kernel::prox::ProxStep;
use crate::kernel::splitting::Denoising;
use crate::kernel::value::Value;
use crate::operator::Operator;

/// A primal and a dual vector.
pub(crate) struct Point {
    pub x: Vector,
    pub y: Vector,
}

impl Point {
    pub fn duplicate(&self, problem: &Saddle) -> Result<Self> {
        Ok(Self {
            x: problem.device.duplicate(self.x.all())?,
            y: problem.device.duplicate(self.y.all())?,
        })
    }

    pub fn set(&mut self, problem: &Saddle, other: &Self) {
        problem.device.assign(&mut self.x, [(1.0, &other.x)]);
        problem.device.assign(&mut self.y, [(1.0, &other.y)]);
    }
}

/// A user's approximation `M` of `I + Σ factor_i K_i*K_i`, over some of the terms.
pub(crate) trait OwnPreconditioner: Send {
    fn terms(&self) -> Range<usize>;
    /// Applies the inverse of `M`, or of its adjoint.
    fn solve(&self, factors: &[f64], adjoint: bool, residual: SpanMut<'_>);
    fn norm(&self, factors: &[f64]) -> f64;
}

pub(crate) struct Saddle {
    pub device: Device,
    pub constants: Constants,
    /// All `K_i`, stacked.
    pub operator: Operator,
    pub stencil: Option<StencilForm>,
    pub preconditioner: Option<Box<dyn OwnPreconditioner>>,
    /// The same problem in the form of a fused kernel, where there is one.
    pub denoising: Option<Denoising>,
    /// `G` on the first `constants.leading` values of `x`, part by part. Elsewhere it is zero.
    pub primal: Vec<Part>,
    /// The `F_i`. Term `i` takes the dual step `σ · constants.balance[i]`.
    pub terms: Vec<Part>,
    /// The `l_i` of the terms that have one.
    pub mollifiers: Vec<Part>,
    /// `h` is their sum.
    pub smooth: Vec<Box<dyn Differentiable>>,
}

impl Saddle {
    /// The Lipschitz constants follow from the parts; the other `constants` are the caller's.
    pub fn new(
        device: &Device,
        primal: Vec<Part>,
        smooth: Vec<Box<dyn Differentiable>>,
        Coupling { operator, stencil, terms, mollifiers, .. }: Coupling,
        mut constants: Constants,
    ) -> Self {
        constants.lipschitz = smooth.iter().map(|term| term.lipschitz()).sum();
        constants.dual_lipschitz =
            mollifiers.iter().map(|part| part.function.convexity()[0].recip()).fold(0.0, f64::max);
        Self {
            device: device.clone(),
            constants,
            operator,
            stencil,
            preconditioner: None,
            denoising: None,
            primal,
            terms,
            mollifiers,
            smooth,
        }
    }

    pub fn apply(&mut self, x: &Vector, out: &mut Vector) {
        self.operator.apply(x.all(), out.all_mut());
    }

    pub fn adjoint(&mut self, y: &Vector, out: &mut Vector) {
        self.operator.adjoint(y.all(), out.all_mut());
    }

    /// `out.x = Σ balance_i K_i*K_i x`, over some of the terms.
    pub fn apply_normal(&mut self, is_wanted: impl Fn(usize) -> bool, x: &Vector, out: &mut Point) {
        self.apply(x, &mut out.y);
        for (index, (term, balance)) in self.terms.iter().zip(&self.constants.balance).enumerate() {
            self.device
                .scale(out.y.part_mut(term.range.clone()), balance * f64::from(is_wanted(index)));
        }
        self.adjoint(&out.y, &mut out.x);
    }

    /// `out += ∇h(x)`.
    pub fn add_gradient(&mut self, x: &Vector, out: &mut Vector) {
        self.smooth.iter_mut().for_each(|term| term.add_gradient(x.all(), out.all_mut()));
    }

    /// `x ← prox_{TG}(x − T·direction)`, with `T = τP + τ⊥(I − P)`.
    pub fn descend(
        &mut self,
        x: &mut Vector,
        [tau, tau_perp]: [f64; 2],
        direction: Option<&Vector>,
    ) {
        let perpendicular =
            self.constants.convexity.subspace_threshold.map(|threshold| (tau_perp, threshold));
        for Part { range, function } in &mut self.primal {
            let direction = direction.map(|direction| direction.part(range.clone()));
            function.prox(
                ProxStep { perpendicular, ..ProxStep::primal(tau) }.along(-1.0, direction),
                x.part_mut(range.clone()),
            );
        }
        let (covered, leading) =
            (self.primal.last().map_or(0, |part| part.range.end), self.constants.leading);
        if let Some(direction) = direction {
            for (range, step) in [(covered..leading, tau), (leading..x.len(), tau_perp)] {
                self.device.combine(
                    x.part_mut(range.clone()),
                    1.0,
                    [(-step, direction.part(range))],
                );
            }
        }
    }

    /// `y ← prox_{σF*}(y + σ·direction)`.
    pub fn ascend(&mut self, y: &mut Vector, sigma: f64, direction: Option<&Vector>) {
        for (Part { range, function }, balance) in
            self.terms.iter_mut().zip(&self.constants.balance)
        {
            let direction = direction.map(|direction| direction.part(range.clone()));
            function.prox(
                ProxStep::dual(sigma * balance).along(1.0, direction),
                y.part_mut(range.clone()),
            );
        }
    }

    /// `y ← keep·y + factor(balance)·values`, with each term's own balance.
    pub fn update_dual(
        &self,
        y: &mut Vector,
        keep: f64,
        factor: impl Fn(f64) -> f64,
        values: &Vector,
    ) {
        for (Part { range, .. }, &balance) in self.terms.iter().zip(&self.constants.balance) {
            self.device.combine(
                y.part_mut(range.clone()),
                keep,
                [(factor(balance), values.part(range.clone()))],
            );
        }
    }

    /// Multiplies each term by its balance.
    pub fn balance(&self, y: &mut Vector) {
        for (Part { range, .. }, &balance) in self.terms.iter().zip(&self.constants.balance) {
            self.device.scale(y.part_mut(range.clone()), balance);
        }
    }

    /// `y += σ·direction`.
    pub fn add_to_dual(&self, y: &mut Vector, sigma: f64, direction: &Vector) {
        self.update_dual(y, 1.0, |balance| sigma * balance, direction);
    }

    /// `out = ∇G*(v)`, for a strongly convex `G`.
    pub fn conjugate_gradient(&mut self, v: &Vector, out: &mut Vector) {
        for Part { range, function } in &mut self.primal {
            slope(
                &self.device,
                &mut **function,
                true,
                v.part(range.clone()),
                out.part_mut(range.clone()),
            );
        }
    }

    /// `mapped_i −= ∇l_i*(y_i)`, leaving that gradient in `scratch`.
    pub fn subtract_mollified(&mut self, y: &Vector, mapped: &mut Vector, scratch: &mut Vector) {
        for Part { range, function } in &mut self.mollifiers {
            slope(
                &self.device,
                &mut **function,
                true,
                y.part(range.clone()),
                scratch.part_mut(range.clone()),
            );
            self.device.combine(
                mapped.part_mut(range.clone()),
                1.0,
                [(-1.0, scratch.part(range.clone()))],
            );
        }
    }

    /// The objective. An infimal convolution is split where `y` says, which is exact in the limit.
    /// The last two are dual vectors for scratch space; `scratch` may be empty if there is no such term.
    pub fn objective(
        &mut self,
        x: &Vector,
        y: &Vector,
        [mapped, scratch]: [&mut Vector; 2],
    ) -> Value {
        self.apply(x, mapped);
        self.subtract_mollified(y, mapped, scratch);
        let mut total = Value {
            sum: self.smooth.iter_mut().map(|term| term.value(x.all())).sum(),
            violation: 0.0,
        };
        for (parts, argument) in
            [(&mut self.primal, x), (&mut self.terms, &*mapped), (&mut self.mollifiers, &*scratch)]
        {
            total = total.join(Part::total(parts, argument));
        }
        total
    }
}
