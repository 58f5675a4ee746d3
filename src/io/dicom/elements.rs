//! The elements of a file that bear on its pixels and their place, as slices of its bytes.

use std::borrow::Cow;
use std::collections::HashMap;
use std::io::{Cursor, Read};

use dicom_encoding::{AdapterFreeTransferSyntax, Codec, Endianness};
use dicom_parser::StatefulDecode;
use dicom_parser::dataset::LazyDataToken;
use dicom_parser::dataset::lazy_read::LazyDataSetReader;

use crate::io::byte_order::ByteOrder;
use crate::io::error::{Error, Result};
use crate::io::raster::SampleLimit;

/// The group in the high half, the element in the low one.
pub type Tag = u32;

const STORED_CLASS: Tag = 0x0002_0002;
const TRANSFER_SYNTAX: Tag = 0x0002_0010;
const FUNCTIONAL_GROUPS: u16 = 0x5200;
const PIXEL_GROUP: u16 = 0x7fe0;
const MAX_DEPTH: usize = 64;

/// What follows `1.2.840.10008.1.2` in the name of a transfer syntax.
pub mod syntax {
    pub const IMPLICIT: &str = "";
    pub const DEFLATED: &str = ".1.99";
    pub const BIG_ENDIAN: &str = ".2";
}

/// What a file's own header says, and the data set that follows it.
pub struct DataSet<'a> {
    pub syntax: String,
    /// Empty if there is no header.
    pub class: String,
    pub data: Cow<'a, [u8]>,
}

pub fn data_set(file: &[u8], limit: SampleLimit) -> Result<DataSet<'_>> {
    let Some(body) = file.get(128..).and_then(|rest| rest.strip_prefix(b"DICM")) else {
        return Ok(DataSet { syntax: ".1".into(), class: String::new(), data: file.into() });
    };
    let (header, length) = Elements::walk(body, ".1", |rest| !rest.starts_with(&[2, 0]))?;
    let name = header.text(TRANSFER_SYNTAX);
    if name.is_empty() {
        return Err(Error::damaged("its DICOM header names no transfer syntax"));
    }
    let syntax = name
        .strip_prefix("1.2.840.10008.1.2")
        .ok_or_else(|| Error::unsupported(format!("DICOM in the transfer syntax {name:?}")))?;
    let with_header =
        |data| DataSet { syntax: syntax.into(), class: header.text(STORED_CLASS), data };
    if syntax != syntax::DEFLATED {
        return Ok(with_header(body[length..].into()));
    }
    let (mut inflated, most) = (Vec::new(), limit.0.saturating_mul(8).saturating_add(1 << 20));
    let mut decoder = flate2::bufread::DeflateDecoder::new(&body[length..]).take(most);
    decoder.read_to_end(&mut inflated).map_err(Error::damaged)?;
    Ok(with_header(inflated.into()))
}

fn has_explicit_vr(data: &[u8]) -> bool {
    data.get(4..6).is_some_and(|kind| kind.iter().all(u8::is_ascii_uppercase))
}

pub struct Elements<'a> {
    /// An enhanced file has a value for each frame.
    values: HashMap<Tag, Vec<&'a [u8]>>,
    /// The pieces of compressed pixel data.
    pub fragments: Vec<&'a [u8]>,
    pub order: ByteOrder,
    /// Whether the pixels are stored as words of two bytes, whatever their own size.
    pub are_pixels_words: bool,
}

impl<'a> Elements<'a> {
    pub fn of(data: &'a [u8], syntax: &str) -> Result<Self> {
        // Some files claim explicit value representations (VR), and have none.
        let is_implicit = !has_explicit_vr(data) && syntax != syntax::BIG_ENDIAN;
        let syntax = if is_implicit { syntax::IMPLICIT } else { syntax };
        Self::walk(data, syntax, <[u8]>::is_empty).map(|(elements, _)| elements)
    }

    /// The elements up to the pixels or until `is_end`, and the count of bytes that were read.
    fn walk(data: &'a [u8], syntax: &str, is_end: fn(&[u8]) -> bool) -> Result<(Self, usize)> {
        let damaged = |error: &dyn std::error::Error| Error::damaged(format!("DICOM: {error}"));
        let (order, endianness) = match syntax {
            syntax::BIG_ENDIAN => (ByteOrder::Big, Endianness::Big),
            _ => (ByteOrder::Little, Endianness::Little),
        };
        let coding = AdapterFreeTransferSyntax::new(
            "",
            "",
            endianness,
            syntax != syntax::IMPLICIT,
            Codec::None,
        )
        .erased();
        let mut reader = LazyDataSetReader::new_with_ts(Cursor::new(data), &coding)
            .map_err(|error| damaged(&error))?;
        let mut elements =
            Self { values: HashMap::new(), fragments: Vec::new(), order, are_pixels_words: false };
        // The group of each sequence that is open.
        let (mut open, mut items, mut end) = (Vec::<u16>::new(), 0, 0);
        while !is_end(&data[end..])
            && let Some(token) = reader.advance()
        {
            let (tag, length, decoder) = match token.map_err(|error| damaged(&error))? {
                LazyDataToken::LazyValue { header, decoder } => {
                    elements.are_pixels_words = header.vr.to_string() == "OW";
                    (Some(header.tag), header.len.0, decoder)
                }
                LazyDataToken::LazyItemValue { len, decoder } => (None, len, decoder),
                _ if open.len() > MAX_DEPTH => {
                    return Err(Error::damaged("DICOM sequences nest too deeply"));
                }
                token => {
                    match token {
                        LazyDataToken::SequenceStart { tag, .. } => open.push(tag.0),
                        LazyDataToken::PixelSequenceStart => open.push(PIXEL_GROUP),
                        LazyDataToken::ItemStart { .. } if open == [PIXEL_GROUP] => items += 1,
                        LazyDataToken::SequenceEnd if open == [PIXEL_GROUP] => break,
                        LazyDataToken::SequenceEnd => drop(open.pop()),
                        _ => {}
                    }
                    continue;
                }
            };
            let start = decoder.position() as usize;
            end = start.saturating_add(length as usize);
            let value =
                data.get(start..end).ok_or_else(|| Error::damaged("the DICOM data ends early"))?;
            decoder.skip_bytes(length).map_err(|error| damaged(&error))?;
            // Other sequences describe other pictures, such as an icon. Odd groups are private.
            let is_own = open.first().is_none_or(|&group| group == FUNCTIONAL_GROUPS)
                && open.iter().all(|group| group % 2 == 0);
            match tag {
                Some(tag) if is_own => {
                    elements
                        .values
                        .entry(Tag::from(tag.0) << 16 | Tag::from(tag.1))
                        .or_default()
                        .push(value);
                    if tag.0 == PIXEL_GROUP && tag.1 >= 8 {
                        break;
                    }
                }
                // The first item is a table of offsets.
                None if open == [PIXEL_GROUP] && items > 1 => elements.fragments.push(value),
                _ => {}
            }
        }
        Ok((elements, end))
    }

    pub fn bytes(&self, tag: Tag) -> Option<&'a [u8]> {
        self.values.get(&tag)?.first().copied()
    }

    pub fn short(&self, tag: Tag) -> Option<usize> {
        Some(self.order.read(self.bytes(tag)?.get(..2)?) as usize)
    }

    pub fn text(&self, tag: Tag) -> String {
        String::from_utf8_lossy(self.bytes(tag).unwrap_or_default())
            .trim_matches([' ', '\0'])
            .into()
    }

    /// The frame's own numbers, or else those that all frames share.
    pub fn numbers<const N: usize>(
        &self,
        tag: Tag,
        (frame, frames): (usize, usize),
    ) -> Option<[f64; N]> {
        let all = self.values.get(&tag)?;
        let text =
            str::from_utf8(all[all.len().checked_sub(frames).map_or(0, |shared| shared + frame)])
                .ok()?;
        let numbers = text.split('\\').map(|number| {
            number.trim_matches([' ', '\0']).parse().ok().filter(|n: &f64| n.is_finite())
        });
        numbers.take(N).collect::<Option<Vec<_>>>()?.try_into().ok()
    }
}
