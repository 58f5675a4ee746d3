//! Puts a problem's terms together in the form that its algorithm takes, on a device.

use super::data_term::{PASSED, stack};
use super::{Formulation, Forward, Observation};
use crate::algorithm::{self, Facts, Point, Saddle, Schedule, StencilForm};
use crate::backend::{Device, Span, Vector};
use crate::error::Result;
use crate::function::{Composite, Differentiable, Part, Pointwise};
use crate::kernel::fused::{self, Engine};
use crate::kernel::pointwise::{Formula, Kind, UNBOUNDED};
use crate::operator::difference::{crop, regularizer};
use crate::operator::stencil;
use crate::options::{Algorithm, Noise, Steps};
use crate::run::{Composed, Coupling, Fused, Run, Watch};

/// An admitted algorithm and its settings.
#[derive(Debug, Clone)]
pub(crate) struct Recipe {
    pub algorithm: Algorithm,
    pub steps: Steps,
    pub ergodic: bool,
}

pub(crate) struct Assembly {
    pub run: Box<dyn Run>,
    /// The lengths of the image, of `x`, and of `x` with `y`.
    pub lens: [usize; 3],
    pub mismatch: Option<f64>,
}

/// Gives the iterates to start from, if there are any, for a problem with these [`Assembly::lens`].
pub(crate) type Resume<'a> = &'a dyn Fn([usize; 3]) -> Result<Option<Vector>>;

impl Formulation {
    /// Whether the fused kernels can do it. They have one dual step for `p`, and one primal for `u`.
    pub fn is_fused(&self, recipe: &Recipe) -> bool {
        let by_value = recipe.algorithm.is_partial() && !self.spec().has_gap();
        let by_axis = self.spec().anisotropic && recipe.steps.term_sigmas.is_some();
        recipe.algorithm.is_scheduled_pdhg()
            && !(recipe.ergodic || by_value || by_axis)
            && self.multiresolution.is_none()
    }

    pub fn assemble(
        &self,
        device: &Device,
        recipe: &Recipe,
        observation: &Observation,
        resume: Resume<'_>,
    ) -> Result<Assembly> {
        if self.is_fused(recipe) {
            self.fused(device, recipe, observation, resume)
        } else {
            self.composed(device, recipe, observation, resume)
        }
    }

    /// The terms of the regulariser: their fields, their formula, and their norms on `u` and `w`.
    fn regularizer_terms(&self) -> Vec<(usize, Formula, [f64; 2])> {
        let spec = self.spec();
        let (rank, gradient) = (spec.grid.rank, spec.grid.gradient_bound().sqrt());
        let term = |fields: usize, weight, huber, norms| {
            (
                fields,
                Formula {
                    group: fields * self.channels,
                    huber,
                    ..Formula::new(Kind::Norm, weight)
                },
                norms,
            )
        };
        match () {
            () if self.multiresolution.is_some() => Vec::new(),
            () if spec.anisotropic => {
                vec![term(1, self.alpha, 0.0, [gradient / (rank as f64).sqrt(), 0.0]); rank]
            }
            () if spec.order == 1 => vec![term(rank, self.alpha, self.huber, [gradient, 0.0])],
            () => {
                let second =
                    term(spec.layout().data - spec.layout().q, self.beta, 0.0, [0.0, gradient]);
                vec![term(rank, self.alpha, 0.0, [gradient, 1.0]), second]
            }
        }
    }

    /// `coupled` are the norms of the terms that follow the regulariser's.
    fn facts(&self, recipe: &Recipe, coupled: &[f64]) -> Facts {
        let (spec, structure) = (self.spec(), self.structure());
        let mut norms: Vec<_> = self.regularizer_terms().into_iter().map(|term| term.2).collect();
        let (tuning, balance) = self.tune(norms.len(), coupled);
        norms.extend(coupled.iter().map(|&norm| [norm, 0.0]));
        let threshold = if matches!(self.forward, Forward::Blur(_)) { PASSED } else { 1.0 };
        let weakest = spec.chroma_weight.min(1.0);
        Facts {
            leading: spec.field_len(),
            norms,
            balance,
            subspace_threshold: (recipe.algorithm.is_partial() && !spec.has_gap())
                .then_some(threshold),
            convexity: if structure.strongly_convex { weakest } else { 0.0 },
            partial_convexity: weakest * threshold,
            dual_convexity: if structure.dual_strongly_convex { self.huber } else { 0.0 },
            tuning,
            ..Facts::default()
        }
    }

    /// The steps of the fused kernels, and the balance of `p`, of `q`, and of the coupled terms.
    pub fn schedule(
        &self,
        recipe: &Recipe,
        coupled: &[f64],
    ) -> Result<(Schedule, [f64; 2], Vec<f64>)> {
        let mut facts = self.facts(recipe, coupled);
        let sigma = facts.rebalance(&recipe.steps)?;
        let schedule = Schedule::new(recipe.algorithm, &recipe.steps, sigma, &facts)?;
        let (own, others) = facts.balance.split_at(facts.balance.len() - coupled.len());
        Ok((schedule, [own[0], own[own.len() - 1]], others.to_vec()))
    }

    fn watch(&self, device: &Device) -> Result<Watch> {
        let (shape, visible) = self.domain();
        Watch::new(device, stencil(device, crop(shape, self.channels, &visible))?)
    }

    fn engine_with_data(&self, device: &Device, data: &Vector) -> Result<Box<dyn Engine>> {
        let (mut engine, field) = (fused::engine(device, &self.spec())?, self.spec().layout().data);
        if self.is_pointwise() {
            engine.import(field..field + 1, data.all());
        }
        Ok(engine)
    }

    fn fused(
        &self,
        device: &Device,
        recipe: &Recipe,
        Observation { data, start }: &Observation,
        resume: Resume<'_>,
    ) -> Result<Assembly> {
        let (spec, layout) = (self.spec(), self.spec().layout());
        let coupling =
            self.coupling(device, Some(data).filter(|_| !self.is_pointwise()), self.turns_back())?;
        let (schedule, balance, coupled_balance) =
            self.schedule(recipe, coupling.as_ref().map_or(&[], |coupling| &coupling.norms))?;
        let held = layout.data * spec.field_len();
        let lens = [
            spec.field_len(),
            layout.p * spec.field_len(),
            held + coupling.as_ref().map_or(0, |coupling| coupling.operator.lens()[1]),
        ];

        // The data is the start too: a GPU gets it once, unless that takes several buffers.
        let on_device = (start.is_none() && spec.has_gap() && device.is_gpu())
            .then(|| device.duplicate(data.all()).ok())
            .flatten();
        let data = on_device.as_ref().unwrap_or(data);
        let (mut engine, resumed) = (self.engine_with_data(device, data)?, resume(lens)?);
        match &resumed {
            Some(iterates) => engine.import(0..layout.data, iterates.part(0..held)),
            None => engine.import(0..1, start.as_ref().unwrap_or(data).all()),
        }
        let mut run = Fused::new(device, spec, engine, schedule, balance);
        if !spec.has_gap() {
            let pointwise = if self.is_pointwise() {
                self.misfit(device, data, UNBOUNDED)?
            } else {
                Vec::new()
            };
            run.measure_outside(self.watch(device)?, pointwise)?;
        }
        if let Some(coupling) = coupling {
            run.couple(
                coupling,
                &coupled_balance,
                resumed.as_ref().map(|iterates| iterates.part(held..lens[2])),
            )?;
        }
        Ok(Assembly { run: Box::new(run), lens, mismatch: self.mismatch(device)? })
    }

    fn composed(
        &self,
        device: &Device,
        recipe: &Recipe,
        Observation { data, start }: &Observation,
        resume: Resume<'_>,
    ) -> Result<Assembly> {
        let (spec, mut problem) = (self.spec(), self.saddle(device, recipe, data)?);
        let [primal, dual] = problem.operator.lens();
        let lens = [spec.field_len(), primal, primal + dual];
        let mut point = Point { x: device.zeros(primal)?, y: device.zeros(dual)? };
        let resumed = resume(lens)?;
        let first: Span<'_> = resumed
            .as_ref()
            .map_or(start.as_ref().unwrap_or(data).all(), |iterates| iterates.part(0..primal));
        device.copy(first, point.x.part_mut(0..first.len()));
        if let Some(iterates) = &resumed {
            device.copy(iterates.part(primal..lens[2]), point.y.all_mut());
        }
        let method =
            algorithm::begin(recipe.algorithm, &recipe.steps, recipe.ergodic, &mut problem, point)?;
        let mut run = Composed::new(problem, method, self.watch(device)?)?;
        run.constrained = self.multiresolution.is_some();
        run.certifier = spec
            .has_gap()
            .then(|| self.engine_with_data(device, data))
            .transpose()?
            .map(|engine| (spec, engine));
        Ok(Assembly { run: Box::new(run), lens, mismatch: self.mismatch(device)? })
    }

    fn regularizer(&self, device: &Device) -> Result<Coupling> {
        let (spec, mut start) = (self.spec(), 0);
        let part = |(fields, formula, _): (usize, Formula, _)| {
            let range = start..start + fields * spec.field_len();
            start = range.end;
            Part { range, function: Pointwise::new(device, formula).boxed() }
        };
        let terms = self.regularizer_terms().into_iter().map(part).collect();
        Ok(Coupling {
            operator: stencil(device, regularizer(&spec.grid, self.channels, spec.order))?,
            terms,
            norms: Vec::new(),
        })
    }

    /// The data term is `h` if it is smooth and the method takes gradients; else `G` if it has a
    /// prox and the method takes one; else a further `F`. The box goes with `G` where it can.
    fn saddle(&self, device: &Device, recipe: &Recipe, data: &Vector) -> Result<Saddle> {
        let (spec, algorithm) = (self.spec(), recipe.algorithm);
        let as_smooth = algorithm.takes_gradients()
            && self.noise == Noise::Gaussian
            && self.multiresolution.is_none();
        let as_prox =
            !as_smooth && algorithm.takes_prox() && (self.is_pointwise() || algorithm.is_partial());
        let box_as_prox = algorithm.takes_prox() && !self.turns_back();
        let primal = match () {
            () if as_prox && self.is_pointwise() => self.misfit(device, data, self.bounds)?,
            () if as_prox => self.spectral_misfit(device, data)?,
            () if box_as_prox && self.bounds != UNBOUNDED => {
                vec![self.box_part(device, self.bounds)]
            }
            () => Vec::new(),
        };

        let (mut couplings, mut smooth) = (Vec::new(), Vec::new());
        match &self.multiresolution {
            None => couplings.push(self.regularizer(device)?),
            Some(constraints) if algorithm.takes_gradients() => {
                smooth = differentiable(device, constraints.prior(self, device)?)?
            }
            Some(constraints) => couplings.push(constraints.prior(self, device)?),
        }
        if as_smooth && let Some(coupling) = self.coupling(device, Some(data), false)? {
            smooth = differentiable(device, coupling)?;
        }
        let coupled =
            self.coupling(device, Some(data).filter(|_| !as_smooth && !as_prox), !box_as_prox)?;
        let is_stencil = coupled.is_none();
        couplings.extend(coupled);
        let Coupling { operator, terms, norms } = stack(device, couplings)?;
        let facts = Facts {
            lipschitz: smooth.iter().map(|term| term.lipschitz()).sum(),
            ..self.facts(recipe, &norms)
        };
        let stencil = is_stencil.then(|| StencilForm {
            taps: regularizer(&spec.grid, self.channels, spec.order),
            grid: spec.grid,
        });
        Ok(Saddle {
            device: device.clone(),
            facts,
            operator,
            stencil,
            primal,
            terms,
            mollifiers: Vec::new(),
            smooth,
        })
    }
}

/// The terms of a coupling, which are smooth, as `h`.
fn differentiable(
    device: &Device,
    Coupling { operator, terms, norms }: Coupling,
) -> Result<Vec<Box<dyn Differentiable>>> {
    Ok(vec![Composite::boxed(device, operator, norms[0], terms)?])
}
