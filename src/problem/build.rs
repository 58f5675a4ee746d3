//! Puts a problem of one's own on a device, and sets a method to work on it.

use super::custom::{ForTerms, Host};
use super::definition::{Problem, SmoothTerm, Term};
use super::function::{Function, Square};
use super::map::{ACCURACY, Border, LinearMap, Side};
use crate::base::choices::Algorithm;
use crate::base::fault::{Fault, Result, ensure, ensure_non_negative, ensure_vector};
use crate::device::Device;
use crate::driver::{Composed, Displacement, Settings};
use crate::function::{Differentiable, LinearTerm, Part};
use crate::method::{
    Constants, Convexity, Coupling, MethodChoice, Point, Saddle, StencilForm, Structure,
};
use crate::operator::{Mismatched, Operator, norm};

pub(super) fn start(
    problem: &Problem,
    settings: &Settings,
    device: &Device,
) -> Result<(Composed, MethodChoice)> {
    if settings.stopping.gap.is_some() {
        let cause = "a problem of one's own has no certified gap to stop at";
        return Err(Fault::refused(cause, "use a tolerance"));
    }
    if !settings.steps.unchecked {
        problem.maps().try_for_each(LinearMap::admit_adjoint)?;
    }
    let square = problem.primal.as_ref().and_then(Function::square);
    let mut saddle = saddle(problem, square, device)?;
    let structure = structure(problem, square, &saddle.constants);
    let choice = settings.method(&structure, default_algorithm(problem, &structure))?;
    if choice.scheme.is_partial() {
        saddle.constants.convexity.subspace_threshold =
            square.map(|square| square.subspace_threshold);
    }

    let [primal, dual] = saddle.operator.lens();
    let vector = |name: &str, given: &Option<Vec<f64>>, len: usize| match given {
        Some(values) => ensure_vector(name, values, len).and_then(|()| device.upload(values)),
        None => device.zeros(len),
    };
    let start = Point {
        x: vector("the start", &problem.start, primal)?,
        y: vector("the dual start", &problem.dual_start, dual)?,
    };
    let mut run = Composed::new(saddle, &choice, start, Displacement::of_all(device, primal)?)?;
    run.measure_dual_displacement()?;
    Ok((run, choice))
}

/// `V − K`, if an adjoint is mismatched.
pub(super) fn mismatch(problem: &Problem, device: &Device) -> Result<Option<Operator>> {
    let rows = problem.terms.iter().map(|term| vec![Some(term.map.clone())]);
    LinearMap::blocks(rows.collect()).mismatch(device)
}

fn saddle(problem: &Problem, square: Option<Square>, device: &Device) -> Result<Saddle> {
    let len = problem.len;
    ensure!(
        len > 0 && !problem.terms.is_empty(),
        "the problem has no unknowns or no term F(Kx); add one, if need be with the identity"
    );
    let couplings = problem.terms.iter().map(|term| coupling(term, len, device));
    let coupling = Coupling::stack(device, couplings.collect::<Result<_>>()?)?;
    let primal = problem.primal.as_ref().map(|function| function.build(device, len)).transpose()?;
    let smooth = problem.smooth.iter().map(|term| smooth_term(term, len, device));
    let smooth = smooth.collect::<Result<_>>()?;
    let mismatch = mismatch(problem, device)?
        .map(|mut difference| norm::estimate(device, &mut *difference, ACCURACY))
        .transpose()?;

    let modulus = primal.as_ref().map_or(0.0, |function| function.convexity()[0]);
    let dual_moduli = coupling.terms.iter().map(|part| part.function.convexity()[1]);
    let convexity = Convexity {
        primal: modulus,
        partial: square.map_or(modulus, |square| square.partial_convexity),
        dual: dual_moduli.fold(f64::INFINITY, f64::min),
        subspace_threshold: None,
    };
    let constants = Constants::untuned(len, coupling.norms.clone(), convexity, mismatch);
    let primal = primal.map(|function| Part { range: 0..len, function });
    let mut saddle = Saddle::new(device, Vec::from_iter(primal), smooth, coupling, constants);
    if let Some(own @ ForTerms(terms, _)) = &problem.preconditioner {
        let count = problem.terms.len();
        ensure!(
            !terms.is_empty() && terms.end <= count,
            "the preconditioner is for the terms {terms:?}; give some of 0..{count}"
        );
        saddle.preconditioner = Some(Box::new(own.clone()));
    }
    Ok(saddle)
}

/// A map of `len` unknowns, and its norm.
fn measured(map: &LinearMap, side: Side, len: usize, device: &Device) -> Result<(Operator, f64)> {
    let mut operator = map.build(device, side)?;
    let taken = operator.lens()[0];
    ensure!(
        taken == len,
        "a map takes {taken} values, but there are {len} unknowns; make them agree"
    );
    let norm = match &map.gradient {
        Some((_, grid, Border::Neumann)) => grid.gradient_bound().sqrt(),
        _ => norm::estimate(device, &mut *operator, ACCURACY)?,
    };
    ensure!(norm.is_finite(), "a map gives NaN or infinity; check its code, or scale it down");
    Ok((operator, norm))
}

fn coupling(term: &Term, len: usize, device: &Device) -> Result<Coupling> {
    let (mut operator, mut norm) = measured(&term.map, Side::Exact, len, device)?;
    if term.map.mismatched {
        let (surrogate, its_norm) = measured(&term.map, Side::Surrogate, len, device)?;
        (operator, norm) =
            (Box::new(Mismatched { forward: operator, surrogate }), norm.max(its_norm));
    }
    let rows = operator.lens()[1];
    let mut coupling = Coupling::single(operator, term.function.build(device, rows)?, norm);
    if let Some(mollifier) = &term.mollifier {
        let function = mollifier.build(device, rows)?;
        ensure!(
            function.convexity()[0] > 0.0,
            "the second function of an infimal term is not strongly convex; use a square"
        );
        coupling.mollifiers.push(Part { range: 0..rows, function });
    }
    coupling.stencil =
        term.map.gradient.clone().map(|(taps, grid, _)| StencilForm { taps, grid, terms: 0..1 });
    Ok(coupling)
}

fn smooth_term(term: &SmoothTerm, len: usize, device: &Device) -> Result<Box<dyn Differentiable>> {
    Ok(match term {
        SmoothTerm::Ready(map, function) => {
            ensure!(!map.mismatched, "a smooth term takes no mismatched adjoint; add it as a term");
            let (operator, norm) = measured(map, Side::Exact, len, device)?;
            let function = function.build(device, operator.lens()[1])?;
            ensure!(
                function.convexity()[1] > 0.0,
                "a function that was added as smooth is not; add it as a term"
            );
            Coupling::single(operator, function, norm).into_smooth(device)?
        }
        SmoothTerm::Linear(coefficients) => {
            ensure_vector("the linear term", coefficients, len)?;
            Box::new(LinearTerm {
                device: device.clone(),
                coefficients: device.upload(coefficients)?,
            })
        }
        SmoothTerm::Custom(term) => {
            ensure_non_negative("a smooth term's Lipschitz constant", term.lipschitz())?;
            Box::new(Host(term.clone()))
        }
    })
}

fn structure(problem: &Problem, square: Option<Square>, constants: &Constants) -> Structure {
    let is_gradient = |term: &Term| matches!(term.map.gradient, Some((_, _, Border::Neumann)));
    Structure {
        strongly_convex: constants.convexity.primal > 0.0,
        partly_convex: constants.convexity.partial > 0.0,
        dual_strongly_convex: constants.convexity.dual > 0.0,
        quadratic: square.is_some_and(|square| square.is_plain),
        exact_solve: matches!(&problem.terms[..], [term] if is_gradient(term)),
        needs_gradient: !problem.smooth.is_empty(),
        needs_prox: problem.primal.is_some(),
        mollified: problem.terms.iter().any(|term| term.mollifier.is_some()),
        mismatched: constants.mismatch.is_some(),
    }
}

fn default_algorithm(problem: &Problem, structure: &Structure) -> Algorithm {
    if structure.needs_gradient || structure.mollified {
        Algorithm::CondatVu
    } else if structure.mismatched {
        Algorithm::Pdhg
    } else if problem.preconditioner.is_some() {
        Algorithm::Pdr
    } else if structure.strongly_convex && structure.dual_strongly_convex {
        Algorithm::PdhgLinear
    } else {
        Algorithm::PdhgRelaxed
    }
}
