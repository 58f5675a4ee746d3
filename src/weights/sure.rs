//! Stein's unbiased estimate of a denoiser's error, and the weights that minimise it.
//!
//! For noise with the covariance `C`, the squared error of `u(f)` is on average
//! `‖u − f‖² + 2 tr(C ∂u/∂f)`, less a constant. One more solve gives the trace: it is the mean of
//! `⟨b, u(f + εb) − u(f)⟩/ε` over draws `b` of the noise (Ramani, Blu and Unser, "Monte-Carlo SURE:
//! a black-box optimization of regularization parameters for general denoising algorithms").

use ndarray::{Array5, ArrayD, ArrayViewD, Ix5, Zip, s};

use super::rules::Choice;
use super::sample::{Sample, data_shape};
use super::search::minimize;
use super::survey::Survey;
use crate::backend::Scalar;
use crate::error::Result;
use crate::grid::{Shape, volume};
use crate::job::{Job, JobOptions};
use crate::options::Backend;
use crate::report::{Progress, Weights};
use crate::restore::Input;
use crate::solver::Solver;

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
/// The size `ε` of the probe, in deviations of the noise.
const PROBE: f32 = 0.1;
/// The grain that a clean photograph has of its own, as a share of the range.
const GRAIN: f64 = 0.006;

/// Moves `start` to where the estimated error is least, in `α` and, if it is free, in chroma.
pub(super) fn refine<T: Scalar>(
    solver: &Solver,
    input: &Input<'_, T>,
    survey: &Survey,
    given: &Weights,
    start: Choice,
    chroma_is_free: bool,
) -> Result<Choice> {
    let shape = data_shape(input);
    let affordable = solver.max_memory.map_or(VALUES as u64, |bytes| bytes / BYTES_PER_VALUE);
    let pixels = (input.frames() * volume(shape) / SHARE).clamp(PIXELS.0, PIXELS.1);
    let pixels = pixels.min(affordable.min(VALUES as u64) as usize / input.channels());
    let patch = patch_shape(shape, pixels);
    let is_telling =
        input.data.len() >= FEWEST_VALUES && (patch == shape || pixels >= 4 * volume(patch));
    if survey.sigma() < FAINTEST || !is_telling || volume(patch) > pixels {
        return Ok(start);
    }
    let sample = Sample::new(input, survey.range, patch, pixels / volume(patch));
    let estimator = Estimator::new(input, survey, given, &sample)?;

    let (mut cancelled, mut tried) = (false, Vec::new());
    let mut risk = |choice: Choice| {
        let progress = Progress { iteration: 0, fraction: 0.0, latest: None };
        cancelled = cancelled || solver.callback.as_ref().is_some_and(|c| c(&progress).is_break());
        if let Some(&(_, risk)) = tried.iter().find(|(known, _)| *known == choice) {
            return Ok(Some(risk));
        }
        let risk = (!cancelled).then(|| estimator.risk(choice)).transpose()?;
        tried.extend(risk.map(|risk| (choice, risk)));
        Ok(risk)
    };
    let mut best = start;
    if chroma_is_free {
        best = best.chroma_times(minimize(1.6, 2, |factor| risk(best.chroma_times(factor)))?);
    }
    // A signal's risk is flat and rough, and short steps would stop at a bump.
    let (step, reach) = if is_signal(shape) { (1.8, 5) } else { (1.35, 8) };
    Ok(best.alpha_times(minimize(step, reach, |factor| risk(best.alpha_times(factor)))?))
}

/// The picture's grain adds to the measured variance. That of correlated noise is measured too low,
/// as within each band it leans to the low frequencies, which a denoiser passes.
fn correction(survey: &Survey) -> f64 {
    let without_grain = (1.0 - (GRAIN / survey.sigma()).powi(2)).max(0.9);
    without_grain * if survey.noise.is_white() { 1.0 } else { 1.2 }
}

fn is_signal(shape: Shape) -> bool {
    shape.iter().filter(|&&len| len > 1).count() == 1
}

/// The whole shape if it has no more than these pixels; else small patches, so that there are many.
fn patch_shape(shape: Shape, pixels: usize) -> Shape {
    if volume(shape) <= pixels {
        return shape;
    }
    let side = match shape.iter().filter(|&&len| len > 4).count() {
        0 | 1 => 512,
        2 => 32,
        _ => 14,
    };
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
    options: JobOptions,
    solver: Solver,
}

impl Estimator {
    fn new<T: Scalar>(
        input: &Input<'_, T>,
        survey: &Survey,
        given: &Weights,
        sample: &Sample,
    ) -> Result<Self> {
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
        let (patch, whole) = (sample.shape(), data_shape(input));
        let options = JobOptions {
            weights: Weights { beta: given.beta.map(|beta| beta / survey.range), ..given.clone() },
            axes: Some("czyx".into()),
            spacing: Some(input.grid.scale.map(f64::recip).to_vec()),
            range: Some(1.0),
            ..JobOptions::default()
        };
        // A fixed count keeps the risk a smooth function of the weights. Too few leave noise in,
        // which a larger α would make up for. Colour differences settle slowly, and signals more so.
        let iterations = match channels {
            _ if is_signal(whole) => 600,
            3 if survey.sigma() > 0.07 => 256,
            3 => 112,
            _ => 48,
        };
        Ok(Self {
            images: [join(image.clone()), join(&image + &probe * PROBE)],
            probe: join(probe),
            shape,
            margins: std::array::from_fn(|a| if patch[a] < whole[a] { patch[a] / 12 } else { 0 }),
            correction: if given.sigma.is_some() { 1.0 } else { correction(survey) },
            options,
            solver: Solver::new().backend(Backend::Cpu).iterations(iterations),
        })
    }

    fn denoise(&self, image: ArrayViewD<'_, f32>, choice: Choice) -> Result<ArrayD<f32>> {
        let job = Job { options: self.options.clone(), ..Job::denoise(image) };
        Ok(self.solver.run(&job.alpha(choice.alpha).chroma(choice.chroma))?.image)
    }

    /// The squared error, up to a constant.
    fn risk(&self, choice: Choice) -> Result<f64> {
        let [image, probed] = &self.images;
        let (result, moved) = rayon::join(
            || self.denoise(image.view(), choice),
            || self.denoise(probed.view(), choice),
        );
        let (result, moved) = (result?, moved?);
        let gain = (2.0 * self.correction) as f32 / PROBE;
        let terms = Zip::from(image).and(&result).and(&moved).and(&self.probe);
        let terms = terms.map_collect(|f, u, moved, b| (u - f).powi(2) + gain * b * (moved - u));
        let terms = terms.into_shape_with_order(self.shape).expect("the standard layout");
        let [z, y, x] = [(0, 1), (1, 2), (2, 4)]
            .map(|(axis, place)| self.margins[axis]..self.shape[place] - self.margins[axis]);
        Ok(terms.slice(s![.., z, y, .., x]).iter().map(|&term| f64::from(term)).sum())
    }
}
