//! The elements of a file that bear on its pixels and their place, as slices of its bytes.

use std::borrow::Cow;
use std::collections::HashMap;
use std::io::{Cursor, ErrorKind, Read};

use dicom_encoding::{AdapterFreeTransferSyntax, Codec, Endianness};
use dicom_parser::StatefulDecode;
use dicom_parser::dataset::LazyDataToken;
use dicom_parser::dataset::lazy_read::LazyDataSetReader;

use super::tag::{self, Tag};
use crate::io::byte_order::ByteOrder;
use crate::io::error::{Error, Result};
use crate::io::limit::SampleLimit;
use crate::io::sample::no_room;

const PIXEL_GROUP: Tag = 0x7fe0;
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
    let name = header.text(tag::TRANSFER_SYNTAX);
    if name.is_empty() {
        return Err(Error::damaged("its DICOM header names no transfer syntax"));
    }
    let syntax = name
        .strip_prefix("1.2.840.10008.1.2")
        .ok_or_else(|| Error::unsupported(format!("DICOM in the transfer syntax {name:?}")))?;
    let with_header =
        |data| DataSet { syntax: syntax.into(), class: header.text(tag::STORED_CLASS), data };
    if syntax != syntax::DEFLATED {
        return Ok(with_header(body[length..].into()));
    }
    let (mut inflated, most) = (Vec::new(), limit.0.saturating_mul(8).saturating_add(1 << 20));
    let mut decoder = flate2::bufread::DeflateDecoder::new(&body[length..]).take(most);
    decoder.read_to_end(&mut inflated).map_err(|error| match error.kind() {
        ErrorKind::OutOfMemory => no_room(inflated.len()),
        _ => Error::damaged(error),
    })?;
    Ok(with_header(inflated.into()))
}

fn has_explicit_vr(data: &[u8]) -> bool {
    data.get(4..6).is_some_and(|kind| kind.iter().all(u8::is_ascii_uppercase))
}

/// What an element speaks of.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Scope {
    File,
    /// In an enhanced file, all frames or one.
    Shared,
    Frame(usize),
    /// The first of a gamma camera.
    Detector,
}

impl Scope {
    /// Within these sequences, of which the outermost has had so many `items`.
    fn within(open: &[Tag], items: usize) -> Option<Self> {
        match *open {
            // Odd groups are private.
            _ if open.iter().any(|tag| tag >> 16 & 1 == 1) => None,
            [] => Some(Self::File),
            [tag::SHARED_GROUPS, ..] => Some(Self::Shared),
            [tag::FRAME_GROUPS, ..] => Some(Self::Frame(items.checked_sub(1)?)),
            [tag::DETECTORS] if items == 1 => Some(Self::Detector),
            // Others describe other pictures, such as an icon.
            _ => None,
        }
    }
}

pub struct Elements<'a> {
    /// A sequence that has items is empty here.
    values: HashMap<(Scope, Tag), &'a [u8]>,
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
        let (mut open, mut items, mut end) = (Vec::<Tag>::new(), 0, 0);
        while !is_end(&data[end..])
            && let Some(token) = reader.advance()
        {
            let (tag, length, decoder) = match token.map_err(|error| damaged(&error))? {
                LazyDataToken::LazyValue { header, decoder } => {
                    elements.are_pixels_words = header.vr.to_string() == "OW";
                    (
                        Some(Tag::from(header.tag.0) << 16 | Tag::from(header.tag.1)),
                        header.len.0,
                        decoder,
                    )
                }
                LazyDataToken::LazyItemValue { len, decoder } => (None, len, decoder),
                _ if open.len() > MAX_DEPTH => {
                    return Err(Error::damaged("DICOM sequences nest too deeply"));
                }
                token => {
                    if open.is_empty() {
                        items = 0;
                    }
                    match token {
                        LazyDataToken::SequenceStart { tag, .. } => {
                            open.push(Tag::from(tag.0) << 16 | Tag::from(tag.1))
                        }
                        LazyDataToken::PixelSequenceStart => open.push(tag::PIXELS),
                        LazyDataToken::ItemStart { .. } => {
                            items += usize::from(open.len() == 1);
                            if let Some((&sequence, outer)) =
                                open.split_last().filter(|own| *own.0 != tag::PIXELS)
                            {
                                elements.keep(Scope::within(outer, items), sequence, &[])?;
                            }
                        }
                        LazyDataToken::SequenceEnd if open == [tag::PIXELS] => break,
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
            match tag {
                Some(tag) => {
                    elements.keep(Scope::within(&open, items), tag, value)?;
                    if open.is_empty() && tag >> 16 == PIXEL_GROUP && tag >= tag::FLOATS {
                        break;
                    }
                }
                // The first item is a table of offsets.
                None if open == [tag::PIXELS] && items > 1 => {
                    elements.fragments.try_reserve(1).map_err(|_| no_room(data.len()))?;
                    elements.fragments.push(value);
                }
                None => {}
            }
        }
        Ok((elements, end))
    }

    fn keep(&mut self, scope: Option<Scope>, tag: Tag, value: &'a [u8]) -> Result<()> {
        if let Some(scope) = scope {
            self.values.try_reserve(1).map_err(|_| no_room(64 * self.values.len()))?;
            self.values.entry((scope, tag)).or_insert(value);
        }
        Ok(())
    }

    pub fn within(&self, scope: Scope, tag: Tag) -> Option<&'a [u8]> {
        self.values.get(&(scope, tag)).copied()
    }

    /// The frame's own value, or else the one that all frames share.
    pub fn of_frame(&self, tag: Tag, frame: usize) -> Option<&'a [u8]> {
        [Scope::Frame(frame), Scope::Shared, Scope::File]
            .into_iter()
            .find_map(|scope| self.within(scope, tag))
    }

    /// Binary numbers of this `size`.
    pub fn words(&self, tag: Tag, frame: usize, size: usize) -> impl Iterator<Item = u64> {
        self.of_frame(tag, frame)
            .unwrap_or_default()
            .chunks_exact(size)
            .map(|word| self.order.read(word))
    }

    pub fn short(&self, tag: Tag) -> Option<usize> {
        Some(self.order.read(self.within(Scope::File, tag)?.get(..2)?) as usize)
    }

    pub fn text_of(&self, tag: Tag, frame: usize) -> String {
        String::from_utf8_lossy(self.of_frame(tag, frame).unwrap_or_default())
            .trim_matches([' ', '\0'])
            .into()
    }

    pub fn text(&self, tag: Tag) -> String {
        self.text_of(tag, 0)
    }

    /// The first so many numbers of a frame that are written as text.
    pub fn decimals<const N: usize>(&self, tag: Tag, frame: usize) -> Option<[f64; N]> {
        first_decimals(self.of_frame(tag, frame)?)
    }

    /// All such numbers.
    pub fn list(&self, tag: Tag) -> Option<Vec<f64>> {
        decimals(self.within(Scope::File, tag)?).collect()
    }
}

fn decimals(value: &[u8]) -> impl Iterator<Item = Option<f64>> {
    value.split(|&byte| byte == b'\\').map(|number| {
        let text = str::from_utf8(number).ok()?.trim_matches([' ', '\0']);
        text.parse().ok().filter(|own: &f64| own.is_finite())
    })
}

pub fn first_decimals<const N: usize>(value: &[u8]) -> Option<[f64; N]> {
    decimals(value).take(N).collect::<Option<Vec<_>>>()?.try_into().ok()
}
