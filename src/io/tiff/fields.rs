//! Directories under construction, and their way into bytes.

use std::collections::BTreeMap;

use super::directory::{Directory, Reader};
use super::tag;
use super::tag::kind;
use crate::io::byte_order::ByteOrder;
use crate::io::error::Result;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct TagValues(BTreeMap<u16, Field>);

#[derive(Clone, Debug, PartialEq)]
enum Field {
    /// A type, and values in the machine's byte order.
    Values(u16, Vec<u8>),
    Directory(TagValues),
}

/// The fields of a main directory that are about the photograph, and not about its pixels.
pub const PHOTO_TAGS: &[u16] = &[
    tag::DESCRIPTION,
    tag::MAKE,
    tag::MODEL,
    tag::ORIENTATION,
    tag::DATE_TIME,
    tag::ARTIST,
    tag::COPYRIGHT,
    tag::EXIF,
    tag::GPS,
];

/// The fields of an EXIF block that belong in a TIFF's first directory, and their byte order.
pub fn photo_fields(exif: &[u8]) -> Result<(TagValues, ByteOrder)> {
    let reader = Reader::new(exif)?;
    Ok((TagValues::of_photo(&reader.directory(reader.first)?), reader.order))
}

impl TagValues {
    pub fn of_photo(directory: &Directory) -> Self {
        Self::copy(directory, PHOTO_TAGS.iter().copied())
    }

    pub fn copy(directory: &Directory, tags: impl IntoIterator<Item = u16>) -> Self {
        // Fields may overlap, so a small file could otherwise ask for any amount of memory.
        let mut budget = directory.reader.file.len();
        Self::copy_nested(directory, &tags.into_iter().collect::<Vec<_>>(), 2, &mut budget)
    }

    fn copy_nested(directory: &Directory, tags: &[u16], depth: u8, budget: &mut usize) -> Self {
        let reader = directory.reader;
        let mut copy = |tag| {
            if matches!(tag, tag::EXIF | tag::GPS | tag::INTEROPERABILITY) {
                let child = reader.directory(directory.number(tag)?).ok()?;
                *budget = budget.checked_sub(child.place_of_link.start - child.offset as usize)?;
                let tags: Vec<u16> = child.tags().collect();
                return Some(Field::Directory(Self::copy_nested(
                    &child,
                    &tags,
                    depth.checked_sub(1)?,
                    budget,
                )));
            }
            let (kind, bytes) = directory.field(tag)?;
            *budget = budget.checked_sub(bytes.len())?;
            let mut bytes = bytes.to_vec();
            reader.order.convert(&mut bytes, kind::sizes(kind)?.1);
            Some(Field::Values(kind, bytes))
        };
        Self(tags.iter().filter_map(|&tag| Some((tag, copy(tag)?))).collect())
    }

    /// Moves one field into a directory of its own.
    pub fn split_off(&mut self, tag: u16) -> Option<Self> {
        self.0.remove_entry(&tag).map(|entry| Self([entry].into()))
    }

    /// Removes what places the picture on the earth, if there is any.
    pub fn take_geography(&mut self) -> Option<()> {
        let before = self.0.len();
        self.0.retain(|tag, _| !tag::GEOGRAPHY.contains(tag));
        (self.0.len() < before).then_some(())
    }

    pub fn has_any(&self, tags: &[u16]) -> bool {
        tags.iter().any(|tag| self.0.contains_key(tag))
    }

    pub fn bytes(&self, tag: u16) -> Option<&[u8]> {
        if let Field::Values(_, bytes) = self.0.get(&tag)? { Some(bytes) } else { None }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn remove(&mut self, tag: u16) {
        self.0.remove(&tag);
    }

    pub fn extend(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    pub fn set_bytes(&mut self, tag: u16, kind: u16, bytes: Vec<u8>) {
        self.0.insert(tag, Field::Values(kind, bytes));
    }

    pub fn set_text(&mut self, tag: u16, text: &str) {
        self.set_bytes(tag, kind::TEXT, text.bytes().chain([0]).collect());
    }

    pub fn set(&mut self, tag: u16, kind: u16, numbers: &[u64]) {
        let (_, size) = kind::sizes(kind).expect("one of our own types");
        let mut bytes = vec![0; size * numbers.len()];
        for (word, &number) in bytes.chunks_exact_mut(size).zip(numbers) {
            ByteOrder::NATIVE.write(number, word);
        }
        self.set_bytes(tag, kind, bytes);
    }

    /// A TIFF structure of this one directory, as EXIF is.
    pub fn to_exif(&self, order: ByteOrder) -> Vec<u8> {
        let dialect = Dialect { order, big: false };
        let mut exif = dialect.header(dialect.header_size());
        exif.extend(dialect.directory(self, dialect.header_size(), None));
        exif
    }
}

/// The byte order of a file, and whether it is BigTIFF.
#[derive(Clone, Copy)]
pub struct Dialect {
    pub order: ByteOrder,
    pub big: bool,
}

impl Dialect {
    fn offset_size(self) -> usize {
        if self.big { 8 } else { 4 }
    }

    /// The type of a field that holds offsets.
    pub fn offset_kind(self) -> u16 {
        if self.big { kind::LONG8 } else { kind::LONG }
    }

    pub fn header_size(self) -> u64 {
        2 * self.offset_size() as u64
    }

    fn push(self, bytes: &mut Vec<u8>, number: u64, size: usize) {
        let start = bytes.len();
        bytes.resize(start + size, 0);
        self.order.write(number, &mut bytes[start..]);
    }

    pub fn header(self, first_directory: u64) -> Vec<u8> {
        let mut bytes = if self.order == ByteOrder::Big { b"MM" } else { b"II" }.to_vec();
        for &word in if self.big { &[43, 8, 0][..] } else { &[42] } {
            self.push(&mut bytes, word, 2);
        }
        self.push(&mut bytes, first_directory, self.offset_size());
        bytes
    }

    /// A directory that will lie at `offset`, with its long values after it. Given a `gap`, it
    /// links to another one so many bytes after those.
    pub fn directory(self, fields: &TagValues, offset: u64, gap: Option<u64>) -> Vec<u8> {
        let offset_size = self.offset_size();
        let (mut table, mut heap) = (Vec::new(), Vec::new());
        self.push(&mut table, fields.0.len() as u64, if self.big { 8 } else { 2 });
        let heap_start =
            offset + (table.len() + fields.0.len() * (4 + 2 * offset_size) + offset_size) as u64;

        for (&tag, field) in &fields.0 {
            let free = heap_start + heap.len() as u64;
            let (kind, count, mut bytes, inline) = match field {
                Field::Directory(child) => {
                    (self.offset_kind(), 1, self.directory(child, free, None), false)
                }
                Field::Values(kind, values) => {
                    let (size, word) = kind::sizes(*kind).expect("unknown types are never copied");
                    let mut bytes = values.clone();
                    self.order.convert(&mut bytes, word);
                    (*kind, values.len() / size, bytes, values.len() <= offset_size)
                }
            };
            self.push(&mut table, tag.into(), 2);
            self.push(&mut table, kind.into(), 2);
            self.push(&mut table, count as u64, offset_size);
            if inline {
                bytes.resize(offset_size, 0);
                table.extend(bytes);
            } else {
                self.push(&mut table, free, offset_size);
                bytes.resize(bytes.len().next_multiple_of(2), 0);
                heap.extend(bytes);
            }
        }
        let next = gap.map_or(0, |gap| heap_start + heap.len() as u64 + gap);
        self.push(&mut table, next, offset_size);
        table.extend(heap);
        table
    }
}
