//! Noticing values that were typed in the file's own numbers, when its integers have been scaled.

use super::file_options::FileOptions;
use super::input::{Float, InputFile};
use crate::Noise;
use crate::io::{Format, extremes};
use crate::options::JobOptions;

/// Integers of a wide type that stay below this share of it are not meant as shares.
const TINY: f64 = 1e-3;

/// The options that are in the units of the data.
#[derive(Default)]
pub struct Given {
    /// Such as a deviation, with the name of its flag.
    pub amounts: Vec<(&'static str, f64)>,
    pub bounds: Option<(f64, f64)>,
}

impl Given {
    pub fn of(options: &JobOptions) -> Self {
        let weights = &options.weights;
        // The weights of the other data terms have no unit.
        let is_gaussian = options.noise() == Noise::Gaussian;
        let mut brightnesses = weights.weight_curve.iter().flatten().map(|point| point[0]);
        let amounts = [
            ("alpha", weights.alpha.filter(|_| is_gaussian)),
            ("beta", weights.beta.filter(|_| is_gaussian)),
            ("threshold", weights.threshold),
            ("thresholds", options.thresholds.iter().flatten().next().copied()),
            ("huber", weights.huber),
            ("sigma", weights.sigma),
            // Only if it is far beyond a share of white.
            ("weight-curve", brightnesses.find(|&brightness| brightness >= 2.0)),
        ];
        let amounts = amounts.into_iter().filter_map(|(name, amount)| Some((name, amount?)));
        Self { amounts: amounts.collect(), bounds: options.bounds }
    }
}

/// `are_units_chosen` if the user has asked for the scaling.
pub fn doubts<T: Float>(
    input: &InputFile<T>,
    given: &Given,
    are_units_chosen: bool,
) -> Option<String> {
    let metadata = &input.metadata;
    let (unit, is_wide) = (metadata.unit(), metadata.sample.bits() > 16 && !are_units_chosen);
    // Below this nothing is in doubt, and the pass over the data is saved.
    let is_small = |&(_, amount): &(&str, f64)| amount < 1.0;
    if unit == 1.0 || !is_wide && given.bounds.is_none() && given.amounts.iter().all(is_small) {
        return None;
    }
    let (low, high) = extremes(input.values().view());
    let amounts = given
        .amounts
        .iter()
        .filter(|flag| !is_small(flag))
        .map(|(name, amount)| format!("--{name} {amount}"));
    let is_far = |bound: f64| bound.is_finite() && bound.abs() >= 2.0;
    let bounds = given
        .bounds
        .filter(|&(lower, upper)| lower > high || upper < low || is_far(lower) || is_far(upper));
    let flags = Vec::from_iter(
        amounts.chain(bounds.map(|(lower, upper)| format!("--bounds {lower}:{upper}"))),
    );
    let scaled = format!(
        "its {} integers are divided by {unit}, and so span {:.3e} to {high:.3e}",
        metadata.sample, low
    );
    let remedy = "give --units file to work in the file's own numbers";
    match &flags[..] {
        [] => (is_wide && high.max(-low) < TINY).then(|| format!("{scaled}; {remedy}")),
        flags => Some(format!("{scaled}, which is far from {}; {remedy}", flags.join(" and "))),
    }
}

/// For floats from integers that may well be counts or measurements, in a `format` that cannot say what they stand for.
pub fn rescaled<T: Float>(
    input: &InputFile<T>,
    (files, format): (&FileOptions, Format),
    noise: Noise,
) -> Option<String> {
    let (unit, sample) = (input.metadata.unit(), input.metadata.sample);
    let may_be_counts = sample.bits() > 8
        || noise == Noise::Poisson
        || format == Format::Mrc
        || input.axes.contains('z');
    let has_slope = matches!(format, Format::Nifti | Format::NiftiGz);
    (files.float && files.units.is_none() && unit != 1.0 && may_be_counts && !has_slope).then(|| {
        format!("its {sample} integers are written as shares of {unit}; give --units file to keep their numbers, or --units scaled to say so")
    })
}
