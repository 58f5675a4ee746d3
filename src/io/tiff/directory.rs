//! Reading the directories of a TIFF structure, with every offset checked.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use super::tag;
use super::tag::kind;
use crate::io::byte_order::ByteOrder;
use crate::io::calibration::Calibration;
use crate::io::error::{Error, Result};

/// Without the values of these fields, the pixels could be misread.
const PIXEL_TAGS: &[u16] = &[
    tag::BITS_PER_SAMPLE,
    tag::SAMPLE_FORMAT,
    tag::EXTRA_SAMPLES,
    tag::COLOUR_MAP,
    tag::JPEG_TABLES,
    tag::DESCRIPTION,
    tag::STK_PLANES,
    tag::STRIP_OFFSETS,
    tag::STRIP_BYTE_COUNTS,
    tag::TILE_OFFSETS,
    tag::TILE_BYTE_COUNTS,
];

#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub file: &'a [u8],
    pub order: ByteOrder,
    /// The offset of the first directory.
    pub first: u64,
    /// The size of an offset: 4 bytes, or 8 in BigTIFF.
    wide: usize,
}

pub struct Directory<'a> {
    pub reader: Reader<'a>,
    /// The type of each field, and where its values lie.
    entries: BTreeMap<u16, (u16, Range<usize>)>,
    /// Every description: Micro-Manager writes two.
    descriptions: Vec<Range<usize>>,
    /// The fields whose values lie beyond the file's end.
    pub lost: Vec<u16>,
    pub offset: u64,
    /// Where the offset of the next directory lies.
    pub place_of_link: Range<usize>,
}

impl<'a> Reader<'a> {
    pub fn new(file: &'a [u8]) -> Result<Self> {
        let (order, wide) = match file {
            [b'I', b'I', 42, 0, ..] => (ByteOrder::Little, 4),
            [b'I', b'I', 43, 0, ..] => (ByteOrder::Little, 8),
            [b'M', b'M', 0, 42, ..] => (ByteOrder::Big, 4),
            [b'M', b'M', 0, 43, ..] => (ByteOrder::Big, 8),
            _ => return Err(Error::damaged("no TIFF header")),
        };
        let reader = Self { file, order, first: 0, wide };
        Ok(Self { first: reader.number_at(wide as u64, wide)?, ..reader })
    }

    pub fn place(&self, offset: u64, length: u64) -> Result<Range<usize>> {
        match offset.checked_add(length) {
            Some(end) if end <= self.file.len() as u64 => Ok(offset as usize..end as usize),
            _ => Err(Error::damaged("it refers to data beyond its end")),
        }
    }

    pub fn number_at(&self, offset: u64, size: usize) -> Result<u64> {
        Ok(self.order.read(&self.file[self.place(offset, size as u64)?]))
    }

    pub fn entry_size(&self) -> usize {
        4 + 2 * self.wide
    }

    pub fn directory(&self, offset: u64) -> Result<Directory<'a>> {
        let (wide, count_size) = (self.wide, if self.wide == 8 { 8 } else { 2 });
        let entry_size = self.entry_size();
        let count = self.number_at(offset, count_size)?;
        let table =
            self.place(offset + count_size as u64, count.saturating_mul(entry_size as u64))?;
        let place_of_link = table.end..self.file.len().min(table.end + wide);

        let (mut entries, mut descriptions, mut lost) = (BTreeMap::new(), Vec::new(), Vec::new());
        for entry in table.step_by(entry_size).map(|entry| entry as u64) {
            let (tag, kind) =
                (self.number_at(entry, 2)? as u16, self.number_at(entry + 2, 2)? as u16);
            // The standard asks readers to pass over types that they do not know.
            let Some((size, _)) = kind::sizes(kind) else { continue };
            let length = self.number_at(entry + 4, wide)?.saturating_mul(size as u64);
            let slot = entry + 4 + wide as u64;
            let start = if length <= wide as u64 { slot } else { self.number_at(slot, wide)? };
            match self.place(start, length) {
                Ok(place) => {
                    if tag == tag::DESCRIPTION && descriptions.len() < 2 {
                        descriptions.push(place.clone());
                    }
                    entries.insert(tag, (kind, place));
                }
                Err(error) if PIXEL_TAGS.contains(&tag) => return Err(error),
                Err(_) => lost.push(tag),
            }
        }
        Ok(Directory { reader: *self, entries, descriptions, lost, offset, place_of_link })
    }

    /// The chain of directories, each read only when it is asked for.
    pub fn directories(self) -> impl Iterator<Item = Result<Directory<'a>>> {
        let (mut next, mut seen, mut room) = (self.first, HashSet::new(), self.file.len());
        std::iter::from_fn(move || {
            let offset = std::mem::take(&mut next);
            (offset != 0).then(|| {
                if !seen.insert(offset) {
                    return Err(Error::damaged("its directories form a loop"));
                }
                let directory = self.directory(offset)?;
                // Tables that overlap could otherwise take far more memory than the file has bytes.
                let left = room.checked_sub(directory.place_of_link.start - offset as usize);
                room = left.ok_or_else(|| Error::damaged("its directories overlap"))?;
                next = directory.link();
                Ok(directory)
            })
        })
    }
}

impl<'a> Directory<'a> {
    /// The offset of the next directory, or 0.
    pub fn link(&self) -> u64 {
        self.reader.order.read(&self.reader.file[self.place_of_link.clone()])
    }

    /// Where the directory or one of its values begins, or else the file ends.
    pub fn first_byte_after(&self, offset: u64) -> u64 {
        let starts =
            self.entries.values().map(|(_, place)| place.start as u64).chain([self.offset]);
        starts.filter(|&start| start > offset).min().unwrap_or(self.reader.file.len() as u64)
    }

    pub fn tags(&self) -> impl Iterator<Item = u16> {
        self.entries.keys().copied()
    }

    /// A field's type, and its values in the file's byte order.
    pub fn field(&self, tag: u16) -> Option<(u16, &'a [u8])> {
        self.entries.get(&tag).map(|(kind, place)| (*kind, &self.reader.file[place.clone()]))
    }

    pub fn bytes(&self, tag: u16) -> Option<&'a [u8]> {
        self.field(tag).map(|(_, bytes)| bytes)
    }

    /// The words of a field as unsigned numbers; none if it is absent.
    pub fn numbers(&self, tag: u16) -> impl ExactSizeIterator<Item = u64> + use<'a> {
        let (kind, bytes) = self.field(tag).unwrap_or_default();
        let (size, order) = (kind::sizes(kind).map_or(1, |(_, word)| word), self.reader.order);
        bytes.chunks_exact(size).map(move |word| order.read(word))
    }

    pub fn number(&self, tag: u16) -> Option<u64> {
        self.numbers(tag).next()
    }

    pub fn byte_range(&self, tag: u16) -> Option<Range<usize>> {
        let (kind, place) = self.entries.get(&tag)?;
        let (_, size) = kind::sizes(*kind)?;
        (place.len() >= size).then(|| place.start..place.start + size)
    }

    pub fn ratio(&self, tag: u16) -> Option<f64> {
        let mut numbers = self.numbers(tag);
        Some(numbers.next()? as f64 / numbers.next()? as f64)
    }

    pub fn text(&self, tag: u16) -> Option<String> {
        self.bytes(tag).map(text)
    }

    pub fn descriptions(&self) -> Vec<String> {
        self.descriptions.iter().map(|place| text(&self.reader.file[place.clone()])).collect()
    }

    /// Pixels a unit, along x and y.
    pub fn density(&self) -> [f64; 2] {
        [tag::X_RESOLUTION, tag::Y_RESOLUTION].map(|tag| self.ratio(tag).unwrap_or(0.0))
    }

    pub fn calibration(&self) -> Option<Calibration> {
        let unit = match self.number(tag::RESOLUTION_UNIT) {
            None | Some(2) => "inch",
            Some(3) => "cm",
            _ => "",
        };
        let [x, y] = self.density();
        Calibration::from_density(x, y, unit)
    }
}

/// Up to the first zero. Old versions of ImageJ write Latin-1.
pub fn text(bytes: &[u8]) -> String {
    let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    let latin1 = |_| bytes.iter().map(|&byte| char::from(byte)).collect();
    String::from_utf8(bytes.to_vec()).unwrap_or_else(latin1)
}
