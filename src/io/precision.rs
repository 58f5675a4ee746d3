//! Whether floats can hold what the samples of a file do.

use ndarray::{ArrayViewD, Axis};

use super::sample::{SampleFormat, Word, Words};

/// Floats lose the detail if most neighbours differ by fewer than so many of their steps.
const LEAST_STEPS: f64 = 256.0;
/// Doubles that differ by less than this share differ only by their own rounding.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// The largest magnitudes that leave singles room for differences, and for detail.
const SINGLE_RANGE: std::ops::RangeInclusive<f64> = 1e-30..=1e37;
/// So many rows of a channel are looked at.
const ROWS: usize = 256;

/// Whether floats with this `epsilon` would round away the detail of an array with these `axes`.
pub(super) fn loses_detail(words: &Words, sample: SampleFormat, axes: &str, epsilon: f64) -> bool {
    let bits = if sample == SampleFormat::Float(32) { 24 } else { sample.bits() };
    match words {
        _ if f64::from(bits) <= 1.0 - epsilon.log2() => false,
        Words::Four(words) => are_close(words.view(), sample, axes, epsilon),
        Words::Eight(words) => are_close(words.view(), sample, axes, epsilon),
        Words::One(_) | Words::Two(_) => false,
    }
}

/// The same for singles, under a slope and an intercept.
pub(super) fn loses_steps([slope, intercept]: [f64; 2]) -> bool {
    slope.abs() < LEAST_STEPS * f64::from(f32::EPSILON) * intercept.abs()
}

/// Whether they are doubles that are too large for singles, or all too small.
pub(super) fn exceeds_singles(words: &Words, sample: SampleFormat) -> bool {
    let (Words::Eight(words), SampleFormat::Float(_)) = (words, sample) else { return false };
    // Without their signs, finite doubles are in the order of their bits.
    let size = |bits: u64| Some(bits << 1 >> 1).filter(|&own| own < f64::INFINITY.to_bits());
    let largest = words.fold(0, |most, &bits| size(bits).unwrap_or(0).max(most));
    largest > 0 && !SINGLE_RANGE.contains(&f64::from_bits(largest))
}

fn are_close<W: Word>(
    words: ArrayViewD<W>,
    sample: SampleFormat,
    axes: &str,
    epsilon: f64,
) -> bool {
    let along = Axis(axes.find('x').unwrap_or(0));
    let is_close = |channel: ArrayViewD<W>| {
        let (rows, mut surplus) = (channel.lanes(along).into_iter(), 0_i64);
        let step = rows.len().div_ceil(ROWS);
        for row in rows.step_by(step) {
            let shares = row.iter().zip(row.iter().skip(1));
            let shares = shares.filter_map(|(&a, &b)| share(sample, a.into(), b.into()));
            surplus +=
                shares.map(|own| if own < LEAST_STEPS * epsilon { 1 } else { -1 }).sum::<i64>();
        }
        surplus > 0
    };
    match axes.find('c') {
        Some(channels) => words.axis_chunks_iter(Axis(channels), 1).any(is_close),
        None => is_close(words.view()),
    }
}

/// The difference of two samples over their level, unless they are the same or not finite.
fn share(sample: SampleFormat, a: u64, b: u64) -> Option<f64> {
    let spare = 64 - sample.bits();
    let [a, b] = match sample {
        SampleFormat::Float(_) => {
            let [a, b] = [a, b].map(f64::from_bits);
            return Some((a - b).abs() / a.abs().max(b.abs())).filter(|&own| own > ROUNDING);
        }
        SampleFormat::Signed(_) => [a, b].map(|word| i128::from((word << spare) as i64 >> spare)),
        SampleFormat::Unsigned(_) => [a, b].map(i128::from),
    };
    (a != b).then(|| a.abs_diff(b) as f64 / a.abs().max(b.abs()) as f64)
}
