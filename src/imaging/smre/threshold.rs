//! The bounds on the windows: given, or those that pure noise meets with some confidence.

use std::f64::consts::SQRT_2;

use crate::base::fault::{Result, ensure};
use crate::base::report::Weights;
use crate::imaging::modality::Input;
use crate::operator::windows::window_count;

const CONFIDENCE: f64 = 0.9;
/// The default side of the largest window.
const SIGNAL_LEVELS: usize = 10;
const IMAGE_LEVELS: usize = 3;

/// The side of the largest window.
fn levels(Input { grid, options, .. }: &Input<'_>) -> Result<usize> {
    let sides = grid.shape.into_iter().filter(|&len| len > 1);
    let shortest = sides.clone().min().unwrap_or(1);
    let default = if sides.count() == 1 { SIGNAL_LEVELS } else { IMAGE_LEVELS };
    let given = options.thresholds.as_ref().map(Vec::len).or(options.levels);
    let levels = given.unwrap_or(default.min(shortest));
    ensure!(
        (1..=shortest).contains(&levels),
        "{levels} levels do not fit this image; give from 1 to its shortest side, {shortest}"
    );
    Ok(levels)
}

/// One for each level, in the user's units.
pub(crate) fn thresholds(input: &Input<'_>, weights: &Weights) -> Result<Vec<f64>> {
    let (first, decay) = (weights.threshold.unwrap_or(0.0), input.options.decay.unwrap_or(1.0));
    let decayed = (0..levels(input)?).map(|level| first * decay.powi(level as i32));
    Ok(input.options.thresholds.clone().unwrap_or_else(|| decayed.collect()))
}

/// The first level's threshold, in standard deviations of the noise.
///
/// Each window's normalised sum of noise is a standard normal number. They overlap, but by Šidák's
/// inequality the chance that all keep their bounds is at least the product of their own chances.
pub(crate) fn in_deviations(input: &Input<'_>) -> Result<f64> {
    let (levels, decay) = (levels(input)?, input.options.decay.unwrap_or(1.0));
    let windows_up_to = |side| (input.channels() * window_count(input.grid.shape, side)) as f64;
    let windows: Vec<f64> = (0..levels).map(|l| windows_up_to(l + 1) - windows_up_to(l)).collect();
    let log_chance = |threshold: f64| -> f64 {
        let beyond = |level: i32| libm::erfc(threshold * decay.powi(level) / SQRT_2);
        windows.iter().zip(0..).map(|(count, level)| count * (-beyond(level)).ln_1p()).sum()
    };
    let wanted = input.options.confidence.unwrap_or(CONFIDENCE).ln();
    let (mut low, mut high) = (1e-12_f64, 1e12_f64);
    for _ in 0..40 {
        let middle = (low * high).sqrt();
        *if log_chance(middle) < wanted { &mut low } else { &mut high } = middle;
    }
    Ok(high)
}
