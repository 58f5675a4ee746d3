//! Statistical multiresolution estimation: minimise `J(u)` subject to
//! `|Σ_s (Au − f)|/√|s| ≤ q_l` for every window `s` of each side `l`.

use super::{Formulation, Forward};
use crate::backend::{Device, Vector};
use crate::error::Result;
use crate::function::{Part, Pointwise};
use crate::kernel::pointwise::{Formula, Kind};
use crate::operator::difference::gradient;
use crate::operator::windows::{window_size, windows};
use crate::operator::{chain, stencil};
use crate::options::Prior;
use crate::run::Coupling;

#[derive(Debug, Clone)]
pub(crate) struct Multiresolution {
    pub thresholds: Vec<f64>,
    pub prior: Prior,
    /// `λ` of the Huber prior.
    pub huber: f64,
}

impl Multiresolution {
    /// One term per level, with one dual number per window.
    pub(super) fn constraints(
        &self,
        problem: &Formulation,
        device: &Device,
        data: &Vector,
    ) -> Result<Coupling> {
        let (shape, len) = (problem.grid.shape, data.len());
        let mut sums = windows(device, shape, problem.channels, self.thresholds.len())?;
        let mut centres = device.zeros(sums.lens()[1])?;
        sums.apply(device.duplicate(data.all())?.all(), centres.all_mut());
        let term = |(level, &threshold): (usize, &f64)| {
            let (range, slab) = (
                level * len..(level + 1) * len,
                Pointwise::new(device, Formula::new(Kind::Slab, threshold)),
            );
            Ok(Part {
                function: slab.centred(device.duplicate(centres.part(range.clone()))?).boxed(),
                range,
            })
        };
        let terms = self.thresholds.iter().enumerate().map(term).collect::<Result<_>>()?;
        let (forward, norm) = problem.forward_operator(device)?;
        let norms = (1..=self.thresholds.len())
            .map(|side| norm * (window_size(shape, side) as f64).sqrt())
            .collect();
        let links = if matches!(problem.forward, Forward::Identity) {
            vec![sums]
        } else {
            vec![forward, sums]
        };
        Ok(Coupling { operator: chain(device, links)?, terms, norms })
    }

    /// `J`, as a function of the gradient.
    pub(super) fn prior(&self, problem: &Formulation, device: &Device) -> Result<Coupling> {
        let grid = problem.spec().grid;
        let operator = stencil(device, gradient(&grid, problem.channels, false))?;
        let formula = match self.prior {
            Prior::Quadratic => Formula::new(Kind::Squares, 1.0),
            Prior::Huber => Formula { huber: self.huber, ..Formula::new(Kind::Norm, 1.0) },
        };
        let terms = vec![Part {
            range: 0..operator.lens()[1],
            function: Pointwise::new(device, formula).boxed(),
        }];
        Ok(Coupling { operator, terms, norms: vec![grid.gradient_bound().sqrt()] })
    }
}
