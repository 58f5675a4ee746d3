//! Weights by rule: the choice for most jobs, and where the search starts for plain denoising.
//!
//! The tables are fitted for the highest PSNR on photographs and phantoms.

use crate::base::choices::Noise;
use crate::base::fitted::fitted;
use crate::imaging::modality::Input;
use crate::imaging::noise::survey::Survey;
use crate::imaging::regulariser::{DEFAULT_RATIO, Regulariser};

/// Keeps the weight for counts finite in a dark image.
const LEAST_MEAN: f64 = 1e-9;
/// More chroma than this gains next to nothing, and slows the solve.
const MOST_CHROMA: f64 = 4.0;

fitted! {
    struct SharedWeight {
        /// A modality's weight is for a grey plane. More axes add to the pull on a pixel, and more
        /// channels share it, by these powers of their numbers.
        axes_power = 0.8,
        channels_power = 0.4,
        /// Chroma is `gain·√greyness`, up to `most`.
        chroma_gain = 1.3,
        chroma_most = 2.5,
        /// A camera's blotches are too large for the sample of the search to judge.
        camera_chroma = 2.7,
        /// Bright parts have more contrast as well as more noise, so the weight follows the noise
        /// from place to place only by this power.
        curve_power = 0.6,
        /// Colours that are smoothed away no longer share the pull of `α` with brightness.
        sharing_power = 0.4,
        /// The best `α` falls with this power of `β/α`.
        ratio_power = 0.15,
    }
}

fitted! {
    struct ImpulseWeights {
        /// A lone outlier goes at `α = 0.3`; denser ones form clusters, which take more.
        sparse = 0.44,
        per_outlier = 1.9,
        channels_power = 0.25,
    }
}

fitted! {
    /// The term of counts alone makes the pull of `α` grow with the count, and the noise grows only
    /// with its root. So the weight is `gain·(count/mean)^−power` times that for Gaussian noise.
    struct CountWeights {
        gain = 1.4,
        power = 0.4,
    }
}

/// The counts, over their mean, at which the curve for them has its points.
const COUNT_POINTS: [f64; 5] = [0.25, 1.0, 3.0, 10.0, 40.0];

/// The curve that evens out the weight for counts, in the solver's units, where it can.
pub(super) fn count_curve(input: &Input<'_>, survey: &Survey) -> Option<Vec<[f64; 2]>> {
    let point = |times: f64| [times * survey.mean, times.powf(-CountWeights::get().power)];
    let is_free = input.options.weights.weight_curve.is_none() && input.properties().is_denoising();
    (is_free && survey.mean > LEAST_MEAN).then(|| COUNT_POINTS.map(point).into())
}

/// Under Gaussian noise `α` is in units of the range. Otherwise it has no units.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Choice {
    pub alpha: f64,
    pub chroma: f64,
    /// `β/α`, for TGV.
    pub ratio: f64,
}

impl Choice {
    pub fn alpha_times(self, factor: f64) -> Self {
        Self { alpha: self.alpha * factor, ..self }
    }

    /// Under a weaker second order, the first must be stronger.
    pub fn with_ratio(self, ratio: f64) -> Self {
        Self {
            alpha: self.alpha * (self.ratio / ratio).powf(SharedWeight::get().ratio_power),
            ratio,
            ..self
        }
    }

    /// Moves along the valley of the error.
    pub fn chroma_times(self, factor: f64) -> Self {
        self.with_chroma((self.chroma * factor).clamp(1.0, MOST_CHROMA))
    }

    fn with_chroma(self, chroma: f64) -> Self {
        let power = SharedWeight::get().sharing_power;
        let sharing = |chroma: f64| (1.0 + 2.0 / chroma.max(1.0).powi(2)).powf(power);
        Self { alpha: self.alpha * sharing(chroma) / sharing(self.chroma), chroma, ..self }
    }
}

/// The factor on the weight, from that on the noise.
pub(super) fn weight_curve(noise: &[[f64; 2]]) -> Vec<[f64; 2]> {
    noise
        .iter()
        .map(|&[brightness, factor]| [brightness, factor.powf(SharedWeight::get().curve_power)])
        .collect()
}

/// The more of a picture lies in its brightness, the harder its colours can be smoothed.
pub(super) fn chroma(survey: &Survey) -> f64 {
    let fit = SharedWeight::get();
    if survey.noise.spectrum.is_blotchy() {
        return fit.camera_chroma;
    }
    (fit.chroma_gain * survey.greyness.sqrt()).min(fit.chroma_most).max(1.0)
}

pub(super) fn choice(
    input: &Input<'_>,
    survey: &Survey,
    regulariser: &dyn Regulariser,
    chroma: f64,
) -> Choice {
    let (fit, modality, properties) = (SharedWeight::get(), &input.modality, input.properties());
    let (alpha, channels_power) = match input.options.noise() {
        // Near its minimum the term is a square over twice the count.
        Noise::Poisson => {
            let gain = if properties.is_denoising() { CountWeights::get().gain } else { 1.0 };
            (gain * modality.alpha(survey) / survey.mean.max(LEAST_MEAN), fit.channels_power)
        }
        Noise::Impulse => {
            let fit = ImpulseWeights::get();
            let of_denoising = fit.sparse + fit.per_outlier * survey.outliers;
            (modality.impulse_alpha(survey, of_denoising), fit.channels_power)
        }
        _ => (modality.alpha(survey), fit.channels_power),
    };
    let channels = if properties.is_complex { 1.0 } else { input.channels() as f64 };
    let axes = input.grid.gradient_bound() / 4.0;
    let shape = (2.0 / axes).powf(fit.axes_power)
        * channels.powf(channels_power)
        * regulariser.alpha_factor(axes);
    let ratio = modality.stiffness() * modality.ratio().unwrap_or(DEFAULT_RATIO);
    Choice { alpha: alpha * shape, chroma: 1.0, ratio }.with_chroma(chroma)
}
