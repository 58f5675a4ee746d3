//! Stein's unbiased estimate of a denoiser's error, and the weights that minimise it.
//!
//! For noise with the covariance `C`, the squared error of `u(f)` is on average
//! `‖u − f‖² + 2 tr(C ∂u/∂f)`, less a constant. One more solve gives the trace: it is the mean of
//! `⟨b, u(f + εb) − u(f)⟩/ε` over draws `b` of the noise (Ramani, Blu and Unser, "Monte-Carlo SURE:
//! a black-box optimization of regularization parameters for general denoising algorithms").

use ndarray::{Array5, ArrayD, ArrayViewD, Ix5, Zip, s};

use super::patches::Patches;
use super::rules::Choice;
use super::search::minimize;
use super::survey::Survey;
use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::grid::{Shape, volume};
use crate::base::report::Weights;
use crate::device::parallel;
use crate::driver::Observer;
use crate::imaging::input::Input;

/// The sample is this share of the image, as the search takes about eight solves of it.
const SHARE: usize = 8;
/// But it has between these numbers of pixels, and at most so many values.
const PIXELS: (usize, usize) = (1 << 14, 1 << 16);
const VALUES: usize = 1 << 17;
/// A bound on the memory of two solves at once, for TGV in 3D.
const BYTES_PER_VALUE: u64 = 320;
/// On fewer values the estimate is less reliable than the rule that it starts from.
const FEWEST_VALUES: usize = 400;
/// Noise below this share of the range is below what a solve resolves.
const FAINTEST: f64 = 2e-4;
/// The side of a patch, by the number of its long axes, and the part of that which is its rim.
const PATCH_SIDES: [usize; 3] = [512, 32, 14];
const RIM_PARTS: usize = 12;
/// The factor between two trials, and the most trials to one side. A signal's risk is flat and
/// rough, and short steps would stop at a bump.
const CHROMA_SEARCH: (f64, i32) = (1.6, 2);
const ALPHA_SEARCH: (f64, i32) = (1.35, 8);
const SIGNAL_SEARCH: (f64, i32) = (1.8, 5);

fitted! {
    struct RiskEstimate {
        /// The size `ε` of the probe, in deviations of the noise.
        probe = 0.1,
        /// The grain that a clean photograph has of its own, as a share of the range. It adds to
        /// the measured variance, of which at least `least_noise` is still taken for noise.
        grain = 0.006,
        least_noise = 0.9,
        /// The variance of correlated noise is measured too low by this factor, as within each band
        /// it leans to the low frequencies, which a denoiser passes.
        correlated = 1.2,
        /// A fixed count of iterations keeps the risk a smooth function of the weights. Too few
        /// leave noise in, which a larger `α` would make up for. Colour differences settle slowly,
        /// more so under noise above `strong_noise`, and signals most of all.
        iterations = 48.0,
        colour_iterations = 112.0,
        noisy_colour_iterations = 256.0,
        signal_iterations = 600.0,
        strong_noise = 0.07,
    }
}

/// What the search may use.
pub(crate) struct SearchMeans<'a> {
    pub denoise: &'a Denoiser,
    pub max_memory: Option<u64>,
    pub observer: Observer<'a>,
}

type Denoiser = dyn Fn(Trial<'_>) -> Result<ArrayD<f32>> + Sync;

/// An image to denoise: channels × depth × rows × columns, in units of the range.
pub(crate) struct Trial<'a> {
    pub image: ArrayViewD<'a, f32>,
    pub weights: Weights,
    pub spacing: [f64; 3],
    pub iterations: usize,
}

/// Moves `start` to where the estimated error is least, in `α` and, if it is free, in chroma.
pub(super) fn refine(
    means: &SearchMeans<'_>,
    input: &Input<'_>,
    survey: &Survey,
    given: &Weights,
    start: Choice,
    chroma_is_free: bool,
) -> Result<Choice> {
    let shape = input.data.shape();
    let affordable = means.max_memory.map_or(VALUES as u64, |bytes| bytes / BYTES_PER_VALUE);
    let pixels = (input.frames() * volume(shape) / SHARE).clamp(PIXELS.0, PIXELS.1);
    let pixels = pixels.min(affordable.min(VALUES as u64) as usize / input.channels());
    let patch = patch_shape(shape, pixels);
    let is_telling =
        input.data.len() >= FEWEST_VALUES && (patch == shape || pixels >= 4 * volume(patch));
    if survey.sigma() < FAINTEST || !is_telling || volume(patch) > pixels {
        return Ok(start);
    }
    let sample = Patches::new(input, survey.range, patch, pixels / volume(patch));
    let estimator = Estimator::new(input, survey, given, &sample)?;

    let (mut cancelled, mut tried) = (false, Vec::new());
    let mut risk = |choice: Choice| {
        cancelled = cancelled || means.observer.cancels(0, 0.0, None);
        if let Some(&(_, risk)) = tried.iter().find(|(known, _)| *known == choice) {
            return Ok(Some(risk));
        }
        let risk = (!cancelled).then(|| estimator.risk(means.denoise, choice)).transpose()?;
        tried.extend(risk.map(|risk| (choice, risk)));
        Ok(risk)
    };
    let mut best = start;
    if chroma_is_free {
        let (step, reach) = CHROMA_SEARCH;
        best = best.chroma_times(minimize(step, reach, |factor| risk(best.chroma_times(factor)))?);
    }
    let (step, reach) = if is_signal(shape) { SIGNAL_SEARCH } else { ALPHA_SEARCH };
    Ok(best.alpha_times(minimize(step, reach, |factor| risk(best.alpha_times(factor)))?))
}

/// The factor on the measured variance.
fn correction(survey: &Survey) -> f64 {
    let fit = RiskEstimate::get();
    let without_grain = (1.0 - (fit.grain / survey.sigma()).powi(2)).max(fit.least_noise);
    without_grain * if survey.noise.is_white() { 1.0 } else { fit.correlated }
}

fn is_signal(shape: Shape) -> bool {
    shape.iter().filter(|&&len| len > 1).count() == 1
}

/// The whole shape if it has no more than these pixels; else small patches, so that there are many.
fn patch_shape(shape: Shape, pixels: usize) -> Shape {
    if volume(shape) <= pixels {
        return shape;
    }
    let side = PATCH_SIDES[shape.iter().filter(|&&len| len > 4).count().saturating_sub(1)];
    shape.map(|len| len / len.div_ceil(side))
}

/// Denoises a sample, with its patches side by side along x as one image.
struct Estimator {
    /// The mosaic, and the same with the probe added.
    images: [ArrayD<f32>; 2],
    probe: ArrayD<f32>,
    /// Channels × depth × rows × patches × columns.
    shape: Ix5,
    /// How much of a patch's rim is left out of the estimate, as it lacks its true neighbours.
    margins: Shape,
    /// A factor on the variance of the noise.
    correction: f64,
    weights: Weights,
    spacing: [f64; 3],
    iterations: usize,
}

impl Estimator {
    fn new(input: &Input<'_>, survey: &Survey, given: &Weights, sample: &Patches) -> Result<Self> {
        let mut probe = survey.noise.draw(&sample.values)?;
        // Noise does not move a value that is clipped.
        probe.zip_mut_with(&sample.values, |probe, &value| {
            *probe = if sample.is_clipped(value) { 0.0 } else { *probe };
        });
        let mosaic = |patches: &Array5<f32>| {
            patches.view().permuted_axes([1, 2, 3, 0, 4]).as_standard_layout().into_owned()
        };
        let (image, probe) = (mosaic(&sample.values), mosaic(&probe));
        let (shape, (channels, depth, rows, count, columns)) = (image.raw_dim(), image.dim());
        let join = |patches: Array5<f32>| {
            let shape = vec![channels, depth, rows, count * columns];
            patches.into_shape_with_order(shape).expect("the standard layout")
        };
        let (patch, whole) = (sample.shape(), input.data.shape());
        let fit = RiskEstimate::get();
        let iterations = match channels {
            _ if is_signal(whole) => fit.signal_iterations,
            3 if survey.sigma() > fit.strong_noise => fit.noisy_colour_iterations,
            3 => fit.colour_iterations,
            _ => fit.iterations,
        };
        Ok(Self {
            images: [join(image.clone()), join(&image + &probe * fit.probe as f32)],
            probe: join(probe),
            shape,
            margins: std::array::from_fn(|a| {
                if patch[a] < whole[a] { patch[a] / RIM_PARTS } else { 0 }
            }),
            correction: if given.sigma.is_some() { 1.0 } else { correction(survey) },
            weights: Weights { beta: given.beta.map(|beta| beta / survey.range), ..given.clone() },
            spacing: input.grid.scale.map(f64::recip),
            iterations: iterations.ceil() as usize,
        })
    }

    /// The squared error, up to a constant.
    fn risk(&self, denoise: &Denoiser, Choice { alpha, chroma }: Choice) -> Result<f64> {
        let weights = Weights { alpha: Some(alpha), chroma: Some(chroma), ..self.weights.clone() };
        let mut results = parallel::map(&self.images, |image| {
            let (weights, spacing, iterations) = (weights.clone(), self.spacing, self.iterations);
            denoise(Trial { image: image.view(), weights, spacing, iterations })
        });
        let (image, result, moved) = (&self.images[0], results.remove(0)?, results.remove(0)?);
        let gain = (2.0 * self.correction) as f32 / RiskEstimate::get().probe as f32;
        let terms = Zip::from(image).and(&result).and(&moved).and(&self.probe);
        let terms = terms.map_collect(|f, u, moved, b| (u - f).powi(2) + gain * b * (moved - u));
        let terms = terms.into_shape_with_order(self.shape).expect("the standard layout");
        let [z, y, x] = [(0, 1), (1, 2), (2, 4)]
            .map(|(axis, place)| self.margins[axis]..self.shape[place] - self.margins[axis]);
        Ok(terms.slice(s![.., z, y, .., x]).iter().map(|&term| f64::from(term)).sum())
    }
}
