//! Which values of a result become black and white in a file of integers, and what that loses.

use ndarray::ArrayViewD;

use super::format::Format;
use super::metadata::Metadata;
use super::sample::{SampleFormat, Value};
use crate::base::samples::Clipping;
use crate::device::parallel;

/// Clipping more than this share of the sum of all values gives a warning.
const MOST_CLIPPED_FLUX: f64 = 0.01;
/// So does changing it by more than this share, by rounding.
const MOST_ROUNDED_FLUX: f64 = 0.02;
/// A result that spans less than this share of `--range` looks blank.
const LEAST_CONTRAST: f64 = 1.0 / 200.0;

/// The scale of a result's values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Levels {
    /// The input's scale, so the output takes the input's sample type.
    OfInput,
    /// A scale of their own, as in a reconstruction.
    Arbitrary,
    /// The user has named the values that are black and white in an integer file.
    Range(f64, f64),
}

/// The values that become 0 and the greatest sample, and perhaps a warning.
pub(super) type Scale = ((f64, f64), Option<String>);

pub(super) fn scale<T: Value>(
    values: ArrayViewD<T>,
    (format, sample): (Format, SampleFormat),
    levels: Levels,
    input: &Metadata,
) -> Scale {
    if let Some(white) = fixed_white((format, sample), levels, input) {
        let (clipping, level) = (clipping(values.view(), sample, white), white / sample.unit());
        let rounded = || {
            let is_signed = matches!(sample, SampleFormat::Signed(_));
            let size = |value: f64| if is_signed { value.abs() } else { value }.max(0.0);
            fold(&values, 0.0, |sum, &own| sum + (size(own.into()) / level).round(), |a, b| a + b)
        };
        let of_rounding =
            || rounding_warning(clipping.flux / level, values.len(), sample, &rounded);
        return ((0.0, white), clipping_warning(clipping, sample, white).or_else(of_rounding));
    }
    match (sample, levels) {
        (SampleFormat::Float(16), _) => {
            let (low, high) = extremes(values);
            let is_cut = high.max(-low) > half::f16::MAX.to_f64();
            let warning =
                || format!("the result is clamped to what {sample} samples hold; give --float");
            return ((0.0, 1.0), is_cut.then(warning));
        }
        (SampleFormat::Float(_), _) => return ((0.0, 1.0), None),
        (_, Levels::Range(low, high)) => {
            return ((low, high), low_contrast_warning(values, (low, high), input));
        }
        _ => {}
    }
    let white = input.sample.unit() / input.unit();
    let (low, high) = extremes(values);
    let fits = match input.sample {
        _ if levels == Levels::Arbitrary => false,
        // A picture on the scale 0 to 1, perhaps with what noise has left beyond it.
        SampleFormat::Float(_) => low >= -0.5 && (0.05..=1.5).contains(&high),
        // Small numbers in a wide type would all be black.
        integer => low >= -0.01 * high && (integer.bits() <= 16 || high > white / 256.0),
    };
    let name = format.name();
    let advice = "--range LO:HI sets the scale, and .tif or .npy keep the values";
    if fits || low == high {
        let is_cut = low < 0.0 || high > white;
        let (low, high) = (low as f32, high as f32);
        let warning = || {
            format!(
                "the result spans {low} to {high} and is clamped to 0 to {white} in {name}; {advice}"
            )
        };
        ((0.0, white), is_cut.then(warning))
    } else {
        let (black, white) = (low as f32, high as f32);
        (
            (low, high),
            Some(format!("{black} is written as black and {white} as white in {name}; {advice}")),
        )
    }
}

/// The value that becomes the greatest integer, if that is known before the result and 0 stays 0.
pub(super) fn fixed_white(
    (format, sample): (Format, SampleFormat),
    levels: Levels,
    input: &Metadata,
) -> Option<f64> {
    let greatest = match (sample, levels, input.sample) {
        (SampleFormat::Float(_), ..) | (_, Levels::Range(..), _) => return None,
        // A wider type of a scientific format holds the same numbers.
        _ if !format.is_picture() || format == Format::OmeTiff && input.sample.bits() > 8 => sample,
        _ if format.is_tiff() => input.sample,
        (_, Levels::OfInput, SampleFormat::Unsigned(..=16)) => input.sample,
        _ => return None,
    };
    Some(greatest.unit() / input.unit())
}

fn clipping<T: Value>(values: ArrayViewD<T>, sample: SampleFormat, white: f64) -> Clipping {
    let is_signed = matches!(sample, SampleFormat::Signed(_));
    let include = |all: Clipping, &value: &T| {
        let greatest: f64 = value.into();
        // NaN counts as zero.
        let flux = if is_signed { greatest.abs() } else { greatest }.max(0.0);
        all.join(Clipping { lost: (flux - white).max(0.0), flux, greatest })
    };
    fold(&values, Clipping::default(), include, Clipping::join)
}

pub(super) fn clipping_warning(
    Clipping { lost, flux, greatest }: Clipping,
    sample: SampleFormat,
    white: f64,
) -> Option<String> {
    (lost > MOST_CLIPPED_FLUX * flux).then(|| {
        format!(
            "the result reaches {:.2} times what {sample} samples hold, and {:.0}% of its flux is cut off; give --float with .tif, or write .npy",
            greatest / white,
            100.0 * lost / flux
        )
    })
}

/// For so many values with this `flux` in levels, and the sum of what they are `rounded` to.
pub(super) fn rounding_warning(
    flux: f64,
    len: usize,
    sample: SampleFormat,
    rounded: &dyn Fn() -> f64,
) -> Option<String> {
    // Rounding moves a value by half a level at the most.
    let may_matter =
        sample.bits() >= 8 && flux > 0.0 && 0.5 * len as f64 > MOST_ROUNDED_FLUX * flux;
    let share = may_matter
        .then(|| rounded() / flux)
        .filter(|share| (share - 1.0).abs() > MOST_ROUNDED_FLUX)?;
    Some(format!(
        "the result has about {:.2} counts a pixel, and rounding to whole ones leaves {:.0}% of its light; give --float and --units file with .tif, or write .npy",
        flux / len as f64,
        100.0 * share
    ))
}

fn low_contrast_warning<T: Value>(
    values: ArrayViewD<T>,
    (black, white): (f64, f64),
    input: &Metadata,
) -> Option<String> {
    let (low, high) = extremes(values);
    (low < high && high.min(white) - low.max(black) < LEAST_CONTRAST * (white - black)).then(|| {
        let advice = match input.unit() {
            1.0 => "give a range around those".to_owned(),
            unit => format!("the input's integers were divided by {unit}, so give --units file to work in its own numbers"),
        };
        format!("it is all but blank, as the result spans {} to {} and --range is {black}:{white}; {advice}", low as f32, high as f32)
    })
}

/// The least and the greatest value that is not NaN.
pub fn extremes<T: Value>(values: ArrayViewD<T>) -> (f64, f64) {
    let widen = |a: (f64, f64), b: (f64, f64)| (a.0.min(b.0), a.1.max(b.1));
    let include = |range, &value: &T| widen(range, (value.into(), value.into()));
    fold(&values, (f64::INFINITY, f64::NEG_INFINITY), include, widen)
}

/// In parallel if the values are contiguous.
fn fold<T: Value, S: Copy + Send + Sync>(
    values: &ArrayViewD<T>,
    none: S,
    include: impl Fn(S, &T) -> S + Sync,
    merge: impl Fn(S, S) -> S,
) -> S {
    let Some(all) = values.as_slice_memory_order() else { return values.fold(none, include) };
    let chunks = parallel::map_chunks(all.len(), |chunk| all[chunk].iter().fold(none, &include));
    chunks.into_iter().fold(none, merge)
}
