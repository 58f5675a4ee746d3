//! Steps towards the solution of `Td = b`, where `T = I + cK₁*K₁` and `K₁` are some of the `K_i`.
//! Together they are one step of a feasible preconditioner: a symmetric `M ≥ T`.

use std::ops::Range;

use super::saddle::{OwnPreconditioner, Point, Saddle};
use super::stencil_bounds::StencilBounds;
use crate::base::choices::Preconditioner;
use crate::base::fault::{Fault, Result};
use crate::base::fitted::fitted;
use crate::base::steps::Steps;
use crate::device::Vector;
use crate::kernel::pointwise::{Formula, Kind, Terms};
use crate::kernel::prox::ProxStep;
use crate::kernel::sweep::{Sweeps, diagonal};
use crate::kernel::taps::{Tap, Taps};

fitted! {
    struct PreconditionerDefaults {
        ssor_omega = 1.3,
        /// A good `τσL²`: a more exact solve gains from longer steps.
        coupling_with_sweeps = 24.0,
        coupling_with_relaxation = 6.0,
    }
}

pub(super) struct Approximation {
    form: Form,
    /// The terms of `K₁`, and a bound on `‖K₁‖²`.
    pub terms: Range<usize>,
    norm_squared: f64,
    count: usize,
    scratch: Point,
}

enum Form {
    /// `M = ‖T‖·I`.
    Richardson,
    /// `M = damping·(I + cD)`, with the diagonal `D` of `K₁*K₁`.
    Jacobi(Vector, StencilBounds),
    Sweeps {
        sweeps: Box<Sweeps>,
        bounds: StencilBounds,
        omega: f64,
    },
    /// With the balance of its terms.
    Own(Box<dyn OwnPreconditioner>, Vec<f64>),
}

/// The `τσL²` to aim for, if the solve is good.
pub(super) fn long_coupling() -> f64 {
    PreconditionerDefaults::get().coupling_with_sweeps
}

/// The taps of `B^½ K₁`, and its terms, if some are a stencil.
fn balanced(problem: &Saddle) -> Option<(Taps, Range<usize>)> {
    let (taps, terms) = problem.stencil.as_ref().map(|form| (&form.taps, form.terms.clone()))?;
    let field_len = taps.len_of(taps.output) / taps.output.count;
    let scale = |tap: &Tap| {
        let at = problem.terms[terms.start].range.start + tap.output * field_len;
        let term = problem.terms.partition_point(|term| term.range.end <= at);
        Tap { weight: tap.weight * problem.constants.balance[term].sqrt(), ..tap.clone() }
    };
    Some((Taps::new(taps.input, taps.output, taps.channels, taps.iter().map(scale)), terms))
}

impl Approximation {
    pub fn new(problem: &mut Saddle, steps: &Steps, default_count: usize) -> Result<Self> {
        let (device, own) = (problem.device.clone(), problem.preconditioner.take());
        let count = steps.sweeps.unwrap_or(if own.is_some() { 1 } else { default_count });
        let (form, terms) = match (own, steps.preconditioner, balanced(problem)) {
            (Some(own), ..) => {
                let terms = own.terms();
                (Form::Own(own, problem.constants.balance[terms.clone()].to_vec()), terms)
            }
            (_, Some(Preconditioner::Richardson), _) | (_, None, None) => {
                (Form::Richardson, 0..problem.terms.len())
            }
            (_, Some(other), None) => {
                return Err(Fault::refused(
                    format!(
                        "the {other} preconditioner needs a term with a gradient or TGV's operator"
                    ),
                    "use richardson",
                ));
            }
            (_, Some(Preconditioner::Jacobi), Some((taps, terms))) => {
                (Form::Jacobi(diagonal(&device, &taps.normal())?, StencilBounds::of(&taps)), terms)
            }
            (_, choice, Some((taps, terms))) => {
                let omega = match choice == Some(Preconditioner::Ssor) {
                    true => steps.ssor_omega.unwrap_or(PreconditionerDefaults::get().ssor_omega),
                    false => 1.0,
                };
                let sweeps = Box::new(Sweeps::new(&device, &taps.normal(), count, omega)?);
                (Form::Sweeps { sweeps, bounds: StencilBounds::of(&taps), omega }, terms)
            }
        };
        let in_place = matches!(form, Form::Sweeps { .. });
        let [x, y] =
            problem.operator.lens().map(|len| device.zeros(if in_place { 0 } else { len }));
        let norm_squared = problem.constants.norm_squared_of(|term| terms.contains(&term));
        Ok(Self { form, terms, norm_squared, count, scratch: Point { x: x?, y: y? } })
    }

    pub fn sweeps(&self) -> Option<&Sweeps> {
        if let Form::Sweeps { sweeps, .. } = &self.form { Some(sweeps) } else { None }
    }

    /// The `τσL²` to aim for.
    pub fn best_coupling(&self) -> f64 {
        match self.form {
            Form::Sweeps { .. } | Form::Own(..) => long_coupling(),
            Form::Richardson | Form::Jacobi(..) => {
                PreconditionerDefaults::get().coupling_with_relaxation
            }
        }
    }

    /// A bound on `‖M‖`. Applying `M` again only lowers that.
    pub fn norm(&self, c: f64) -> f64 {
        let system = 1.0 + c * self.norm_squared;
        match &self.form {
            Form::Richardson => system,
            Form::Jacobi(_, bounds) => bounds.jacobi(c),
            Form::Sweeps { bounds, omega, .. } => bounds.sweeps(c, *omega, system),
            Form::Own(own, balance) => own.norm(&factors(c, balance)).max(1.0),
        }
    }

    /// Improves `d`, as in Bredies and Sun's (19).
    pub fn run(&mut self, problem: &mut Saddle, c: f64, b: &Vector, d: &mut Vector) {
        let (device, Self { form, terms, norm_squared, count, scratch }) =
            (problem.device.clone(), self);
        let halves = match form {
            Form::Sweeps { sweeps, .. } => return sweeps.run(&device, c, b, d),
            // Their (18): one that is not symmetric becomes so if its adjoint follows it.
            Form::Own(..) => 2,
            Form::Richardson | Form::Jacobi(..) => 1,
        };
        for step in 0..halves * *count {
            problem.apply_normal(|term| terms.contains(&term), d, scratch);
            let residual = &mut scratch.x;
            device.update(residual, -c, [(1.0, b), (-1.0, d)]);
            let size = match form {
                Form::Jacobi(diagonal, bounds) => {
                    let formula = Formula::new(Kind::Squares, 1.0);
                    let terms = Terms { formula, centres: None, weights: Some(diagonal.all()) };
                    device.prox(terms, ProxStep::primal(c), residual.all_mut());
                    bounds.damping
                }
                Form::Own(own, balance) => {
                    own.solve(&factors(c, balance), step % 2 == 1, residual.all_mut());
                    1.0
                }
                Form::Richardson | Form::Sweeps { .. } => 1.0 + c * *norm_squared,
            };
            device.update(d, 1.0, [(size.recip(), residual)]);
        }
    }
}

fn factors(c: f64, balance: &[f64]) -> Vec<f64> {
    balance.iter().map(|balance| c * balance).collect()
}
