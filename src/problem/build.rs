//! Puts a problem of one's own on a device, and sets a method to work on it.

use super::custom::Host;
use super::map::{ACCURACY, Border, LinearMap, Side};
use super::{Problem, SmoothTerm, ensure_vector};
use crate::algorithm::{self, Facts, Point, Saddle, StencilForm, Structure, Tuning};
use crate::backend::{Device, Vector};
use crate::error::{Error, Result, ensure, ensure_non_negative};
use crate::function::{Composite, Differentiable, LinearTerm, Part};
use crate::operator::{Operator, Scaling, norm};
use crate::options::Algorithm;
use crate::run::{Composed, Watch};
use crate::solver::Solver;

/// Above this an adjoint is wrong, even if it is computed in `f32`.
const ADJOINT_ERROR: f64 = 1e-4;

impl Problem {
    fn maps(&self) -> impl Iterator<Item = &LinearMap> {
        let smooth = self.smooth.iter().filter_map(|term| match term {
            SmoothTerm::Ready(map, _) => Some(&**map),
            _ => None,
        });
        self.terms.iter().map(|term| &term.map).chain(smooth)
    }

    /// A wrong adjoint would lead to a wrong result without a sign.
    fn check_adjoints(&self) -> Result<()> {
        for map in self.maps().filter(|map| map.custom && !map.mismatched) {
            let error = map.adjoint_error()?;
            if error > ADJOINT_ERROR {
                return Err(Error::Refused(format!(
                    "an operator fails the adjoint test, with a relative error of {error:.1e}; mend \
                     its adjoint, or if that is meant, use `LinearMap::mismatched` or unchecked steps"
                )));
            }
        }
        Ok(())
    }

    /// What keeps the problem off the GPU, if anything does.
    pub(super) fn host_only(&self) -> Option<&'static str> {
        let functions = self
            .terms
            .iter()
            .flat_map(|term| std::iter::once(&term.function).chain(&term.mollifier));
        let custom = functions.chain(&self.primal).any(|function| function.is_custom())
            || self.maps().any(|map| map.custom)
            || self.smooth.iter().any(|term| match term {
                SmoothTerm::Ready(_, function) => function.is_custom(),
                SmoothTerm::Linear(_) => false,
                SmoothTerm::Custom(_) => true,
            });
        custom.then_some("parts of one's own run on the CPU only")
    }

    /// All `K_i`, stacked.
    fn stacked(&self) -> LinearMap {
        LinearMap::blocks(self.terms.iter().map(|term| vec![Some(term.map.clone())]).collect())
    }

    /// `V − K`, if an adjoint is mismatched.
    pub(super) fn mismatch(&self, device: &Device) -> Result<Option<Operator>> {
        let stacked = self.stacked();
        let difference = || {
            crate::operator::difference_of(
                device,
                stacked.build(device, Side::Surrogate)?,
                stacked.build(device, Side::Exact)?,
            )
        };
        stacked.mismatched.then(difference).transpose()
    }

    /// A map of the unknowns, and its norm.
    fn measured(&self, device: &Device, map: &LinearMap, side: Side) -> Result<(Operator, f64)> {
        let mut operator = map.build(device, side)?;
        let taken = operator.lens()[0];
        ensure!(
            taken == self.len,
            "a map takes {taken} values, but there are {} unknowns; make them agree",
            self.len
        );
        let norm = match &map.gradient {
            Some((_, grid, Border::Neumann)) => grid.gradient_bound().sqrt(),
            _ => norm::estimate(device, &mut *operator, ACCURACY)?,
        };
        ensure!(norm.is_finite(), "a map gives NaN or infinity; check its code, or scale it down");
        Ok((operator, norm))
    }

    fn smooth_term(&self, device: &Device, term: &SmoothTerm) -> Result<Box<dyn Differentiable>> {
        Ok(match term {
            SmoothTerm::Ready(map, function) => {
                ensure!(
                    !map.mismatched,
                    "a smooth term takes no mismatched adjoint; add it as a term"
                );
                let (operator, norm) = self.measured(device, map, Side::Exact)?;
                let part = Part {
                    range: 0..operator.lens()[1],
                    function: function.build(device, operator.lens()[1])?,
                };
                ensure!(
                    part.function.convexity()[1] > 0.0,
                    "a function that was added as smooth is not; add it as a term"
                );
                Composite::boxed(device, operator, norm, vec![part])?
            }
            SmoothTerm::Linear(coefficients) => {
                ensure_vector("the linear term", coefficients, self.len)?;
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

    fn saddle(&self, device: &Device) -> Result<Saddle> {
        ensure!(
            self.len > 0 && !self.terms.is_empty(),
            "the problem has no unknowns or no term F(Kx); add one, if need be with the identity"
        );
        let (mut terms, mut mollifiers, mut norms) = (Vec::<Part>::new(), Vec::new(), Vec::new());
        for term in &self.terms {
            let (operator, exact) = self.measured(device, &term.map, Side::Exact)?;
            let surrogate = if term.map.mismatched {
                self.measured(device, &term.map, Side::Surrogate)?.1
            } else {
                0.0
            };
            let (start, len) = (terms.last().map_or(0, |part| part.range.end), operator.lens()[1]);
            terms.push(Part {
                range: start..start + len,
                function: term.function.build(device, len)?,
            });
            norms.push(exact.max(surrogate));
            if let Some(mollifier) = &term.mollifier {
                let function = mollifier.build(device, len)?;
                ensure!(
                    function.convexity()[0] > 0.0,
                    "the second function of an infimal term is not strongly convex; use a square"
                );
                mollifiers.push(Part { range: start..start + len, function });
            }
        }
        let primal = self.primal.iter().map(|function| {
            Ok(Part { range: 0..self.len, function: function.build(device, self.len)? })
        });
        let primal: Vec<Part> = primal.collect::<Result<_>>()?;
        let smooth: Vec<_> =
            self.smooth.iter().map(|term| self.smooth_term(device, term)).collect::<Result<_>>()?;
        let mismatch = self
            .mismatch(device)?
            .map(|mut difference| norm::estimate(device, &mut *difference, ACCURACY))
            .transpose()?;

        // Each term gets an equal share of the step condition.
        let largest = norms.iter().copied().fold(1e-12, f64::max);
        let balance = norms.iter().map(|&norm| {
            if mismatch.is_some() || norm == 0.0 { 1.0 } else { (largest / norm).powi(2) }
        });
        let convexity = primal.first().map_or(0.0, |part| part.function.convexity()[0]);
        let mut facts = Facts {
            leading: self.len,
            norms: norms.iter().map(|&norm| [norm, 0.0]).collect(),
            balance: balance.collect(),
            convexity,
            partial_convexity: self
                .primal
                .as_ref()
                .and_then(|function| function.square())
                .map_or(convexity, |square| square.2),
            dual_convexity: terms
                .iter()
                .map(|part| part.function.convexity()[1])
                .fold(f64::INFINITY, f64::min),
            lipschitz: smooth.iter().map(|term| term.lipschitz()).sum(),
            dual_lipschitz: mollifiers
                .iter()
                .map(|part| part.function.convexity()[0].recip())
                .fold(0.0, f64::max),
            mismatch,
            untuned: true,
            ..Facts::default()
        };
        facts.tuning = Tuning {
            tau: facts.norm_squared().sqrt().recip(),
            perpendicular: 1.0,
            shrinking: None,
        };
        let stencil = self.terms[0]
            .map
            .gradient
            .clone()
            .filter(|_| self.terms.len() == 1)
            .map(|(taps, grid, _)| StencilForm { taps, grid });
        Ok(Saddle {
            device: device.clone(),
            facts,
            operator: self.stacked().build_as_used(device)?,
            stencil,
            primal,
            terms,
            mollifiers,
            smooth,
        })
    }

    fn structure(&self, facts: &Facts) -> Structure {
        Structure {
            strongly_convex: facts.convexity > 0.0,
            partly_convex: facts.partial_convexity > 0.0,
            dual_strongly_convex: facts.dual_convexity > 0.0,
            quadratic: self
                .primal
                .as_ref()
                .and_then(|function| function.square())
                .is_some_and(|square| square.0),
            exact_solve: self.terms.len() == 1
                && matches!(self.terms[0].map.gradient, Some((_, _, Border::Neumann))),
            needs_gradient: !self.smooth.is_empty(),
            needs_prox: self.primal.is_some(),
            mollified: self.terms.iter().any(|term| term.mollifier.is_some()),
            mismatched: facts.mismatch.is_some(),
        }
    }

    pub(super) fn begin(&self, solver: &Solver, device: &Device) -> Result<(Composed, Algorithm)> {
        if solver.stopping.gap.is_some() {
            return Err(Error::Refused(
                "a problem of one's own has no certified gap to stop at; use a tolerance".into(),
            ));
        }
        if !solver.steps.unchecked {
            self.check_adjoints()?;
        }
        let mut problem = self.saddle(device)?;
        let structure = self.structure(&problem.facts);
        let algorithm = match solver.algorithm {
            Algorithm::Auto if structure.needs_gradient || structure.mollified => {
                Algorithm::CondatVu
            }
            Algorithm::Auto if structure.mismatched => Algorithm::Pdhg,
            Algorithm::Auto if structure.strongly_convex && structure.dual_strongly_convex => {
                Algorithm::PdhgLinear
            }
            Algorithm::Auto => Algorithm::PdhgRelaxed,
            chosen => chosen,
        };
        structure.admit(algorithm)?;
        if algorithm.is_partial() {
            problem.facts.subspace_threshold =
                self.primal.as_ref().and_then(|function| function.square()).map(|square| square.1);
        }
        let [primal, dual] = problem.operator.lens();
        let vector = |name: &str, given: &Option<Vec<f64>>, len: usize| -> Result<Vector> {
            given.as_ref().map_or_else(
                || device.zeros(len),
                |values| ensure_vector(name, values, len).and_then(|()| device.upload(values)),
            )
        };
        let start = Point {
            x: vector("the start", &self.start, primal)?,
            y: vector("the dual start", &self.dual_start, dual)?,
        };
        let method =
            algorithm::begin(algorithm, &solver.steps, solver.ergodic, &mut problem, start)?;
        let watch = |len| Watch::new(device, Scaling::boxed(device, len, 1.0));
        let mut run = Composed::new(problem, method, watch(primal)?)?;
        run.dual_watch = Some(watch(dual)?);
        Ok((run, algorithm))
    }
}
