//! Decompressing one strip or tile.

use std::borrow::Cow;
use std::convert::Infallible;
use std::io::Read;

use fax::Color;
use fax::decoder::{DecodeStatus, Group4Decoder, decode_g3, pels};

use super::directory::Directory;
use super::tag;
use crate::io::error::{Error, Result};
use crate::io::jpeg;
use crate::io::sample::{ensure_room, zeroed_bytes};

/// Some writers add up to so many bytes to a strip.
const PADDING: u64 = 4096;

#[derive(Clone, Copy)]
pub enum Codec<'a> {
    None,
    PackBits,
    Lzw,
    Deflate,
    Zstd,
    Fax3,
    Fax4,
    Jpeg { tables: &'a [u8], to_rgb: bool },
}

/// The rows that a strip or tile must yield.
#[derive(Clone, Copy)]
pub struct Extent {
    pub rows: usize,
    /// The rows, with a tile's padding below the picture.
    pub most_rows: usize,
    pub columns: usize,
    pub row_bytes: usize,
}

impl<'a> Codec<'a> {
    pub fn of(directory: &Directory<'a>) -> Result<Self> {
        let name = match directory.number(tag::COMPRESSION).unwrap_or(1) {
            1 => return Ok(Self::None),
            3 if directory.number(tag::T4_OPTIONS).unwrap_or(0) & 3 == 0 => return Ok(Self::Fax3),
            4 => return Ok(Self::Fax4),
            5 => return Ok(Self::Lzw),
            7 => {
                let tables = directory.bytes(tag::JPEG_TABLES).unwrap_or_default();
                let to_rgb = directory.number(tag::PHOTOMETRIC) == Some(tag::photometric::YCBCR);
                return Ok(Self::Jpeg { tables, to_rgb });
            }
            8 | 32946 => return Ok(Self::Deflate),
            32773 => return Ok(Self::PackBits),
            50000 => return Ok(Self::Zstd),
            2 => "CCITT run-length",
            3 => "two-dimensional CCITT Group 3",
            6 => "old-style JPEG",
            33003..=33005 | 34712 => "JPEG 2000",
            34676 | 34677 => "LogLuv",
            34887 => "LERC",
            34925 => "LZMA",
            50001 => "WebP",
            50002 | 52546 => "JPEG XL",
            other => return Err(Error::unsupported(format!("TIFF compression {other}"))),
        };
        Err(Error::unsupported(format!("TIFF with {name} compression")))
    }

    pub fn detects_truncation(self) -> bool {
        !matches!(self, Self::Fax3 | Self::Fax4 | Self::Jpeg { .. })
    }

    /// At least the bytes of `extent`, or an error.
    pub fn expand<'d>(self, data: &'d [u8], extent: Extent) -> Result<Cow<'d, [u8]>> {
        let size = extent.rows * extent.row_bytes;
        if matches!(self, Self::PackBits | Self::Fax3 | Self::Fax4) {
            // A growing vector may ask for twice its length.
            ensure_room(2 * size)?;
        }
        let expanded = match self {
            Self::None => Cow::Borrowed(data),
            Self::PackBits => unpack_runs(data, size).into(),
            Self::Lzw => expand_lzw(data, size)?.into(),
            Self::Deflate => read_whole(flate2::bufread::ZlibDecoder::new(data), extent)?.into(),
            Self::Zstd => expand_zstd(data, extent)?.into(),
            Self::Fax3 | Self::Fax4 => self.expand_fax(data, extent)?.into(),
            Self::Jpeg { tables, to_rgb } => expand_jpeg(tables, data, to_rgb, extent)?.into(),
        };
        if expanded.len() < size {
            return Err(Error::damaged("a strip or tile is too short"));
        }
        Ok(expanded)
    }

    fn expand_fax(self, data: &[u8], extent: Extent) -> Result<Vec<u8>> {
        let width = u16::try_from(extent.columns)
            .map_err(|_| Error::unsupported("a CCITT fax wider than 65535 pixels"))?;
        let size = extent.rows * extent.row_bytes;
        let mut rows = Vec::new();
        let mut push_row = |transitions: &[u16]| {
            let start = rows.len();
            if start < size {
                rows.resize(start + extent.row_bytes, 0);
                for (x, _) in
                    pels(transitions, width).enumerate().filter(|(_, pel)| *pel == Color::Black)
                {
                    rows[start + x / 8] |= 0x80 >> (x % 8);
                }
            }
        };
        // TIFF lets a strip end without the closing code, so only the count of rows tells failure.
        let padded = data.iter().copied().chain([0, 0x10, 0x01, 0, 0x10, 0x01]);
        if let Self::Fax3 = self {
            decode_g3(padded, push_row);
        } else {
            let Ok(mut decoder) = Group4Decoder::new(padded.map(Ok::<u8, Infallible>), width);
            for _ in 0..extent.rows {
                let Ok(DecodeStatus::Incomplete) = decoder.advance() else { break };
                push_row(decoder.transition());
            }
        }
        Ok(rows)
    }
}

/// The bytes of an `extent`. The decoder is read to its end, where its checksum is.
fn read_whole(mut decoder: impl Read, extent: Extent) -> Result<Vec<u8>> {
    let (mut bytes, size) = (Vec::new(), extent.rows * extent.row_bytes);
    (&mut decoder).take(size as u64).read_to_end(&mut bytes).map_err(Error::damaged)?;
    let most = extent.most_rows.max(extent.rows).saturating_mul(extent.row_bytes) as u64 + PADDING;
    match std::io::copy(&mut decoder.take(most), &mut std::io::sink()).map_err(Error::damaged)?
        < most
    {
        true => Ok(bytes),
        false => Err(Error::damaged("a strip or tile is too long")),
    }
}

fn expand_zstd(data: &[u8], extent: Extent) -> Result<Vec<u8>> {
    let mut stream = ruzstd::decoding::StreamingDecoder::new(data).map_err(Error::damaged)?;
    let (bytes, frame) = (read_whole(&mut stream, extent)?, stream.decoder);
    match frame.get_checksum_from_data() {
        Some(stated) if Some(stated) != frame.get_calculated_checksum() => {
            Err(Error::damaged("the checksum of a strip or tile is wrong"))
        }
        _ => Ok(bytes),
    }
}

pub fn unpack_runs(mut data: &[u8], size: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    while bytes.len() < size {
        data = match data {
            [128, rest @ ..] => rest,
            [code @ 129..=255, byte, rest @ ..] => {
                bytes.extend(std::iter::repeat_n(byte, 257 - usize::from(*code)));
                rest
            }
            [code @ 0..=127, rest @ ..] if rest.len() > usize::from(*code) => {
                let (literal, rest) = rest.split_at(usize::from(*code) + 1);
                bytes.extend(literal);
                rest
            }
            _ => break,
        };
    }
    bytes
}

fn expand_lzw(mut data: &[u8], size: usize) -> Result<Vec<u8>> {
    use weezl::decode::Configuration;
    use weezl::{BitOrder, LzwStatus};
    // Before TIFF 6 the codes were packed from the low bit, which shows in the opening clear code.
    let configuration = match data {
        [0, second, ..] if second & 1 == 1 => Configuration::new(BitOrder::Lsb, 8),
        _ => Configuration::with_tiff_size_switch(BitOrder::Msb, 8),
    };
    let mut decoder = configuration.with_yield_on_full_buffer(true).build();
    let mut bytes = zeroed_bytes(size)?;
    let mut filled = 0;
    while filled < size {
        let step = decoder.decode_bytes(data, &mut bytes[filled..]);
        data = &data[step.consumed_in..];
        filled += step.consumed_out;
        if !matches!(step.status.map_err(Error::damaged)?, LzwStatus::Ok) {
            break;
        }
    }
    bytes.truncate(filled);
    Ok(bytes)
}

fn expand_jpeg(tables: &[u8], data: &[u8], to_rgb: bool, extent: Extent) -> Result<Vec<u8>> {
    // Shared tables are a stream of their own: drop its end marker and the data's start marker.
    let joined = match (tables.strip_suffix(b"\xff\xd9"), data.strip_prefix(b"\xff\xd8")) {
        (Some(tables), Some(data)) => [tables, data].concat(),
        _ => data.to_vec(),
    };
    let mut stream = jpeg::Stream::open(&joined, to_rgb)?;
    let [rows, columns, samples] = stream.shape;
    if columns != extent.columns || columns * samples != extent.row_bytes {
        return Err(Error::damaged("a JPEG strip or tile has the wrong size"));
    }
    if rows > extent.most_rows.next_multiple_of(16) {
        return Err(Error::damaged("a JPEG strip or tile has too many rows"));
    }
    let mut pixels = zeroed_bytes(rows * columns * samples)?;
    stream.decode_into(&mut pixels)?;
    Ok(pixels)
}

#[cfg(test)]
mod tests {
    use ruzstd::encoding::{CompressionLevel, compress_to_vec};

    use super::{Codec, Extent};

    #[test]
    fn the_checksum_of_zstandard_is_checked_behind_the_rows_that_are_needed() {
        let extent = Extent { rows: 3, most_rows: 4, columns: 16, row_bytes: 16 };
        let tile = Vec::from_iter(0..64);
        let mut stream = compress_to_vec(&tile[..], CompressionLevel::Uncompressed);
        assert_eq!(*Codec::Zstd.expand(&stream, extent).unwrap(), tile[..48]);
        stream[20] ^= 1;
        assert!(Codec::Zstd.expand(&stream, extent).unwrap_err().to_string().contains("checksum"));
    }
}
