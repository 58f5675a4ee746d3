//! Writing uncompressed TIFF: all pixels in one run, as ImageJ needs them, then the directories.

use std::io::Write;

use super::fields::{Dialect, TagValues, photo_fields};
use super::heritage::Subject;
use super::page::Pixels;
use super::tag::{kind, photometric};
use super::{bits, description, tag};
use crate::io::byte_order::ByteOrder;
use crate::io::calibration::Calibration;
use crate::io::error::Result;
use crate::io::metadata::{Colour, Metadata};
use crate::io::pages::PageLayout;
use crate::io::sample::{SampleFormat, Words};

/// `planes` are the pages of `layout`, each with its alpha if `metadata` has one.
pub fn encode(
    planes: impl Iterator<Item = Result<Words>>,
    layout: &PageLayout,
    sample: SampleFormat,
    metadata: &Metadata,
    out: impl Write,
) -> Result<()> {
    let file = Blueprint::new(layout, sample, metadata);
    // No offset in a classic TIFF can pass 4 GiB.
    let classic = Dialect { order: file.order, big: false };
    let size = file.first_directory(classic) + file.directories(classic).len() as u64;
    file.write(planes, Dialect { big: size > u32::MAX.into(), ..classic }, out)
}

struct Blueprint {
    pixels: Pixels,
    pages: u64,
    order: ByteOrder,
    /// The fields of every page, but for the place of its pixels.
    common: TagValues,
    /// What only the first page says.
    first: TagValues,
}

impl Blueprint {
    fn new(layout: &PageLayout, sample: SampleFormat, metadata: &Metadata) -> Self {
        let heritage = metadata.tiff.as_ref();
        let mut stack = layout.stack.clone();
        let planes =
            stack.pop_if(|(letter, _)| *letter == 'c' && heritage.is_some_and(|h| h.planar));
        let channels = planes.map_or(layout.samples, |(_, length)| length);
        let (photometric, colours) = match (metadata.colour, channels) {
            (Colour::Cmyk, 4..) => (photometric::CMYK, 4),
            (Colour::Rgb, 3..) | (Colour::Unstated, 3) => (photometric::RGB, 3),
            (_, 1)
                if heritage.is_some_and(|h| h.white_is_zero)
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
        let order = heritage.map(|h| h.order).or(exif.as_ref().map(|(_, order)| *order));
        let mut first = exif.map(|(fields, _)| fields).unwrap_or_default();
        if let Some(profile) = &metadata.icc_profile {
            first.set_bytes(tag::ICC_PROFILE, kind::BYTES, profile.clone());
        }
        let calibration = metadata.calibration.clone();
        if let Some(description) = description::describe(&stack, &pixels, calibration.as_ref()) {
            first.set_text(tag::DESCRIPTION, &description);
        }

        let pages = stack.iter().map(|&(_, length)| length as u64).product();
        let subject = Subject { stack, page: [rows, columns, samples], sample, calibration };
        let mut common = TagValues::default();
        if let Some(heritage) =
            heritage.filter(|h| h.subject == subject && h.planar == pixels.planar)
        {
            first.extend(heritage.fields.clone());
            if let Some(palette) = first.split_off(tag::COLOUR_MAP) {
                pixels.photometric = photometric::PALETTE;
                common = palette;
            }
        }
        describe_pixels(&pixels, &extras, &mut common);
        describe_resolution(subject.calibration.as_ref(), &mut common);
        Self { pixels, pages, order: order.unwrap_or(ByteOrder::Little), common, first }
    }

    fn strips_per_page(&self) -> u64 {
        self.pixels.planes().0 as u64
    }

    fn strip_size(&self) -> u64 {
        let row_bits = (self.pixels.columns * self.pixels.planes().1) as u64
            * u64::from(self.pixels.sample.bits());
        self.pixels.rows as u64 * row_bits.div_ceil(8)
    }

    fn data_size(&self) -> u64 {
        self.pages * self.strips_per_page() * self.strip_size()
    }

    fn first_directory(&self, dialect: Dialect) -> u64 {
        dialect.header_size() + self.data_size().next_multiple_of(2)
    }

    fn directories(&self, dialect: Dialect) -> Vec<u8> {
        let (strips, size) = (self.strips_per_page(), self.strip_size());
        let mut bytes = Vec::new();
        for page in 0..self.pages {
            let mut fields = if page == 0 { self.first.clone() } else { TagValues::default() };
            fields.extend(self.common.clone());
            let offsets: Vec<u64> = (0..strips)
                .map(|strip| dialect.header_size() + (page * strips + strip) * size)
                .collect();
            fields.set(tag::STRIP_OFFSETS, dialect.offset_kind(), &offsets);
            fields.set(tag::STRIP_BYTE_COUNTS, dialect.offset_kind(), &vec![size; offsets.len()]);
            let offset = self.first_directory(dialect) + bytes.len() as u64;
            bytes.extend(dialect.directory(&fields, offset, page + 1 < self.pages));
        }
        bytes
    }

    fn write(
        &self,
        planes: impl Iterator<Item = Result<Words>>,
        dialect: Dialect,
        mut out: impl Write,
    ) -> Result<()> {
        out.write_all(&dialect.header(self.first_directory(dialect)))?;
        for plane in planes {
            self.write_plane(plane?, &mut out)?;
        }
        // Directories start on an even byte.
        out.write_all(&[0][..self.data_size() as usize % 2])?;
        Ok(out.write_all(&self.directories(dialect))?)
    }

    fn write_plane(&self, mut plane: Words, out: &mut impl Write) -> std::io::Result<()> {
        let (size, depth) = (self.pixels.sample.word_size(), self.pixels.sample.bits());
        let words = plane.bytes_mut();
        if self.pixels.photometric == photometric::WHITE_IS_ZERO {
            bits::invert(words, size, depth);
        }
        if depth as usize == 8 * size {
            self.order.convert(words, size);
            return out.write_all(words);
        }
        let mut packed = Vec::new();
        for row in words.chunks(words.len() / self.pixels.rows) {
            bits::pack(row, size, depth, &mut packed);
        }
        out.write_all(&packed)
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
    fields.set(tag::ROWS_PER_STRIP, kind::LONG, &[pixels.rows as u64]);
    fields.set(tag::COMPRESSION, kind::SHORT, &[1]);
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

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::io::raster::SampleLimit;
    use crate::io::read::decode;

    #[test]
    fn bigtiff_is_read_back_in_either_byte_order() {
        let sample = SampleFormat::Unsigned(16);
        let layout = PageLayout::new(&[2, 1, 2], "zyx", false);
        for order in [ByteOrder::Little, ByteOrder::Big] {
            let blueprint =
                Blueprint { order, ..Blueprint::new(&layout, sample, &Metadata::new(sample)) };
            let planes = [array![1, 2], array![3, 4]].map(|row| Ok(Words::Two(row.into_dyn())));
            let mut file = Vec::new();
            blueprint.write(planes.into_iter(), Dialect { order, big: true }, &mut file).unwrap();
            assert_eq!(order.read(&file[2..4]), 43);
            let stack = decode::<f64>(file, SampleLimit(4)).unwrap().values;
            assert_eq!(stack, (array![[[1.0, 2.0]], [[3.0, 4.0]]] / 65535.0).into_dyn());
        }
    }
}
