//! The tags of a new TIFF, except the offsets and lengths of its strips.

use super::fields::{TagValues, photo_fields};
use super::metadata::ImageLayout;
use super::page::Pixels;
use super::tag::{kind, photometric};
use super::{description, ome, tag};
use crate::io::byte_order::ByteOrder;
use crate::io::calibration::Calibration;
use crate::io::metadata::{Colour, Metadata};
use crate::io::pages::PageLayout;
use crate::io::sample::SampleFormat;

pub struct OutputTags {
    pub(super) pixels: Pixels,
    pub(super) pages: u64,
    pub(super) order: ByteOrder,
    /// The fields of every page.
    pub(super) common: TagValues,
    /// The fields of the first page alone.
    pub(super) first: TagValues,
    /// The names of the input's metadata that does not fit this file.
    pub lost: Vec<&'static str>,
}

impl OutputTags {
    pub fn new(
        layout: &PageLayout,
        sample: SampleFormat,
        metadata: &Metadata,
        as_ome: bool,
    ) -> Self {
        let input_tiff = metadata.tiff.as_ref();
        let mut stack = layout.stack.clone();
        let planes = stack
            .pop_if(|(letter, _)| *letter == 'c' && input_tiff.is_some_and(|tiff| tiff.planar));
        let channels = planes.map_or(layout.samples, |(_, length)| length);
        let (photometric, colours) = match (metadata.colour, channels) {
            (Colour::Cmyk, 4..) => (photometric::CMYK, 4),
            (Colour::Rgb, 3..) | (Colour::Unstated, 3) => (photometric::RGB, 3),
            (_, 1)
                if input_tiff.is_some_and(|tiff| tiff.white_is_zero)
                    && matches!(sample, SampleFormat::Unsigned(_)) =>
            {
                (photometric::WHITE_IS_ZERO, 1)
            }
            _ => (photometric::BLACK_IS_ZERO, 1),
        };
        let mut extras = vec![0; channels - colours];
        extras.extend(metadata.alpha.as_ref().map(|alpha| if alpha.premultiplied { 1 } else { 2 }));
        let (rows, columns, samples) = (layout.rows, layout.columns, colours + extras.len());
        let mut pixels =
            Pixels { rows, columns, samples, sample, planar: planes.is_some(), photometric };

        let exif = metadata.exif.as_deref().and_then(|exif| photo_fields(exif).ok());
        let order = input_tiff.map(|tiff| tiff.order).or(exif.as_ref().map(|(_, order)| *order));
        let mut first = exif.map(|(fields, _)| fields).unwrap_or_default();
        if let Some(profile) = &metadata.icc_profile {
            first.set_bytes(tag::ICC_PROFILE, kind::BYTES, profile.clone());
        }
        if let Some(xmp) = &metadata.captions.xmp {
            first.set_bytes(tag::XMP, kind::BYTE, xmp.clone());
        }
        if let Some(iptc) = &metadata.captions.iptc {
            first.set_bytes(tag::IPTC, kind::BYTES, iptc.clone());
        }
        if let Some(nodata) = metadata.nodata {
            first
                .set_text(tag::NODATA, format!("{nodata:?}").to_lowercase().trim_end_matches(".0"));
        }

        let pages = stack.iter().map(|&(_, length)| length as u64).product();
        let calibration = metadata.calibration.clone();
        let image = ImageLayout { stack, page: [rows, columns, samples], sample, calibration };
        let reused = input_tiff.and_then(|tiff| tiff.description_for(&image, &pixels, as_ome));
        let (mut common, mut lost) = (TagValues::default(), Vec::new());
        if let Some(input_tiff) = input_tiff {
            if input_tiff.image.page[..2] == image.page[..2] {
                first.extend(input_tiff.instrument.clone());
            } else {
                lost.extend(input_tiff.field_names());
            }
            if reused.is_some() || input_tiff.description.is_none() && input_tiff.image == image {
                first.extend(input_tiff.display.clone());
            } else {
                lost.extend(input_tiff.description_name());
            }
            if let Some(palette) = first.split_off(tag::COLOUR_MAP) {
                if input_tiff.image.sample == sample {
                    (pixels.photometric, common) = (photometric::PALETTE, palette);
                } else {
                    lost.push("display table");
                }
            }
        }
        let (stack, calibration) = (&image.stack, image.calibration.as_ref());
        let new = || match as_ome {
            true => Some(ome::describe(stack, &pixels, calibration)),
            false => description::describe(stack, &pixels, calibration),
        };
        if let Some(description) = reused.or_else(new) {
            lost.extend(first.split_off(tag::DESCRIPTION).map(|_| "description"));
            first.set_text(tag::DESCRIPTION, &description);
        }
        describe_pixels(&pixels, &extras, &mut common);
        describe_resolution(calibration, &mut common);
        Self { pixels, pages, order: order.unwrap_or(ByteOrder::Little), common, first, lost }
    }
}

fn describe_pixels(pixels: &Pixels, extras: &[u64], fields: &mut TagValues) {
    let format = match pixels.sample {
        SampleFormat::Unsigned(_) => 1,
        SampleFormat::Signed(_) => 2,
        SampleFormat::Float(_) => 3,
    };
    fields.set(tag::WIDTH, kind::LONG, &[pixels.columns as u64]);
    fields.set(tag::HEIGHT, kind::LONG, &[pixels.rows as u64]);
    fields.set(tag::PHOTOMETRIC, kind::SHORT, &[pixels.photometric]);
    fields.set(tag::PLANAR_CONFIGURATION, kind::SHORT, &[if pixels.planar { 2 } else { 1 }]);
    fields.set(tag::SAMPLES_PER_PIXEL, kind::SHORT, &[pixels.samples as u64]);
    fields.set(
        tag::BITS_PER_SAMPLE,
        kind::SHORT,
        &vec![pixels.sample.bits().into(); pixels.samples],
    );
    fields.set(tag::SAMPLE_FORMAT, kind::SHORT, &vec![format; pixels.samples]);
    if !extras.is_empty() {
        fields.set(tag::EXTRA_SAMPLES, kind::SHORT, extras);
    }
}

fn describe_resolution(calibration: Option<&Calibration>, fields: &mut TagValues) {
    let (x, y, unit) = calibration.map_or((1.0, 1.0, ""), |size| (size.x, size.y, &size.unit));
    for (tag, density) in [(tag::X_RESOLUTION, 1.0 / x), (tag::Y_RESOLUTION, 1.0 / y)] {
        // The largest power of ten that leaves the numerator in 32 bits.
        let denominator =
            10f64.powf((f64::from(u32::MAX) / density).log10().floor().clamp(0.0, 9.0));
        let numerator = (density * denominator).round().clamp(1.0, f64::from(u32::MAX));
        fields.set(tag, kind::RATIONAL, &[numerator as u64, denominator as u64]);
    }
    let code = match unit {
        "inch" => 2,
        "cm" => 3,
        _ => 1,
    };
    fields.set(tag::RESOLUTION_UNIT, kind::SHORT, &[code]);
}
