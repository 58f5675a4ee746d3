//! From a job and its weights to a problem in the solver's units, and the method for it.

use super::factors::variation;
use super::formulation::{Formulation, Multiresolution};
use super::observation::direct_image;
use crate::base::choices::{Model, Noise, Prior};
use crate::base::fault::{Fault, Result, ensure};
use crate::base::real::{Scalar, with_precision};
use crate::base::report::Weights;
use crate::driver::Settings;
use crate::imaging::data::bulk::by_channel;
use crate::imaging::data::units::Units;
use crate::imaging::data::window::Window;
use crate::imaging::modality::Input;
use crate::imaging::smre::threshold::thresholds;
use crate::kernel::pointwise::UNBOUNDED;
use crate::method::MethodChoice;
use crate::options::Task;

/// Beyond this many times the range, a weight changes nothing, and its square would overflow `f32`.
const LARGEST_WEIGHT: f64 = 1e12;

/// However few the extreme values are, the range is at least this share of theirs.
const LEAST_RANGE: f64 = 1e-4;

/// The range that the tolerance refers to. Where the data is no picture, it is that of a direct reconstruction, and
/// under channel scales it lies between those of the scaled channels.
pub(crate) fn range(input: &Input<'_>, scales: Option<&[f64]>) -> Result<f64> {
    let (least, greatest) = input.data.extremes;
    let range = match (input.options.range, scales) {
        (Some(range), _) => range,
        _ if !input.properties().is_picture() && !input.is_direct() => reconstructed_range(input)?,
        (None, Some(scales)) => {
            let spans = by_channel(&input.data).into_iter().zip(relative(scales));
            let spans: Vec<f64> = spans.map(|(bulk, scale)| bulk.span() / scale).collect();
            let widest = spans.iter().copied().fold(0.0, f64::max);
            let narrowest = spans.into_iter().filter(|&span| span > 0.0).fold(widest, f64::min);
            widest.sqrt() * narrowest.sqrt()
        }
        (None, None) => input.data.bulk.span().max(LEAST_RANGE * (greatest - least)),
    };
    let usable = |&range: &f64| input.precision().is_normal(range);
    Ok([range, greatest.abs()].into_iter().find(usable).unwrap_or(1.0))
}

/// Each over the largest.
fn relative(scales: &[f64]) -> impl Iterator<Item = f64> {
    let largest = scales.iter().copied().fold(0.0, f64::max);
    scales.iter().map(move |scale| scale / largest)
}

/// The solver's value 1 is `scale` of the user's.
pub(crate) fn units(input: &Input<'_>, weights: &Weights, scale: f64) -> Units {
    let (options, noise) = (input.options, input.options.noise());
    // A shift of the image shifts the data alike only if `A` keeps constants and the term is a distance.
    let offset = |least: f64| match noise {
        _ if !input.properties().is_picture() => 0.0,
        Noise::Poisson => weights.offset.unwrap_or(0.0),
        _ => least,
    };
    // From a bound, one side of a box is the same in all channels.
    let bound = options
        .bounds
        .and_then(|(lower, upper)| [lower, upper].into_iter().find(|b| b.is_finite()));
    let own_units = weights.channel_scales.iter().flat_map(|scales| {
        let both = by_channel(&input.data).into_iter().zip(relative(scales));
        both.map(|(bulk, share)| [offset(bound.unwrap_or(bulk.least)), share * scale])
    });
    let quadratic =
        noise == Noise::Gaussian && options.prior.unwrap_or_default() == Prior::Quadratic;
    Units {
        offset: offset(input.data.bulk.least),
        scale,
        by_channel: own_units.collect(),
        dual_scale: if quadratic { scale } else { 1.0 },
        is_opponent: weights.chroma.is_some_and(|chroma| chroma != 1.0),
        chroma: weights.chroma.unwrap_or(1.0),
    }
}

fn reconstructed_range(input: &Input<'_>) -> Result<f64> {
    let [depth, rows, columns] = input.grid.shape;
    let window = |quarters: usize| {
        let slice = quarters * depth / 4;
        let slices = input.properties().slab_margin.map_or(0..depth, |_| slice..slice + 1);
        Window::new(quarters * input.frames() / 4, &[slices, 0..rows, 0..columns])
    };
    let mut windows = Vec::from([1, 2, 3].map(window));
    windows.dedup_by(|a, b| (a.frame, &a.region) == (b.frame, &b.region));
    let (mut least, mut greatest) = (0.0_f64, 0.0_f64);
    for window in windows {
        let image = direct_image(input, &window)?;
        with_precision!(image.precision(), T => for value in image.values::<T>() {
            (least, greatest) = (least.min(value.widen()), greatest.max(value.widen()));
        });
    }
    Ok(greatest - least)
}

/// `scale` is the range.
pub(crate) fn formulate(input: &Input<'_>, weights: &Weights, scale: f64) -> Result<Formulation> {
    let (options, noise) = (input.options, input.options.noise());
    let (prior, units) = (options.prior.unwrap_or_default(), units(input, weights, scale));
    ensure!(
        units.by_channel.iter().all(|&[_, scale]| input.precision().is_normal(scale)),
        "the channel scales differ by more than the precision can hold; give closer ones"
    );
    let weight =
        |weight: Option<f64>| (weight.unwrap_or(0.0) / units.dual_scale).min(LARGEST_WEIGHT);
    let huber = weights.huber.unwrap_or(0.0) * units.dual_scale / scale;
    let multiresolution = if input.task == Task::Smre {
        let thresholds = thresholds(input, weights)?.into_iter().map(|threshold| threshold / scale);
        Some(Multiresolution { thresholds: thresholds.collect(), prior, huber })
    } else {
        None
    };
    let (lower, upper) = options.bounds.unwrap_or(UNBOUNDED);
    let lower = if noise == Noise::Poisson { lower.max(units.offset) } else { lower };
    ensure!(
        lower <= upper,
        "the upper bound {upper} lies below the offset of the counts; raise it"
    );
    let each = (0..input.channels()).map(|channel| units.of_channel(channel));
    let mut boxes = Vec::from_iter(
        each.map(|[offset, scale]| ((lower - offset) / scale, (upper - offset) / scale)),
    );
    if boxes.iter().all(|&other| other == boxes[0]) {
        boxes.truncate(1);
    }
    Ok(Formulation {
        grid: input.grid,
        channels: input.channels(),
        modality: input.modality.clone(),
        model: weights.model.unwrap_or(Model::Tv),
        alpha: weight(weights.alpha),
        beta: weight(weights.beta),
        huber,
        noise,
        boxes,
        users_bounds: (lower, upper),
        variation: variation(input, weights.weight_curve.as_deref()),
        steering: None,
        plain: None,
        channel_weights: weights.channel_weights.clone().unwrap_or_default(),
        keeps_counts: weights.keep_counts == Some(true),
        masked: input.data.masked,
        is_stateful: input.is_stateful(),
        keeps_blanks: input.keeps_blanks(),
        masked_by_channel: input.data.missing_by_channel,
        multiresolution,
        saves_memory: false,
        is_frugal: false,
        units,
    })
}

/// The method, with its hand-set steps in the solver's units.
pub(crate) fn choose_method(settings: &Settings, problem: &Formulation) -> Result<MethodChoice> {
    let mut method =
        settings.method(&problem.structure(), problem.default_algorithm(&settings.steps))?;
    if settings.stopping.gap.is_some() && !problem.has_gap() {
        let cause = "only denoising with Gaussian noise has a certified gap to stop at, and a job with both bounds and a chroma of 1";
        return Err(Fault::refused(cause, "use a tolerance"));
    }
    // Both products τσ and the method stay the same when the units change.
    let (steps, ratio) = (&mut method.steps, problem.units.dual_scale / problem.units.scale);
    for tau in [&mut steps.tau, &mut steps.tau_perp].into_iter().flatten() {
        *tau *= ratio;
    }
    for sigma in steps.sigma.iter_mut().chain(steps.term_sigmas.iter_mut().flatten()) {
        *sigma /= ratio;
    }
    Ok(method)
}
