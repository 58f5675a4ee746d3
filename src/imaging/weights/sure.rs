//! Stein's unbiased estimate of a denoiser's error, and the weights that minimise it.
//!
//! For noise with the covariance `C`, the squared error of `u(f)` is on average
//! `‖u − f‖² + 2 tr(C ∂u/∂f)`, less a constant. One more solve gives the trace: it is the mean of
//! `⟨b, u(f + εb) − u(f)⟩/ε` over draws `b` of the noise (Ramani, Blu and Unser, "Monte-Carlo SURE:
//! a black-box optimization of regularization parameters for general denoising algorithms").

use std::iter::repeat_n;

use ndarray::{Array5, ArrayD, ArrayViewD, Axis, Ix5, IxDyn, Zip, s};

use super::rules::Choice;
use super::search::minimize;
use crate::base::choices::Model;
use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::grid::{Grid, Shape, volume};
use crate::base::real::Precision;
use crate::base::report::Weights;
use crate::device::{Vector, parallel};
use crate::driver::Observer;
use crate::imaging::data::smoothing::{BRIGHTNESS, applied};
use crate::imaging::data::units::Units;
use crate::imaging::modality::Input;
use crate::imaging::noise::curve::interpolate;
use crate::imaging::noise::patches::Patches;
use crate::imaging::noise::survey::Survey;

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
        /// The other `β/α` that is tried, and the gain for which it is taken, as a share of the
        /// noise's energy.
        soft_ratio = 0.5,
        worthwhile = 0.001,
        /// Real noise is known only roughly, and too small a weight costs more than too large a one.
        margin = 1.35,
        /// A fixed count of iterations keeps the risk a smooth function of the weights. Too few
        /// leave noise in, which a larger `α` would make up for. Colour differences settle slowly,
        /// more so under noise above `strong_noise`, and signals most of all.
        iterations = 40.0,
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

pub(crate) type Denoiser = dyn Fn(Trial<'_>) -> Result<ArrayD<f32>> + Sync;

/// An image to denoise: channels × depth × rows × columns, in units of the range.
pub(crate) struct Trial<'a> {
    pub image: ArrayViewD<'a, f32>,
    pub weights: Weights,
    /// Depth × rows × columns.
    pub weight_map: Option<ArrayViewD<'a, f32>>,
    pub spacing: [f64; 3],
    pub iterations: usize,
}

/// Moves `start` to where the estimated error is least: in `α`, and in chroma and `β` if they are
/// free. The `given` weights are in the solver's units.
pub(super) fn refine(
    means: &SearchMeans<'_>,
    input: &Input<'_>,
    (units, survey): (&Units, &Survey),
    given: &Weights,
    start: Choice,
    chroma_is_free: bool,
) -> Result<Choice> {
    let shape = input.data.shape();
    let affordable = means.max_memory.map_or(VALUES as u64, |bytes| bytes / BYTES_PER_VALUE);
    let pixels = (input.frames() * volume(shape) / SHARE).clamp(PIXELS.0, PIXELS.1);
    let pixels = pixels.min(affordable.min(VALUES as u64) as usize / input.channels());
    let patch = patch_shape(shape, if input.data.masked { 0 } else { pixels });
    let is_enough = patch == shape || pixels >= 4 * volume(patch);
    if survey.sigma() < FAINTEST || !is_enough || volume(patch) > pixels {
        return Ok(start);
    }
    let sample = Patches::whole(&input.data, units, patch, pixels / volume(patch));
    if sample.values.len() < FEWEST_VALUES {
        return Ok(start);
    }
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
    if chroma_is_free && !survey.noise.spectrum.is_blotchy() {
        let (step, reach) = CHROMA_SEARCH;
        best =
            best.chroma_times(minimize(step, reach, |factor| risk(best.chroma_times(factor)))?.0);
    }
    let (step, reach) = if is_signal(shape) { SIGNAL_SEARCH } else { ALPHA_SEARCH };
    let (factor, least) = minimize(step, reach, |factor| risk(best.alpha_times(factor)))?;
    best = best.alpha_times(factor);
    let fit = RiskEstimate::get();
    let is_plain = survey.noise.spectrum.is_white() && survey.noise.curve.is_none();
    let margin = if is_plain || given.sigma.is_some() { 1.0 } else { fit.margin };
    if given.model != Some(Model::Tgv) || given.beta.is_some() || is_signal(shape) {
        return Ok(best.alpha_times(margin));
    }
    // Smooth specimens want a weaker second order. One trial tells whether this is one.
    let soft = best.with_ratio(fit.soft_ratio);
    if !risk(soft)?.is_some_and(|risk| risk < least - fit.worthwhile * estimator.energy) {
        return Ok(best.alpha_times(margin));
    }
    Ok(soft.alpha_times(margin * minimize(step, reach, |factor| risk(soft.alpha_times(factor)))?.0))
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

/// Multiplies noise by the curve at the smoothed brightness of the sample.
fn follow_brightness(noise: &mut Array5<f32>, sample: &Patches, curve: &[[f64; 2]]) -> Result<()> {
    let (grid, brightness) =
        (Grid::new(&sample.shape()), sample.values.mean_axis(Axis(1)).expect("channels"));
    let planes =
        brightness.iter().map(|&value| f64::from(value)).chain(repeat_n(1.0, grid.pixels()));
    let planes = Vector::from_f64(Precision::F32, &Vec::from_iter(planes))?;
    let smooth = applied(&mut BRIGHTNESS.on(&grid, sample.len() + 1, Precision::F32)?, &planes)?;
    let (sums, counts) = smooth.values::<f32>().split_at(brightness.len());
    for (mut patch, sums) in noise.outer_iter_mut().zip(sums.chunks(grid.pixels())) {
        let factors = Vec::from_iter(
            sums.iter()
                .zip(counts)
                .map(|(sum, count)| interpolate(curve, f64::from(sum / count)) as f32),
        );
        patch.iter_mut().zip(factors.iter().cycle()).for_each(|(value, factor)| *value *= factor);
    }
    Ok(())
}

/// Denoises a sample, with its patches side by side along x as one image.
struct Estimator {
    /// The mosaic, and the same with the probe added.
    images: [ArrayD<f32>; 2],
    probe: ArrayD<f32>,
    /// Factors that are zero at the end of each patch, so that none pulls on the next.
    seams: Option<ArrayD<f32>>,
    /// Channels × depth × rows × patches × columns.
    shape: Ix5,
    /// How much of a patch's rim is left out of the estimate, as it lacks its true neighbours.
    margins: Shape,
    /// The sum of the squares of the noise.
    energy: f64,
    weights: Weights,
    spacing: [f64; 3],
    iterations: usize,
}

impl Estimator {
    fn new(input: &Input<'_>, survey: &Survey, given: &Weights, sample: &Patches) -> Result<Self> {
        let mut probe = survey.noise.spectrum.draw(&sample.values)?;
        if let Some(curve) = &survey.noise.curve {
            follow_brightness(&mut probe, sample, curve)?;
        }
        let energy = f64::from(probe.pow2().sum());
        // Noise does not move a value that is clipped. A curve has that in it already.
        probe.zip_mut_with(&sample.values, |probe, &value| {
            *probe =
                if survey.noise.curve.is_none() && sample.is_clipped(value) { 0.0 } else { *probe };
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
            seams: (count > 1).then(|| {
                let seam = |at: IxDyn| f32::from(at[2] % columns + 1 < columns);
                ArrayD::from_shape_fn(vec![depth, rows, count * columns], seam)
            }),
            shape,
            energy,
            margins: std::array::from_fn(|a| {
                if patch[a] < whole[a] { patch[a] / RIM_PARTS } else { 0 }
            }),
            weights: given.clone(),
            spacing: input.grid.scale.map(f64::recip),
            iterations: iterations.ceil() as usize,
        })
    }

    /// The squared error, up to a constant.
    fn risk(&self, denoise: &Denoiser, Choice { alpha, chroma, ratio }: Choice) -> Result<f64> {
        let beta =
            self.weights.beta.or((self.weights.model == Some(Model::Tgv)).then_some(ratio * alpha));
        let weights =
            Weights { alpha: Some(alpha), beta, chroma: Some(chroma), ..self.weights.clone() };
        let mut results = parallel::map(&self.images, |image| {
            let (weights, spacing, iterations) = (weights.clone(), self.spacing, self.iterations);
            let weight_map = self.seams.as_ref().map(|seams| seams.view());
            denoise(Trial { image: image.view(), weights, weight_map, spacing, iterations })
        });
        let (image, result, moved) = (&self.images[0], results.remove(0)?, results.remove(0)?);
        let gain = 2.0 / RiskEstimate::get().probe as f32;
        let terms = Zip::from(image).and(&result).and(&moved).and(&self.probe);
        let terms = terms.map_collect(|f, u, moved, b| (u - f).powi(2) + gain * b * (moved - u));
        let terms = terms.into_shape_with_order(self.shape).expect("the standard layout");
        let [z, y, x] = [(0, 1), (1, 2), (2, 4)]
            .map(|(axis, place)| self.margins[axis]..self.shape[place] - self.margins[axis]);
        Ok(terms.slice(s![.., z, y, .., x]).iter().map(|&term| f64::from(term)).sum())
    }
}
