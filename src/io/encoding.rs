//! Fitting a result to an output format before the solve, and writing it so.

use std::io::Write;

use ndarray::{ArrayViewD, Axis};

use super::error::{Error, Result, with_feature};
use super::format::Format;
use super::levels::{self, Levels, Scale};
use super::metadata::{Colour, Metadata, Units};
use super::pages::{PageLayout, Quantiser};
use super::sample::{SampleFormat, Value, Words, ensure_room, with_words};
use super::tiff::output_tags::OutputTags;
use super::{cfl, jpeg, losses, npy, png, table, tiff};
use crate::base::real::Scalar;
use crate::base::samples::with_samples;
use crate::base::samples::{Integers, Rounded, Rounding};

/// How the user wants a result written.
#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub format: Format,
    pub levels: Levels,
    /// Floats, even if the input held integers.
    pub float: bool,
    /// Whether those are meant as shares of the integers' maximum, where the format could say otherwise.
    pub shares: bool,
    pub compress: bool,
}

/// How one file is written.
#[derive(Clone, Debug)]
pub(super) struct Encoding {
    pub style: Style,
    axes: String,
    sample: SampleFormat,
    /// The factor on floats that stand in for integers which the format lacks.
    gain: f64,
    pub metadata: Metadata,
    /// Warnings about what the format cannot hold.
    pub losses: Vec<String>,
}

impl Encoding {
    /// How to write an array that has the input's `metadata`, and whose own type is `computed`.
    pub fn new(
        style: Style,
        computed: SampleFormat,
        shape: &[usize],
        axes: &str,
        mut metadata: Metadata,
    ) -> Result<Self> {
        let Style { format, levels, float, .. } = style;
        let wanted = if levels == Levels::Arbitrary || float { computed } else { metadata.sample };
        let sample = nearest(format, wanted, computed);
        let holds_one_type = matches!(format, Format::Npy | Format::Cfl | Format::Csv);
        let mut gain = 1.0;
        if !holds_one_type && sample.is_float() && !wanted.is_float() {
            (gain, metadata.units) = (metadata.unit(), Units::File);
        }
        let loses_detail =
            metadata.needs_doubles && sample.is_float() && sample.bits() < computed.bits();
        let mut encoding =
            Self { style, axes: axes.into(), sample, gain, metadata, losses: Vec::new() };
        encoding.check_format_limits(shape)?;
        if loses_detail {
            encoding.losses.push(format!(
                "the {sample} samples of {} lose the detail of the result; write .tif or .npy",
                format.name()
            ));
        } else if !holds_one_type && levels != Levels::Arbitrary && sample != wanted {
            encoding
                .losses
                .push(format!("the {wanted} samples are written as {sample} {}", format.name()));
        }
        if style.compress && !format.is_tiff() {
            encoding.losses.push("--compress is for TIFF, and changes nothing here".into());
        }
        let layout = encoding.layout(shape);
        let remove_unsupported =
            losses::remove_unsupported(&mut encoding.metadata, (format, sample), levels, &layout);
        encoding.losses.extend(remove_unsupported);
        Ok(encoding)
    }

    fn layout(&self, shape: &[usize]) -> PageLayout {
        let interleave = !self.style.format.is_tiff() || self.axes.ends_with('c');
        PageLayout::new(shape, &self.axes, interleave)
    }

    fn check_format_limits(&self, shape: &[usize]) -> Result<()> {
        let (layout, format) = (self.layout(shape), self.style.format);
        let is_photo = matches!(format, Format::Png | Format::Jpeg);
        let longest = match format {
            Format::Jpeg => jpeg::LONGEST_SIDE,
            Format::Nifti | Format::NiftiGz => {
                with_feature!("nifti", "NIfTI", Result::Ok(i16::MAX as usize))?
            }
            Format::Mrc => with_feature!("mrc", "MRC", Result::Ok(i32::MAX as usize))?,
            _ => usize::MAX,
        };
        let excess = if is_photo && layout.page_count() > 1 {
            format!("a stack of {} pictures in one file", layout.page_count())
        } else if is_photo && self.metadata.colour == Colour::Cmyk {
            "CMYK".to_owned()
        } else if is_photo && !matches!(layout.samples, 1 | 3)
            || format == Format::Mrc && layout.samples > 1
        {
            format!("{} channels", layout.samples)
        } else if format == Format::Csv && shape.len() > 2 {
            format!("{} axes", shape.len())
        } else if shape.iter().any(|&side| side > longest) {
            format!("a side longer than {longest} pixels")
        } else {
            return Ok(());
        };
        Err(Error::refused(format!("{} cannot hold {excess}; write .tif or .npy", format.name())))
    }

    /// Whether the scale of the integers that are written depends on the values.
    pub fn is_stretched(&self) -> bool {
        matches!(
            (self.sample, self.metadata.sample),
            (SampleFormat::Unsigned(_), SampleFormat::Signed(_) | SampleFormat::Float(_))
        )
    }

    pub fn scale<T: Value>(&self, values: ArrayViewD<T>) -> Scale {
        let nan_warning =
            (self.is_stretched() && values.iter().any(|&value| value.into().is_nan())).then(|| {
                "what was not measured is written as black; .tif or .npy keep it apart".to_owned()
            });
        let (range, warning) = levels::scale(
            values,
            (self.style.format, self.sample),
            self.style.levels,
            &self.metadata,
        );
        (
            (range.0, range.1 / self.gain),
            warning
                .into_iter()
                .chain(nan_warning)
                .reduce(|first, second| format!("{first}; {second}")),
        )
    }

    /// Refuses values that would become infinite.
    pub fn ensure_fit<T: Value>(&self, values: ArrayViewD<T>) -> Result<()> {
        let overflows = |&own: &T| own.into().is_finite() && (own.into() as f32).is_infinite();
        match self.sample == SampleFormat::Float(32)
            && T::SAMPLE.bits() > 32
            && values.iter().any(overflows)
        {
            true => Err(Error::refused(format!(
                "the result is too large for the {} samples of {}; write .npy, or give --float with .tif",
                self.sample,
                self.style.format.name()
            ))),
            false => Ok(()),
        }
    }

    /// What makes floats the numbers that the input's integers were.
    fn slope(&self) -> f64 {
        let Style { levels, shares, .. } = self.style;
        if self.sample.is_float() && levels == Levels::OfInput && !shares {
            self.metadata.unit()
        } else {
            1.0
        }
    }

    /// How a picture may be rounded before it comes here, if that gives the same file.
    pub fn rounding(&self) -> Option<Rounding> {
        let (Style { format, levels, .. }, metadata) = (self.style, &self.metadata);
        let is_page = (matches!(format, Format::Png | Format::Jpeg) || format.is_tiff())
            && matches!(self.axes.as_str(), "yx" | "yxc")
            && matches!(self.sample, SampleFormat::Unsigned(..=16))
            && metadata.alpha.is_none();
        let white = levels::fixed_white((format, self.sample), levels, metadata)?;
        is_page.then(|| Rounding { white, most: self.sample.unit() as u16 })
    }

    /// For a picture that has this [`rounding`](Self::rounding). Returns any warning of its clipping.
    pub fn write_rounded(&self, rounded: Rounded, out: &mut dyn Write) -> Result<Option<String>> {
        let Rounded { integers, rounding, clipping } = rounded;
        let all = integers.shares_of(1.0);
        let sum = || {
            with_samples!(&all, |words, float| words
                .fold(0.0, |sum, &own| sum + float(own).widen()))
        };
        let of_rounding = levels::rounding_warning(
            clipping.flux,
            all.shape().iter().product(),
            self.sample,
            &sum,
        );
        let mut words = match integers {
            Integers::U8(words) => Words::One(words),
            Integers::U16(words) => Words::Two(words),
        };
        let layout = self.layout(words.shape());
        if words.shape().len() == 2 {
            with_words!(&mut words, |grey| grey.insert_axis_inplace(Axis(2)));
        }
        self.write_pages(&mut std::iter::once(Ok(words)), &layout, out)?;
        Ok(levels::clipping_warning(clipping, self.sample, rounding.most.into()).or(of_rounding))
    }

    /// For PNG, JPEG and TIFF.
    fn write_pages(
        &self,
        pages: &mut dyn Iterator<Item = Result<Words>>,
        layout: &PageLayout,
        out: &mut dyn Write,
    ) -> Result<()> {
        let Self { style: Style { format, compress, .. }, sample, metadata, .. } = self;
        if format.is_tiff() {
            let tags = OutputTags::new(layout, *sample, metadata, *format == Format::OmeTiff);
            return tiff::write::encode(pages, tags, *compress, out);
        }
        let page = pages.next().expect("an array has at least one page")?;
        match format {
            Format::Png => png::encode(page, metadata, out),
            _ => jpeg::encode(page, metadata, out),
        }
    }

    pub fn holds_complex(&self) -> bool {
        matches!(self.style.format, Format::Npy | Format::Cfl)
    }

    /// The header that BART keeps in a file of its own.
    pub fn cfl_header(&self, shape: &[usize]) -> String {
        cfl::header(shape, &self.axes, &self.metadata)
    }

    /// An axis beyond the named ones holds the two parts of complex numbers.
    pub fn write<T: Value>(
        &self,
        values: ArrayViewD<T>,
        range: (f64, f64),
        out: &mut dyn Write,
    ) -> Result<()> {
        let Self { style: Style { format, .. }, axes, sample, metadata, .. } = self;
        let (layout, alpha) = (self.layout(values.shape()), metadata.alpha.as_ref());
        let quantiser = Quantiser {
            sample: *sample,
            range,
            alpha: alpha.map(|alpha| (alpha, metadata.sample)),
            unpremultiply: *format == Format::Png && alpha.is_some_and(|a| a.premultiplied),
        };
        match (format, alpha) {
            (Format::Png | Format::Jpeg | Format::Tiff | Format::OmeTiff, _) => {
                self.write_pages(&mut quantiser.pages(values.view(), &layout), &layout, out)
            }
            (Format::Npy, None) => {
                let mut shape = values.shape().to_vec();
                if let Some(outer) = metadata.folded(axes, &shape) {
                    shape.splice(..1, outer);
                }
                npy::encode(values.view(), &shape, values.ndim() > axes.len(), out)
            }
            (Format::Npy, Some(alpha)) => {
                let last = Axis(alpha.words.shape().len());
                let alpha =
                    alpha.words.divided_by(metadata.unit(), metadata.sample)?.insert_axis(last);
                ensure_room((values.len() + alpha.len()) * size_of::<T>())?;
                let both =
                    ndarray::concatenate(last, &[layout.arrange(values.view()), alpha.view()]);
                let both = both.map_err(Error::refused)?;
                npy::encode(both.view(), both.shape(), false, out)
            }
            (Format::Nifti | Format::NiftiGz, _) => {
                let gzip = *format == Format::NiftiGz;
                with_feature!(
                    "nifti",
                    "NIfTI",
                    super::nifti::encode(
                        values.view(),
                        axes,
                        (&quantiser, self.slope()),
                        metadata,
                        gzip,
                        out
                    )
                )
            }
            (Format::Mrc, _) => with_feature!(
                "mrc",
                "MRC",
                super::mrc::encode(values.view(), axes, &quantiser, metadata, out)
            ),
            (Format::Cfl, _) => cfl::encode(values.view(), axes, &quantiser, metadata, out),
            (Format::Csv, _) => table::encode(values.view(), metadata, out),
        }
    }
}

/// The format's type of sample that comes nearest to the wanted one.
fn nearest(format: Format, wanted: SampleFormat, computed: SampleFormat) -> SampleFormat {
    use SampleFormat::{Float, Signed, Unsigned};
    match (format, wanted) {
        (Format::Npy | Format::Csv, _) => computed,
        (Format::Cfl, _) => Float(32),
        (Format::Jpeg, _) | (Format::Png, Unsigned(..=8) | Signed(8)) => Unsigned(8),
        (Format::Png, _) | (Format::Mrc, Unsigned(..=16)) => Unsigned(16),
        (Format::Mrc, Signed(..=16) | Float(16)) | (Format::Tiff, Unsigned(9..=15) | Float(16)) => {
            wanted
        }
        (Format::Mrc, _) | (_, Float(16)) => Float(32),
        (Format::OmeTiff, Unsigned(64) | Signed(64)) => Float(64),
        _ => wanted.unpacked(),
    }
}
