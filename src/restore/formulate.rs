//! From a job and its weights to a problem in the solver's units.

use super::input::Input;
use crate::backend::Scalar;
use crate::error::{Result, ensure};
use crate::job::Task;
use crate::kernel::pointwise::UNBOUNDED;
use crate::model::{Formulation, Multiresolution, Units};
use crate::options::{Model, Noise, Prior};
use crate::report::Weights;

/// Beyond this many times the range, a weight changes nothing, and its square would overflow `f32`.
const LARGEST_WEIGHT: f64 = 1e12;

impl<T: Scalar> Input<'_, T> {
    pub fn noise(&self) -> Noise {
        self.options.noise.unwrap_or_default()
    }

    /// The box on the result, in the user's units.
    pub fn bounds(&self) -> (f64, f64) {
        let (lower, upper) = self.options.bounds.unwrap_or(UNBOUNDED);
        (if self.noise() == Noise::Poisson { lower.max(0.0) } else { lower }, upper)
    }

    /// The side of the largest multiresolution window.
    pub fn levels(&self) -> Result<usize> {
        let sides = self.grid.shape.into_iter().filter(|&len| len > 1);
        let (shortest, default) =
            (sides.clone().min().unwrap_or(1), if sides.count() == 1 { 10 } else { 3 });
        let levels = self
            .options
            .thresholds
            .as_ref()
            .map(Vec::len)
            .or(self.options.levels)
            .unwrap_or(default.min(shortest));
        ensure!(
            (1..=shortest).contains(&levels),
            "{levels} levels do not fit this image; give from 1 to its shortest side, {shortest}"
        );
        Ok(levels)
    }

    /// The range that the tolerance refers to. For CT and MRI it is that of a direct reconstruction.
    pub fn range(&self) -> Result<f64> {
        let (least, greatest) = self.extremes;
        let range = match (self.options.range, self.task) {
            (Some(range), _) => range,
            (None, Task::Mri | Task::Ct) => self.reconstructed_range()?,
            (None, _) => greatest - least,
        };
        let usable = |range: &f64| T::narrow(*range).is_normal();
        Ok([range, greatest.abs(), 1.0].into_iter().find(usable).unwrap_or(1.0))
    }

    pub fn formulate(&self, weights: &Weights, scale: f64) -> Result<Formulation> {
        let (noise, prior) = (self.noise(), self.options.prior.unwrap_or_default());
        // A shift of the image shifts the data alike only if `A` keeps constants and the term is a distance.
        let shiftable =
            noise != Noise::Poisson && !matches!(self.task, Task::Mri | Task::Ct | Task::Fbp);
        let quadratic = noise == Noise::Gaussian && prior == Prior::Quadratic;
        let units = Units {
            offset: if shiftable { self.extremes.0 } else { 0.0 },
            scale,
            dual_scale: if quadratic { scale } else { 1.0 },
            chroma: weights.chroma.unwrap_or(1.0),
        };
        let weight =
            |weight: Option<f64>| (weight.unwrap_or(0.0) / units.dual_scale).min(LARGEST_WEIGHT);
        let huber = weights.huber.unwrap_or(0.0) * units.dual_scale / scale;
        let multiresolution =
            (self.task == Task::Smre).then(|| self.levels()).transpose()?.map(|levels| {
                let decayed = |level: usize| {
                    weights.threshold.unwrap_or(0.0)
                        * self.options.decay.unwrap_or(1.0).powi(level as i32)
                };
                let thresholds = self
                    .options
                    .thresholds
                    .clone()
                    .unwrap_or_else(|| (0..levels).map(decayed).collect());
                Multiresolution {
                    thresholds: thresholds.iter().map(|threshold| threshold / scale).collect(),
                    prior,
                    huber,
                }
            });
        let (lower, upper) = self.bounds();
        Ok(Formulation {
            grid: self.grid,
            channels: self.channels(),
            forward: self.forward.clone(),
            model: weights.model.unwrap_or(Model::Tv),
            alpha: weight(weights.alpha),
            beta: weight(weights.beta),
            huber,
            noise,
            bounds: ((lower - units.offset) / scale, (upper - units.offset) / scale),
            masked: self.is_masked(),
            masked_by_channel: self.missing_by_channel,
            multiresolution,
            units,
        })
    }
}
