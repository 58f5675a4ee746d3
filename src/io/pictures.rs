//! WebP, BMP and Netpbm, by the decoders of the `image` crate.

use std::io::Cursor;

use image::codecs::{bmp::BmpDecoder, pnm::PnmDecoder, webp::WebPDecoder};
use image::{ImageDecoder, ImageError};
use ndarray::{Axis, Slice};

use super::byte_order::ByteOrder;
use super::calibration::Calibration;
use super::captions::Captions;
use super::error::{Error, Result};
use super::limit::SampleLimit;
use super::metadata::{Colour, Inversion, Metadata};
use super::sample::{SampleFormat, Words, ensure_room, with_words};
use super::signature::Kind;
use super::stored::Stored;

pub(super) fn decode(kind: Kind, file: &[u8], limit: SampleLimit) -> Result<Stored> {
    let mut cursor = Cursor::new(file);
    match kind {
        Kind::Webp => {
            let (mut rest, mut is_lossy) = (file.get(12..).unwrap_or_default(), false);
            // The decoder allocates the lengths that chunks claim, and the size that a frame claims.
            let mut frames = Vec::new();
            while let Some(([name @ .., a, b, c, d], after)) = rest.split_first_chunk::<8>() {
                let length = u32::from_le_bytes([*a, *b, *c, *d]) as usize;
                let chunk =
                    after.get(..length).ok_or_else(|| Error::damaged("a WebP chunk ends early"))?;
                if name == b"VP8 " {
                    is_lossy = true;
                    frames.extend(chunk.get(6..10));
                }
                rest = after.get(length.next_multiple_of(2)..).unwrap_or_default();
            }
            for sides in frames {
                limit.check(
                    &[&sides[..2], &sides[2..]]
                        .map(|side| ByteOrder::Little.read(side) as usize & 0x3fff),
                )?;
            }
            let decoder = WebPDecoder::new(cursor).map_err(to_error)?;
            if decoder.has_animation() {
                return Err(Error::unsupported("animated WebP"));
            }
            let mut stored = pixels(Box::new(decoder), limit)?;
            stored.metadata.is_lossy = is_lossy;
            Ok(stored)
        }
        Kind::Bmp => {
            let decoder = BmpDecoder::new(cursor).map_err(to_error)?;
            let palette = Vec::from(decoder.get_palette().unwrap_or_default());
            let is_grey = !palette.is_empty() && palette.iter().all(|[r, g, b]| r == g && g == b);
            let mut stored = pixels(Box::new(decoder), limit)?;
            if is_grey && stored.alpha.is_none() {
                with_words!(&mut stored.words, |all| all
                    .slice_axis_inplace(Axis(2), Slice::from(..1)));
                stored.metadata.colour = Colour::Grey;
            }
            stored.metadata.inversion = Inversion::of_palette(palette.into_iter().flatten());
            stored.metadata.calibration = bmp_calibration(file);
            Ok(stored)
        }
        _ => {
            let mut stored =
                pixels(Box::new(PnmDecoder::new(&mut cursor).map_err(to_error)?), limit)?;
            if file
                .get(cursor.position() as usize..)
                .is_some_and(|rest| rest.trim_ascii_start().starts_with(b"P"))
            {
                stored
                    .metadata
                    .flaws
                    .push("only the first of its pictures was read; `pnmsplit` parts them".into());
            }
            Ok(stored)
        }
    }
}

fn to_error(error: ImageError) -> Error {
    match error {
        ImageError::Unsupported(what) => {
            Error::unsupported(format!("this kind of picture ({what})"))
        }
        other => Error::damaged(other),
    }
}

fn pixels(mut decoder: Box<dyn ImageDecoder + '_>, limit: SampleLimit) -> Result<Stored> {
    let ((width, height), colour) = (decoder.dimensions(), decoder.color_type());
    let shape = [height as usize, width as usize, colour.channel_count().into()];
    let sample =
        SampleFormat::Unsigned(8 * u32::from(colour.bytes_per_pixel() / colour.channel_count()));
    limit.check(&shape)?;
    let exif = decoder.exif_metadata().ok().flatten();
    let metadata = Metadata {
        colour: if colour.has_color() { Colour::Rgb } else { Colour::Grey },
        icc_profile: decoder.icc_profile().ok().flatten(),
        exif: exif.map(|exif| exif.strip_prefix(b"Exif\0\0").unwrap_or(&exif).into()),
        captions: Captions { xmp: decoder.xmp_metadata().ok().flatten(), ..Captions::default() },
        ..Metadata::new(sample)
    };
    let mut words = Words::zeros(sample, &shape)?;
    // The decoders hold up to two copies of their own.
    ensure_room(2 * words.bytes_mut().len())?;
    decoder.read_image_boxed(words.bytes_mut()).map_err(to_error)?;
    Ok(Stored::picture(words, colour.has_alpha(), metadata))
}

/// A header of 40 bytes or more has the pixels a metre.
fn bmp_calibration(file: &[u8]) -> Option<Calibration> {
    let [size, x, y] =
        [14, 38, 42].map(|at| file.get(at..at + 4).map(|long| ByteOrder::Little.read(long) as f64));
    size.filter(|&size| size >= 40.0).and(Calibration::from_density(x? / 100.0, y? / 100.0, "cm"))
}
