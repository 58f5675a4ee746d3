//! Terms `F_i(A_i u)` that run beside the fused kernels, taken by their conjugates.

use super::scales::{OuterSums, ROUNDINGS, box_size};
use crate::base::fault::Result;
use crate::device::{Device, Span, Vector};
use crate::function::Part;
use crate::kernel::convolution::Ascent;
use crate::kernel::fused::Spec;
use crate::kernel::prox::ProxStep;
use crate::method::{Coupling, ResidualSteps};
use crate::operator::Operator;

pub(super) struct Coupled {
    device: Device,
    pub coupling: Coupling,
    /// The dual variable.
    pub r: Vector,
    next: Vector,
    /// `Au`, and then the divisors of the dual steps if there are any.
    mapped: Vector,
    /// What each change of `r` goes through: symmetric, with eigenvalues above 0 and up to 1.
    pub filter: Option<Operator>,
}

impl Coupled {
    pub fn new(device: &Device, coupling: Coupling) -> Result<Self> {
        let [r, next, mapped] = [(); 3].map(|()| device.zeros(coupling.operator.lens()[1]));
        let (device, filter) = (device.clone(), None);
        Ok(Self { device, coupling, r: r?, next: next?, mapped: mapped?, filter })
    }

    pub fn divide_steps(&mut self, divisors: Span<'_>) -> Result<()> {
        let len = self.r.len();
        self.mapped = self.device.zeros(2 * len)?;
        self.device.copy(divisors, self.mapped.part_mut(len..2 * len));
        Ok(())
    }

    /// The relaxed dual step at the extrapolated `image`, with one of the `sigmas` for each term.
    pub fn ascend(&mut self, image: Span<'_>, sigmas: impl Iterator<Item = f64>, relaxation: f64) {
        let Self { device, coupling: Coupling { operator, terms, .. }, r, next, mapped, filter } =
            self;
        let (len, beyond) = (r.len(), mapped.len() - r.len());
        let mut sigmas = sigmas.peekable();
        if let ([term], Some(&sigma), None) = (&terms[..], sigmas.peek(), &filter)
            && let Some(terms) = term.function.terms()
            && let divisors = (beyond > 0).then(|| mapped.part(len..len + beyond))
            && let Some(ascent) = Ascent::new(terms, sigma, relaxation, divisors)
            && operator.ascend(image, ascent, r.all_mut())
        {
            return;
        }
        operator.apply(image, mapped.part_mut(0..len));
        if filter.is_some() {
            device.assign(next, [(1.0, r)]);
        }
        let moved = if filter.is_some() { &mut *next } else { &mut *r };
        for (Part { range, function }, sigma) in terms.iter_mut().zip(sigmas) {
            let ascent = ProxStep { relaxation, is_divided: beyond > 0, ..ProxStep::dual(sigma) };
            let direction = mapped.part(range.start..range.end + beyond);
            function.prox(ascent.along(1.0, Some(direction)), moved.part_mut(range.clone()));
        }
        if let Some(filter) = filter {
            device.update(next, 1.0, [(-1.0, r)]);
            filter.apply(next.all(), mapped.part_mut(0..len));
            device.combine(r.all_mut(), 1.0, [(1.0, mapped.part(0..len))]);
        }
    }

    /// Takes a dual step to `r⁺`, which unlike `r` is feasible, and leaves `A*r⁺` in `image`.
    pub fn measure(
        &mut self,
        spec: &Spec,
        residual_steps: &ResidualSteps,
        image: &mut Vector,
        floor: Option<f64>,
    ) -> OuterSums {
        let Self {
            device, coupling: Coupling { operator, terms, norms, .. }, r, next, mapped, ..
        } = self;
        let all = 0..r.len();
        operator.apply(image.all(), mapped.part_mut(all.clone()));
        let value = Part::total(terms, mapped).sum;
        device.combine(next.all_mut(), 0.0, [(1.0, mapped.part(all.clone()))]);
        let residual = residual_steps.ascend(device, terms, r, next);
        operator.adjoint(next.all(), image.all_mut());
        if floor.is_none() {
            return OuterSums { value, floor, gap: 0.0, residual };
        }
        // `r⁺` is a slope of `F` at `v = Au − (r⁺ − r)/σ`, so `F*(r⁺) = ⟨r⁺, v⟩ − F(v)`.
        let size = device.norm(mapped.part(all.clone()))
            + norms[0][0] * box_size(spec) * (image.len() as f64).sqrt();
        let mut gap = value - device.dot(next.all(), mapped.part(all.clone()))
            + ROUNDINGS * device.precision().epsilon() * size * device.norm(next.all());
        for (sigma, Part { range, .. }) in residual_steps.last(terms.len()).zip(&*terms) {
            let [next, r] = [&*next, r].map(|dual| dual.part(range.clone()));
            device.combine(
                mapped.part_mut(range.clone()),
                1.0,
                [(-sigma.recip(), next), (sigma.recip(), r)],
            );
        }
        gap += device.dot(next.all(), mapped.part(all.clone())) - Part::total(terms, mapped).sum;
        OuterSums { value, floor, gap, residual }
    }
}
