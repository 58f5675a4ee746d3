//! PNG of every kind. Palettes, transparent colours and depths below 8 bits are expanded.

use std::io::{Cursor, Write};

use png::{BitDepth, ColorType, PixelDimensions, Transformations, Unit};

use super::byte_order::ByteOrder;
use super::calibration::Calibration;
use super::colorimetry::Colorimetry;
use super::error::{Error, Result};
use super::metadata::{Colour, Metadata};
use super::raster::{SampleLimit, Stored};
use super::sample::{SampleFormat, Words};

pub(super) fn decode(file: &[u8], limit: SampleLimit) -> Result<Stored> {
    let mut decoder = png::Decoder::new(Cursor::new(file));
    decoder.set_transformations(Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    let header = decoder.read_header_info().map_err(Error::damaged)?;
    let (height, width) = (header.height as usize, header.width as usize);
    limit.admit(&[height, width])?;
    // Room for the metadata and a few of the widest rows.
    decoder.set_limits(png::Limits { bytes: width.saturating_mul(32).saturating_add(64 << 20) });

    let mut reader = decoder.read_info().map_err(Error::damaged)?;
    if reader.info().animation_control.is_some_and(|animation| animation.num_frames > 1) {
        return Err(Error::unsupported("animated PNG"));
    }
    let (colour, depth) = reader.output_color_type();
    let sample = SampleFormat::Unsigned(depth as u32);
    let shape = [height, width, colour.samples()];
    limit.admit(&shape)?;
    let mut words = Words::zeros(sample, &shape)?;
    reader.next_frame(words.bytes_mut()).map_err(Error::damaged)?;
    // EXIF may follow the pixels.
    reader.finish().map_err(Error::damaged)?;
    ByteOrder::Big.convert(words.bytes_mut(), sample.word_size());

    let info = reader.info();
    let metadata = Metadata {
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
        writer.write_image_data(words.bytes_mut())?;
        writer.finish()
    };
    write().map_err(|error| match error {
        png::EncodingError::IoError(error) => error.into(),
        other => Error::refused(other),
    })
}

/// Writes a drawing of the given width and height, three bytes a pixel.
pub fn write_rgb8(pixels: Vec<u8>, (width, height): (u32, u32), out: impl Write) -> Result<()> {
    let shape = vec![height as usize, width as usize, 3];
    let array = ndarray::ArrayD::from_shape_vec(shape, pixels).map_err(Error::refused)?;
    encode(Words::One(array), &Metadata::new(SampleFormat::Unsigned(8)), out)
}
