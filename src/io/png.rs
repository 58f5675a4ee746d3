//! PNG of every kind. Palettes, transparent colours and depths below 8 bits are expanded.

use std::io::{Cursor, Write};

use png::{BitDepth, ColorType, PixelDimensions, Transformations, Unit};

use super::byte_order::ByteOrder;
use super::calibration::Calibration;
use super::captions::Captions;
use super::colorimetry::Colorimetry;
use super::error::{Error, Result};
use super::limit::SampleLimit;
use super::metadata::{Colour, Inversion, Metadata};
use super::sample::{SampleFormat, Words, zeroed_bytes};
use super::stored::Stored;

/// How a text chunk with uncompressed XMP opens.
const XMP: &[u8] = b"XML:com.adobe.xmp\0\0\0\0\0";

pub(super) fn decode(file: &[u8], limit: SampleLimit) -> Result<Stored> {
    let mut decoder = png::Decoder::new(Cursor::new(file));
    decoder.set_transformations(Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    let header = decoder.read_header_info().map_err(Error::damaged)?;
    let (height, width) = (header.height as usize, header.width as usize);
    limit.check(&[height, width])?;
    // Room for the metadata and a few of the widest rows.
    decoder.set_limits(png::Limits { bytes: width.saturating_mul(32).saturating_add(64 << 20) });

    let mut reader = decoder.read_info().map_err(Error::damaged)?;
    if reader.info().animation_control.is_some_and(|animation| animation.num_frames > 1) {
        return Err(Error::unsupported("animated PNG"));
    }
    let (colour, depth) = reader.output_color_type();
    let sample = SampleFormat::Unsigned(depth as u32);
    let shape = [height, width, colour.samples()];
    limit.check(&shape)?;
    let mut words = Words::zeros(sample, &shape)?;
    reader.next_frame(words.bytes_mut()).map_err(Error::damaged)?;
    // EXIF may follow the pixels.
    reader.finish().map_err(Error::damaged)?;
    ByteOrder::Big.convert(words.bytes_mut(), sample.word_size());

    let info = reader.info();
    let (captions, dropped) = captions(file);
    let palette = info.palette.as_deref().filter(|_| info.color_type == ColorType::Indexed);
    let metadata = Metadata {
        captions,
        dropped,
        inversion: palette.and_then(|levels| Inversion::of_palette(levels.iter().copied())),
        colour: if colour.samples() < 3 { Colour::Grey } else { Colour::Rgb },
        calibration: info.pixel_dims.and_then(|PixelDimensions { xppu, yppu, unit }| {
            let (scale, unit) = if unit == Unit::Meter { (100.0, "cm") } else { (1.0, "") };
            Calibration::from_density(f64::from(xppu) / scale, f64::from(yppu) / scale, unit)
        }),
        icc_profile: info.icc_profile.as_deref().map(<[u8]>::to_vec),
        exif: info.exif_metadata.as_deref().map(<[u8]>::to_vec),
        png: Colorimetry {
            gamma: info.gama_chunk,
            chromaticities: info.chrm_chunk,
            srgb: info.srgb,
            code_points: info.coding_independent_code_points,
        },
        ..Metadata::new(sample)
    };
    Ok(Stored::picture(words, colour.samples() % 2 == 0, metadata))
}

/// The text chunks as they are, and what was left out of them.
fn captions(file: &[u8]) -> (Captions, Vec<String>) {
    let (mut captions, mut dropped, mut rest) = (Captions::default(), Vec::new(), &file[8..]);
    while let Some((&[a, b, c, d, name @ ..], after)) = rest.split_first_chunk::<8>()
        && let Some((text, after)) =
            after.split_at_checked(u32::from_be_bytes([a, b, c, d]) as usize)
    {
        rest = after.get(4..).unwrap_or_default();
        match text.strip_prefix(XMP) {
            _ if &name == b"pCAL" => {
                dropped.push("scale of values (pCAL), which was not applied".into())
            }
            _ if !matches!(&name, b"tEXt" | b"zTXt" | b"iTXt") => {}
            Some(xmp) => captions.xmp = Some(xmp.into()),
            // These can hold a thumbnail that could not be removed.
            None if text.starts_with(b"Raw profile") || text.starts_with(b"XML:com.adobe") => {
                dropped.push("profiles in text chunks".into());
            }
            None => captions.png_text.push((name, text.into())),
        }
    }
    dropped.sort();
    dropped.dedup();
    (captions, dropped)
}

pub(super) fn density(calibration: &Calibration) -> Option<PixelDimensions> {
    let per_metre = calibration.whole_density(1.0, i32::MAX as u32).map(|d| (d, Unit::Meter));
    let ([xppu, yppu], unit) =
        per_metre.or_else(|| calibration.whole_aspect().map(|d| (d, Unit::Unspecified)))?;
    Some(PixelDimensions { xppu, yppu, unit })
}

/// Writes rows × columns × samples of 8 or 16 bits.
pub(super) fn encode(mut words: Words, metadata: &Metadata, out: impl Write) -> Result<()> {
    let &[height, width, samples] = words.shape() else { unreachable!("a page has three axes") };
    let mut info = png::Info::with_size(width as u32, height as u32);
    info.color_type = match samples {
        1 => ColorType::Grayscale,
        2 => ColorType::GrayscaleAlpha,
        3 => ColorType::Rgb,
        _ => ColorType::Rgba,
    };
    if let Words::Two(_) = words {
        info.bit_depth = BitDepth::Sixteen;
        ByteOrder::Big.convert(words.bytes_mut(), 2);
    }
    info.pixel_dims = metadata.calibration.as_ref().and_then(density);
    info.icc_profile = metadata.icc_profile.as_deref().map(Into::into);
    info.exif_metadata = metadata.exif.as_deref().map(Into::into);
    info.source_gamma = metadata.png.gamma;
    info.source_chromaticities = metadata.png.chromaticities;
    // The encoder would drop a profile in favour of this chunk.
    info.srgb = metadata.png.srgb.filter(|_| metadata.icc_profile.is_none());

    let write = || {
        let mut encoder = png::Encoder::with_info(out, info)?;
        // A search for matches would take longer than the solve.
        encoder.set_compression(png::Compression::Fast);
        let mut writer = encoder.write_header()?;
        if let Some(points) = metadata.png.code_points {
            let chunk = [
                points.color_primaries,
                points.transfer_function,
                points.matrix_coefficients,
                points.is_video_full_range_image.into(),
            ];
            writer.write_chunk(png::chunk::cICP, &chunk)?;
        }
        if let Some(xmp) = &metadata.captions.xmp {
            writer.write_chunk(png::chunk::iTXt, &[XMP, xmp].concat())?;
        }
        for (name, text) in &metadata.captions.png_text {
            writer.write_chunk(png::chunk::ChunkType(*name), text)?;
        }
        writer.write_image_data(words.bytes_mut())?;
        writer.finish()
    };
    write().map_err(to_error)
}

fn to_error(error: png::EncodingError) -> Error {
    match error {
        png::EncodingError::IoError(error) => error.into(),
        other => Error::refused(other),
    }
}

/// Writes a drawing of the given width and height, whose rows `paint` fills with three bytes a pixel.
pub fn write_rgb8(
    (width, height): (u32, u32),
    paint: &mut dyn FnMut(usize, &mut [u8]),
    out: &mut dyn Write,
) -> Result<()> {
    let mut encoder = png::Encoder::new(out, width, height);
    encoder.set_color(ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header().map_err(to_error)?;
    let mut stream = writer.stream_writer_with_size(1 << 16).map_err(to_error)?;
    let mut pixels = zeroed_bytes(3 * width as usize)?;
    for row in 0..height as usize {
        paint(row, &mut pixels);
        stream.write_all(&pixels)?;
    }
    stream.finish().and_then(|()| writer.finish()).map_err(to_error)
}
