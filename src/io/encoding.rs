//! Fitting a result to an output format, before the solve: what is refused, and what is lost.

use std::io::Write;

use ndarray::{ArrayViewD, Axis};

use super::error::{Error, Result};
use super::format::Format;
use super::metadata::{Colour, Metadata};
use super::pages::{PageLayout, Quantiser};
use super::sample::{SampleFormat, Value};
use super::{jpeg, npy, png, tiff};
use crate::device::parallel;

/// What the numbers of a result mean next to those of the input.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Levels {
    /// The input's, so the output takes its sample type.
    OfInput,
    /// Their own, as a reconstruction's.
    Arbitrary,
    /// The user has named the values that are black and white in an integer file.
    Range(f64, f64),
}

#[derive(Debug)]
pub struct Encoding {
    format: Format,
    axes: String,
    sample: SampleFormat,
    units: Levels,
    metadata: Metadata,
    /// What the format cannot hold, for the user to hear.
    pub losses: Vec<String>,
}

impl Encoding {
    /// How to write an array of `T` that inherits `metadata`.
    pub fn new<T: Value>(
        format: Format,
        shape: &[usize],
        axes: &str,
        metadata: Metadata,
        units: Levels,
    ) -> Result<Self> {
        let wanted = if units == Levels::Arbitrary { T::SAMPLE } else { metadata.sample };
        let sample = match (format, wanted) {
            (Format::Npy, _) => T::SAMPLE,
            (Format::Jpeg, _)
            | (_, SampleFormat::Unsigned(..=8))
            | (Format::Png, SampleFormat::Signed(8)) => SampleFormat::Unsigned(8),
            (Format::Png, _) => SampleFormat::Unsigned(16),
            (Format::Tiff, SampleFormat::Unsigned(9..=15)) => wanted,
            (Format::Tiff, SampleFormat::Unsigned(_)) => {
                SampleFormat::Unsigned(8 * wanted.word_size() as u32)
            }
            (Format::Tiff, _) => wanted,
        };
        let mut encoding =
            Self { format, axes: axes.into(), sample, units, metadata, losses: Vec::new() };
        if matches!(format, Format::Png | Format::Jpeg) {
            encoding.refuse_what_is_no_picture(shape)?;
        }
        if format != Format::Npy && units != Levels::Arbitrary && sample != wanted {
            encoding
                .losses
                .push(format!("the {wanted} samples are written as {sample} {}", format.name()));
        }
        encoding.shed_metadata(shape);
        Ok(encoding)
    }

    fn layout(&self, shape: &[usize]) -> PageLayout {
        let interleave = self.format != Format::Tiff || self.axes.ends_with('c');
        PageLayout::new(shape, &self.axes, interleave)
    }

    fn refuse_what_is_no_picture(&self, shape: &[usize]) -> Result<()> {
        let layout = self.layout(shape);
        let excess = if layout.page_count() > 1 {
            format!("a stack of {} pictures", layout.page_count())
        } else if self.metadata.colour == Colour::Cmyk {
            "CMYK".to_owned()
        } else if !matches!(layout.samples, 1 | 3) {
            format!("{} channels", layout.samples)
        } else if self.format == Format::Jpeg
            && layout.rows.max(layout.columns) > jpeg::LONGEST_SIDE
        {
            format!("a side longer than {} pixels", jpeg::LONGEST_SIDE)
        } else {
            return Ok(());
        };
        Err(Error::refused(format!(
            "{} cannot hold {excess}; write .tif or .npy",
            self.format.name()
        )))
    }

    fn shed_metadata(&mut self, shape: &[usize]) {
        let (format, alpha_shape) = (self.format, self.layout(shape).alpha_shape());
        let Metadata { alpha, icc_profile, exif, calibration, png: colorimetry, .. } =
            &mut self.metadata;
        let is_array = format == Format::Npy;
        let lost = [
            (
                alpha
                    .take_if(|a| format == Format::Jpeg || a.words.shape() != alpha_shape)
                    .is_some(),
                "alpha channel",
            ),
            (icc_profile.take_if(|_| is_array).is_some(), "ICC profile"),
            (
                exif.take_if(|exif| match format {
                    Format::Png => false,
                    Format::Jpeg => exif.len() > jpeg::LARGEST_EXIF,
                    Format::Tiff => tiff::fields::photo_fields(exif).is_err(),
                    Format::Npy => true,
                })
                .is_some(),
                "EXIF data",
            ),
            (
                calibration
                    .take_if(|size| match format {
                        Format::Png => png::density(size).is_none(),
                        Format::Jpeg => jpeg::density(size).is_none(),
                        Format::Tiff => false,
                        Format::Npy => true,
                    })
                    .is_some(),
                "pixel size",
            ),
            (format != Format::Png && colorimetry.departs_from_srgb(), "gamma or colour space"),
        ];
        let lost: Vec<_> =
            lost.iter().filter_map(|&(is_lost, what)| is_lost.then_some(what)).collect();
        if !lost.is_empty() {
            self.losses.push(format!(
                "{} cannot hold the input's {}",
                format.name(),
                lost.join(", ")
            ));
        }
        if is_array && alpha.is_some() {
            self.losses.push(".npy cannot mark alpha as such; it is the last channel".into());
        }
    }

    /// Whether the scale of the integers that are written depends on the values.
    pub fn is_stretched(&self) -> bool {
        matches!(
            (self.sample, self.metadata.sample),
            (SampleFormat::Unsigned(_), SampleFormat::Signed(_) | SampleFormat::Float(_))
        )
    }

    /// Writes `values`, and tells how they were mapped to integers if that is not obvious.
    pub fn write<T: Value>(
        &self,
        values: ArrayViewD<T>,
        out: impl Write,
    ) -> Result<Option<String>> {
        let layout = self.layout(values.shape());
        let alpha = self.metadata.alpha.as_ref();
        let (range, remark) = self.range(values.view());
        let quantiser = Quantiser {
            sample: self.sample,
            range,
            alpha: alpha.map(|alpha| (alpha, self.metadata.sample)),
            straighten: self.format == Format::Png && alpha.is_some_and(|a| a.premultiplied),
        };
        let mut pages = quantiser.pages(values.view(), &layout);
        let mut only_page = || pages.next().expect("an array has at least one page");
        match (self.format, alpha) {
            (Format::Png, _) => png::encode(only_page()?, &self.metadata, out),
            (Format::Jpeg, _) => jpeg::encode(only_page()?, &self.metadata, out),
            (Format::Tiff, _) => {
                tiff::write::encode(pages, &layout, self.sample, &self.metadata, out)
            }
            (Format::Npy, None) => npy::encode(values.view(), false, out),
            (Format::Npy, Some(alpha)) => {
                let last = Axis(alpha.words.shape().len());
                let alpha = alpha.words.to_values(self.metadata.sample)?.insert_axis(last);
                let both =
                    ndarray::concatenate(last, &[layout.arrange(values.view()), alpha.view()]);
                npy::encode(both.map_err(Error::refused)?.view(), false, out)
            }
        }?;
        let blackened = (self.is_stretched() && values.iter().any(|&value| value.into().is_nan()))
            .then(|| {
                "what was not measured is written as black; .tif or .npy keep it apart".to_owned()
            });
        Ok(remark.into_iter().chain(blackened).reduce(|first, second| format!("{first}; {second}")))
    }

    /// Writes complex numbers, whose two parts are the last axis: whole to .npy, else their magnitude.
    pub fn write_complex<T: Value>(
        &self,
        parts: ArrayViewD<T>,
        out: impl Write,
    ) -> Result<Option<String>> {
        if self.format == Format::Npy {
            return npy::encode(parts, true, out).map(|()| None);
        }
        let magnitude = parts
            .map_axis(Axis(parts.ndim() - 1), |z| T::from_double(z[0].into().hypot(z[1].into())));
        self.write(magnitude.view(), out)
    }

    /// The values that become black and white.
    fn range<T: Value>(&self, values: ArrayViewD<T>) -> ((f64, f64), Option<String>) {
        const UNIT: (f64, f64) = (0.0, 1.0);
        match (self.sample, self.units, self.metadata.sample) {
            (SampleFormat::Float(_), ..) => return (UNIT, None),
            (_, Levels::Range(low, high), _) => return ((low, high), None),
            (SampleFormat::Signed(_), ..) | (_, Levels::OfInput, SampleFormat::Unsigned(_)) => {
                return (UNIT, None);
            }
            _ => {}
        }
        let (low, high) = extremes(values);
        let fits = match self.metadata.sample {
            _ if self.units == Levels::Arbitrary => false,
            SampleFormat::Signed(_) => low >= -0.01 * high,
            // A picture on the scale 0 to 1, perhaps with what noise has left beyond it.
            _ => low >= -0.5 && (0.05..=1.5).contains(&high),
        };
        let name = self.format.name();
        let advice = "--range LO:HI sets the scale, and .tif or .npy keep the values";
        if fits || low == high {
            let clamped = low < 0.0 || high > 1.0;
            let (low, high) = (low as f32, high as f32);
            (UNIT, clamped.then(|| format!("the result spans {low} to {high} and is clamped to 0 to 1 in {name}; {advice}")))
        } else {
            let (black, white) = (low as f32, high as f32);
            (
                (low, high),
                Some(format!(
                    "{black} is written as black and {white} as white in {name}; {advice}"
                )),
            )
        }
    }
}

/// The least and the greatest value that is not NaN.
pub fn extremes<T: Value>(values: ArrayViewD<T>) -> (f64, f64) {
    let widen = |a: (f64, f64), b: (f64, f64)| (a.0.min(b.0), a.1.max(b.1));
    let include = |range, &value: &T| widen(range, (value.into(), value.into()));
    let none = (f64::INFINITY, f64::NEG_INFINITY);
    let Some(all) = values.as_slice_memory_order() else { return values.fold(none, include) };
    let chunks = parallel::map_chunks(all.len(), |chunk| all[chunk].iter().fold(none, include));
    chunks.into_iter().fold(none, widen)
}
