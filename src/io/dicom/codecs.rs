//! Decompressing one frame.

use crate::io::byte_order::ByteOrder;
use crate::io::error::{Error, Result, with_feature};
use crate::io::jpeg;
use crate::io::sample::ensure_room;
use crate::io::tiff::codec::unpack_runs;

/// How a stream of JPEG 2000 opens, bare or in its file format.
const CODESTREAM: &[u8] = b"\xff\x4f\xff\x51";
const BOXES: &[u8] = b"\0\0\0\x0cjP  ";

#[derive(Clone, Copy)]
pub enum Codec {
    Runs,
    Baseline { to_rgb: bool },
    Lossless,
    JpegLs,
    Jpeg2000,
}

impl Codec {
    pub fn of(syntax: &str, photometric: &str) -> Result<Self> {
        Ok(match syntax {
            ".5" => Self::Runs,
            ".4.50" | ".4.51" => Self::Baseline { to_rgb: photometric != "RGB" },
            ".4.57" | ".4.70" => Self::Lossless,
            ".4.80" | ".4.81" => Self::JpegLs,
            ".4.90" | ".4.91" => Self::Jpeg2000,
            ".4.201" | ".4.202" | ".4.203" => {
                return Err(Error::unsupported("DICOM with High-Throughput JPEG 2000 compression"));
            }
            _ => {
                return Err(Error::unsupported(format!(
                    "DICOM in the transfer syntax 1.2.840.10008.1.2{syntax}"
                )));
            }
        })
    }

    /// Whether it makes RGB of these colours.
    pub fn converts(self, photometric: &str) -> bool {
        matches!(
            (self, photometric),
            (Self::Baseline { .. }, "YBR_FULL" | "YBR_FULL_422")
                | (Self::Jpeg2000, "YBR_RCT" | "YBR_ICT")
        )
    }

    pub fn starts_frame(self, fragment: &[u8]) -> bool {
        match self {
            Self::Runs => true,
            Self::Jpeg2000 => fragment.starts_with(CODESTREAM) || fragment.starts_with(BOXES),
            _ => fragment.starts_with(&[0xff, 0xd8]),
        }
    }

    /// Its decoder takes up to so many for each sample, and aborts if it does not get them.
    fn working_bytes(self) -> usize {
        match self {
            Self::Runs | Self::Baseline { .. } => 2,
            Self::Lossless | Self::JpegLs => 16,
            Self::Jpeg2000 => 48,
        }
    }

    /// Fills `out` with rows × columns × samples, in the machine's byte order.
    pub fn expand(self, data: &[u8], shape: [usize; 3], out: &mut [u8]) -> Result<()> {
        let count: usize = shape.iter().product();
        let size = out.len() / count;
        ensure_room(count.saturating_mul(self.working_bytes()))?;
        match self {
            Self::Runs => expand_runs(data, shape[2], size, out).ok_or_else(wrong_size),
            Self::Baseline { to_rgb } => {
                let mut stream = jpeg::Stream::open(data, to_rgb)?;
                if stream.shape != shape || size != 1 {
                    return Err(wrong_size());
                }
                stream.decode_into(out)
            }
            Self::Lossless => expand_lossless(data, shape, out),
            Self::JpegLs => expand_jpeg_ls(data, shape, out),
            Self::Jpeg2000 => {
                with_feature!("jpeg2000", "JPEG 2000", expand_jpeg_2000(data, shape, out))
            }
        }
    }
}

fn wrong_size() -> Error {
    Error::damaged("a compressed frame has the wrong size")
}

/// A table of offsets, then PackBits for each byte of each sample, the highest first.
fn expand_runs(data: &[u8], samples: usize, size: usize, out: &mut [u8]) -> Option<()> {
    let (segments, table) = (samples * size, data.get(..64)?.as_chunks::<4>().0);
    let count = out.len() / segments;
    for segment in 0..segments {
        let plane =
            unpack_runs(data.get(u32::from_le_bytes(*table.get(1 + segment)?) as usize..)?, count);
        out[segment..]
            .iter_mut()
            .step_by(segments)
            .zip(plane.get(..count)?)
            .for_each(|(byte, value)| *byte = *value);
    }
    ByteOrder::Big.convert(out, size);
    Some(())
}

fn expand_lossless(data: &[u8], [rows, columns, _]: [usize; 3], out: &mut [u8]) -> Result<()> {
    let mut decoder = jpeg_decoder::Decoder::new(data);
    decoder.set_max_decoding_buffer_size(out.len());
    decoder.read_info().map_err(Error::damaged)?;
    decoder
        .info()
        .filter(|info| [info.height, info.width].map(usize::from) == [rows, columns])
        .ok_or_else(wrong_size)?;
    let bytes =
        Some(decoder.decode().map_err(Error::damaged)?).filter(|bytes| bytes.len() == out.len());
    out.copy_from_slice(&bytes.ok_or_else(wrong_size)?);
    Ok(())
}

fn expand_jpeg_ls(data: &[u8], [rows, columns, samples]: [usize; 3], out: &mut [u8]) -> Result<()> {
    if samples > 1 {
        return Err(Error::unsupported("DICOM with JPEG-LS compression in colour"));
    }
    let (levels, ..) =
        jpegls::decode(data, columns as u32, rows as u32).map_err(|error| match error {
            jpegls::CodecError::Unsupported(what) => {
                Error::unsupported(format!("this JPEG-LS ({what})"))
            }
            other => Error::damaged(other),
        })?;
    for (word, level) in out.chunks_mut(out.len() / (rows * columns)).zip(levels) {
        ByteOrder::NATIVE.write(level.into(), word);
    }
    Ok(())
}

#[cfg(feature = "jpeg2000")]
fn expand_jpeg_2000(
    data: &[u8],
    [rows, columns, samples]: [usize; 3],
    out: &mut [u8],
) -> Result<()> {
    use hayro_jpeg2000::{DecodeSettings, DecoderContext, Image};
    /// Where a codestream has the sign and the depth of its first component.
    const DEPTH: usize = 42;

    let start = data.windows(CODESTREAM.len()).position(|own| own == CODESTREAM);
    let stream = &data[start.ok_or_else(|| Error::damaged("a frame is no JPEG 2000"))?..];
    let settings = DecodeSettings { strict: true, ..DecodeSettings::default() };
    let image = Image::from_codestream(stream, samples as u8, &settings).map_err(Error::damaged)?;
    let (bits, size) = (image.original_bit_depth(), out.len() / (rows * columns * samples));
    if bits > 22 {
        return Err(Error::unsupported(format!("JPEG 2000 of {bits} bits")));
    }
    if [image.height(), image.width()].map(|own| own as usize) != [rows, columns] {
        return Err(wrong_size());
    }
    let mut context = DecoderContext::default();
    let decoded = image.decode(&mut context).map_err(Error::damaged)?;
    if decoded.components().len() != samples {
        return Err(wrong_size());
    }
    // The crate gives floats that are not clamped, and lifts signed ones by half their range.
    let (most, is_signed) = ((1_i64 << bits) - 1, stream[DEPTH] & 0x80 != 0);
    let lift = if is_signed { 1 << (bits - 1) } else { 0 };
    for (first, component) in decoded.components().iter().enumerate() {
        for (word, level) in
            out.chunks_mut(size).skip(first).step_by(samples).zip(component.samples())
        {
            ByteOrder::NATIVE.write(((level.round() as i64).clamp(0, most) - lift) as u64, word);
        }
    }
    Ok(())
}
