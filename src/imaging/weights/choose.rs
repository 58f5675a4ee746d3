//! Fills in the weights that a job leaves out.

use super::sure::SearchMeans;
use super::{rules, sure};
use crate::base::choices::{Light, Model, Noise, Prior, WarningKind};
use crate::base::context::NoiseContext;
use crate::base::fault::Result;
use crate::base::report::{NoiseModel, Weights};
use crate::base::warning::Warning;
use crate::imaging::data::rounding::{like, short};
use crate::imaging::data::units::Units;
use crate::imaging::modality::Input;
use crate::imaging::noise::survey::{LEAST_NOISE, Source, Survey};
use crate::imaging::regulariser::{self, DEFAULT_RATIO};
use crate::imaging::smre::threshold;
use crate::kernel::pointwise::UNBOUNDED;
use crate::options::Task;

/// In the user's units.
pub(crate) struct Chosen {
    pub weights: Weights,
    pub noise: Option<NoiseModel>,
    pub warnings: Vec<Warning>,
}

/// Completes `weights`, which are the job's with its calibration, and belong to the `units`.
pub(crate) fn choose_weights(
    input: &Input<'_>,
    units: &Units,
    weights: Weights,
    means: &SearchMeans<'_>,
) -> Result<Chosen> {
    let mut choosing = Choosing::new(input, units, weights, means.max_memory);
    if input.task == Task::Smre {
        choosing.multiresolution()?;
    } else if !input.is_direct() {
        choosing.regularized(means)?;
    }
    Ok(choosing.chosen)
}

/// The same for a steered job: by the rule alone, and with what the noise network has seen.
pub(crate) fn typical_weights(
    input: &Input<'_>,
    units: &Units,
    weights: Weights,
    max_memory: Option<u64>,
) -> Result<(Chosen, Vec<NoiseContext>)> {
    let mut choosing = Choosing::new(input, units, weights, max_memory);
    let mut survey = choosing.survey(None)?;
    let contexts = std::mem::take(&mut survey.noise.contexts);
    if let Some(sigma) = choosing.chosen.weights.sigma {
        survey.noise = Survey::white(sigma / units.scale, input.channels()).noise;
    }
    choosing.record(&survey);
    let weights = &mut choosing.chosen.weights;
    weights.chroma = (input.channels() == 3).then(|| short(rules::chroma(&survey)));
    let tgv = regulariser::of(*weights.model.insert(Model::Tgv));
    let choice = rules::choice(input, &survey, tgv, weights.chroma.unwrap_or(1.0));
    weights.alpha = Some(short(weights.strength.unwrap_or(1.0) * choice.alpha * units.scale));
    tgv.complete(weights, 1.0, choice.ratio);
    Ok((choosing.chosen, contexts))
}

struct Choosing<'a> {
    input: &'a Input<'a>,
    units: &'a Units,
    max_memory: Option<u64>,
    chosen: Chosen,
}

impl<'a> Choosing<'a> {
    fn new(
        input: &'a Input<'a>,
        units: &'a Units,
        weights: Weights,
        max_memory: Option<u64>,
    ) -> Self {
        Self {
            input,
            units,
            max_memory,
            chosen: Chosen { weights, noise: None, warnings: Vec::new() },
        }
    }

    /// The brightness that the solver's 0 stands for.
    fn black(&self) -> f64 {
        self.units.black(0..self.input.channels())
    }

    fn in_users_units(&self, curve: Option<&[[f64; 2]]>) -> Vec<[f64; 2]> {
        let range = self.units.scale;
        let point = |&[brightness, factor]: &[f64; 2]| {
            [like(self.black() + brightness * range, range), short(factor)]
        };
        let mut curve = Vec::from_iter(curve.into_iter().flatten().map(point));
        curve.dedup_by(|next, point| next[0] <= point[0]);
        curve
    }

    /// For noise of the deviation `sigma`, or else as it is measured.
    fn survey(&self, sigma: Option<f64>) -> Result<Survey> {
        let Self { input, units, max_memory, .. } = *self;
        let (noise, sigma) = (input.options.noise(), sigma.map(|sigma| sigma / units.scale));
        let (data, is_decoded) = (&input.data, input.options.weights.light == Some(Light::Srgb));
        input.modality.survey(&Source { data, units, is_decoded, noise, sigma, max_memory })
    }

    /// Puts the noise into the report.
    fn record(&mut self, survey: &Survey) {
        let range = self.units.scale;
        let curve = self.in_users_units(survey.noise.curve.as_deref());
        let (Chosen { weights, noise, warnings }, sigma) =
            (&mut self.chosen, short(survey.sigma() * range));
        warnings.extend(survey.noise.is_doubtful.then(|| WarningKind::UncertainNoise.advises("The noise is hard to tell from the picture's texture, so look at the result; if detail is lost or grain is left, give `sigma`.")));
        if survey.caution > 1.0 {
            warnings.push(WarningKind::Ringing.advises(format!(
                "The result would ring, as the blur does not fit the picture, so the weight was raised {} times; check the blur, and for a photograph try `light srgb`.",
                survey.caution
            )));
        }
        if weights.sigma.is_none() {
            let levels = survey.noise.spectrum.levels.iter();
            weights.sigma = Some(sigma);
            *noise = Some(NoiseModel {
                sigma,
                by_brightness: curve
                    .iter()
                    .map(|&[at, factor]| [at, short(factor * sigma)])
                    .collect(),
                spectrum: levels
                    .map(|levels| levels.map(|level| short(level * range)).into())
                    .collect(),
            });
        }
    }

    /// Also records the noise, and lets the weights follow its curve if they are free to.
    fn heed_noise(&mut self) -> Result<Survey> {
        let survey = self.survey(self.chosen.weights.sigma)?;
        self.record(&survey);
        let curve = self.in_users_units(survey.noise.curve.as_deref());
        if self.input.options.is_automatic() && !curve.is_empty() {
            // A threshold is a bound on the noise itself.
            let is_bound = self.input.task == Task::Smre;
            let rounded =
                rules::weight_curve(&curve).into_iter().map(|[at, factor]| [at, short(factor)]);
            self.chosen.weights.weight_curve.get_or_insert(if is_bound {
                curve
            } else {
                rounded.collect()
            });
        }
        Ok(survey)
    }

    fn regularized(&mut self, means: &SearchMeans<'_>) -> Result<()> {
        let (input, range) = (self.input, self.units.scale);
        let gaussian = input.options.noise() == Noise::Gaussian;
        let regulariser = regulariser::of(*self.chosen.weights.model.get_or_insert_default());
        let unit = range / self.units.dual_scale;
        regulariser.complete(&mut self.chosen.weights, unit, DEFAULT_RATIO);
        if self.chosen.weights.alpha.is_none() {
            let survey = self.heed_noise()?;
            // The mean of the channels tells of each only if they share their units.
            let for_counts = rules::count_curve(input, &survey).filter(|_| {
                input.options.noise() == Noise::Poisson && self.units.by_channel.is_empty()
            });
            if for_counts.is_some() {
                self.chosen.weights.weight_curve = Some(self.in_users_units(for_counts.as_deref()));
            }
            let given = self.in_solvers_units();
            // Anywhere else, a chroma other than 1 takes the solver off its fast path.
            let chroma_is_free = input.channels() == 3
                && given.chroma.is_none()
                && gaussian
                && input.options.bounds.is_none_or(|bounds| bounds == UNBOUNDED)
                && !input.data.missing_by_channel
                && !input.properties().differs_by_channel;
            let chroma = if chroma_is_free { Some(rules::chroma(&survey)) } else { given.chroma };
            let mut choice = rules::choice(input, &survey, regulariser, chroma.unwrap_or(1.0));
            if gaussian && input.properties().is_denoising() {
                choice = sure::refine(
                    means,
                    input,
                    (self.units, &survey),
                    &given,
                    choice,
                    chroma_is_free,
                )?;
            }
            let weights = &mut self.chosen.weights;
            choice = choice.alpha_times(weights.strength.unwrap_or(1.0));
            weights.alpha = Some(short(if gaussian { choice.alpha * range } else { choice.alpha }));
            weights.chroma = if chroma_is_free { Some(short(choice.chroma)) } else { given.chroma };
            regulariser.complete(weights, unit, choice.ratio);
        }
        let weights = &mut self.chosen.weights;
        weights.strength = None;
        weights.chroma = (input.channels() == 3).then(|| weights.chroma.unwrap_or(1.0));
        Ok(())
    }

    /// The weights so far, for Gaussian denoising of a sample.
    fn in_solvers_units(&self) -> Weights {
        let (weights, range) = (&self.chosen.weights, self.units.scale);
        let point =
            |&[brightness, factor]: &[f64; 2]| [(brightness - self.black()) / range, factor];
        Weights {
            model: weights.model,
            beta: weights.beta.map(|beta| beta / range),
            huber: weights.huber,
            chroma: weights.chroma,
            sigma: self.input.options.weights.sigma,
            weight_curve: weights
                .weight_curve
                .as_ref()
                .map(|curve| curve.iter().map(point).collect()),
            channel_weights: weights.channel_weights.clone(),
            ..Weights::default()
        }
    }

    fn multiresolution(&mut self) -> Result<()> {
        let (options, range) = (self.input.options, self.units.scale);
        let weights = &mut self.chosen.weights;
        weights.threshold =
            weights.threshold.or(options.thresholds.as_ref().and_then(|all| all.first().copied()));
        let lacks_huber = options.prior == Some(Prior::Huber) && weights.huber.is_none();
        // Sums over windows see the lower frequencies of the noise.
        let level = match weights.sigma {
            None if weights.threshold.is_none() || lacks_huber => {
                short(self.heed_noise()?.noise.spectrum.effective() * range)
            }
            given => given.unwrap_or(0.0),
        };
        let weights = &mut self.chosen.weights;
        if lacks_huber {
            weights.huber = Some(short(level.max(LEAST_NOISE * range)));
        }
        if weights.threshold.is_none() {
            weights.threshold = Some(short(level * threshold::in_deviations(self.input)?));
        }
        Ok(())
    }
}
