//! The multiresolution threshold that pure noise meets with a given confidence.

use std::f64::consts::SQRT_2;

use crate::base::fault::Result;
use crate::imaging::input::Input;
use crate::operator::windows::window_count;

const CONFIDENCE: f64 = 0.9;

/// The first level's threshold, in standard deviations of the noise.
///
/// Each window's normalised sum of noise is a standard normal number. They overlap, but by Šidák's
/// inequality the chance that all keep their bounds is at least the product of their own chances.
pub(super) fn in_deviations(input: &Input<'_>) -> Result<f64> {
    let (levels, decay) = (input.levels()?, input.options.decay.unwrap_or(1.0));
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
