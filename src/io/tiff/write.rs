//! Writing TIFF, plain or deflated.

use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;

use super::fields::{Dialect, TagValues};
use super::output_tags::OutputTags;
use super::tag::{kind, photometric};
use super::{bits, tag};
use crate::device::parallel;
use crate::io::error::Result;
use crate::io::sample::{SampleFormat, Words, ensure_room};

/// Small enough to keep the threads busy, and far beyond Deflate's window.
const STRIP_BYTES: u64 = 1 << 18;
/// A higher level gains little on noisy data.
const DEFLATE_LEVEL: u32 = 3;

/// `planes` are the pages that `tags` describes, each with its alpha if it has one.
pub fn encode(
    mut planes: impl Iterator<Item = Result<Words>>,
    tags: OutputTags,
    compress: bool,
    mut out: impl Write,
) -> Result<()> {
    let classic = Dialect { order: tags.order, big: false };
    let file = Writer { tags, dialect: classic };
    // No offset in a classic TIFF can pass 4 GiB. Deflate may add a little to noise.
    let size = file.first_directory() + file.directories().len() as u64;
    let big = size + if compress { size / 64 + 64 * file.tags.pages } else { 0 } > u32::MAX.into();
    let file = Writer { dialect: Dialect { big, ..classic }, ..file };
    if compress {
        file.write_deflated(&mut planes, &mut out)
    } else {
        file.write(&mut planes, &mut out)
    }
}

type Planes<'a> = dyn Iterator<Item = Result<Words>> + 'a;

struct Writer {
    tags: OutputTags,
    dialect: Dialect,
}

impl Writer {
    fn planes_per_page(&self) -> u64 {
        self.tags.pixels.planes().0 as u64
    }

    fn row_size(&self) -> u64 {
        let pixels = &self.tags.pixels;
        ((pixels.columns * pixels.planes().1) as u64 * u64::from(pixels.sample.bits())).div_ceil(8)
    }

    fn plane_size(&self) -> u64 {
        self.tags.pixels.rows as u64 * self.row_size()
    }

    fn data_size(&self) -> u64 {
        self.tags.pages * self.planes_per_page() * self.plane_size()
    }

    fn first_directory(&self) -> u64 {
        self.dialect.header_size() + self.data_size().next_multiple_of(2)
    }

    /// For strips of so many rows and these lengths, in a run from `start` on.
    fn fields(&self, page: u64, rows: u64, start: u64, lengths: &[u64]) -> TagValues {
        let mut fields = if page == 0 { self.tags.first.clone() } else { TagValues::default() };
        fields.extend(self.tags.common.clone());
        let offsets = lengths
            .iter()
            .scan(start, |next, length| Some(std::mem::replace(next, *next + length)));
        fields.set(tag::COMPRESSION, kind::SHORT, &[1]);
        fields.set(tag::ROWS_PER_STRIP, kind::LONG, &[rows]);
        fields.set(tag::STRIP_OFFSETS, self.dialect.offset_kind(), &Vec::from_iter(offsets));
        fields.set(tag::STRIP_BYTE_COUNTS, self.dialect.offset_kind(), lengths);
        fields
    }

    fn directories(&self) -> Vec<u8> {
        let OutputTags { pages, pixels, .. } = self.tags;
        let (planes, size) = (self.planes_per_page(), self.plane_size());
        let mut bytes = Vec::new();
        for page in 0..pages {
            let start = self.dialect.header_size() + page * planes * size;
            let fields = self.fields(page, pixels.rows as u64, start, &vec![size; planes as usize]);
            let offset = self.first_directory() + bytes.len() as u64;
            bytes.extend(self.dialect.directory(&fields, offset, (page + 1 < pages).then_some(0)));
        }
        bytes
    }

    /// All pixels in one run, as ImageJ needs them, then the directories.
    fn write(&self, planes: &mut Planes, out: &mut dyn Write) -> Result<()> {
        out.write_all(&self.dialect.header(self.first_directory()))?;
        for plane in planes {
            self.write_rows(plane?.bytes_mut(), false, out)?;
        }
        // Directories start on an even byte.
        out.write_all(&[0][..self.data_size() as usize % 2])?;
        Ok(out.write_all(&self.directories())?)
    }

    /// Each directory before its strips, so that only one page is held at a time.
    fn write_deflated(&self, planes: &mut Planes, out: &mut dyn Write) -> Result<()> {
        let OutputTags { pages, pixels, .. } = self.tags;
        let rows = STRIP_BYTES.div_ceil(self.row_size()).min(pixels.rows as u64);
        // ImageJ undoes differences of these types only.
        let predicts =
            matches!(pixels.sample, SampleFormat::Unsigned(8 | 16) | SampleFormat::Signed(16));
        let mut offset = self.dialect.header_size();
        out.write_all(&self.dialect.header(offset))?;
        for page in 0..pages {
            let mut strips = Vec::new();
            for plane in (&mut *planes).take(self.planes_per_page() as usize) {
                let mut plane = plane?;
                let words = plane.bytes_mut();
                ensure_room(2 * words.len())?;
                strips.extend(parallel::map(
                    words.chunks_mut(words.len() / pixels.rows * rows as usize),
                    |strip| {
                        let mut encoder =
                            ZlibEncoder::new(Vec::new(), Compression::new(DEFLATE_LEVEL));
                        self.write_rows(strip, predicts, &mut encoder)
                            .and_then(|()| encoder.finish())
                    },
                ));
            }
            let strips = strips.into_iter().collect::<std::io::Result<Vec<_>>>()?;
            let lengths = Vec::from_iter(strips.iter().map(|strip| strip.len() as u64));
            let size: u64 = lengths.iter().sum();
            let directory = |start| {
                let mut fields = self.fields(page, rows, start, &lengths);
                fields.set(tag::COMPRESSION, kind::SHORT, &[8]);
                fields.set(tag::PREDICTOR, kind::SHORT, &[1 + u64::from(predicts)]);
                self.dialect.directory(
                    &fields,
                    offset,
                    (page + 1 < pages).then_some(size.next_multiple_of(2)),
                )
            };
            let start = offset + directory(0).len() as u64;
            out.write_all(&directory(start))?;
            strips.iter().try_for_each(|strip| out.write_all(strip))?;
            out.write_all(&[0][..size as usize % 2])?;
            offset = start + size.next_multiple_of(2);
        }
        Ok(())
    }

    fn write_rows(
        &self,
        words: &mut [u8],
        predicts: bool,
        out: &mut dyn Write,
    ) -> std::io::Result<()> {
        let pixels = &self.tags.pixels;
        let (size, depth, stride) =
            (pixels.sample.word_size(), pixels.sample.bits(), pixels.planes().1);
        let row = pixels.columns * stride * size;
        if pixels.photometric == photometric::WHITE_IS_ZERO {
            bits::invert(words, size, depth);
        }
        if predicts {
            words.chunks_mut(row).for_each(|row| bits::differentiate(row, size, stride));
        }
        if depth as usize == 8 * size {
            self.dialect.order.convert(words, size);
            return out.write_all(words);
        }
        let mut packed = Vec::new();
        words.chunks(row).try_for_each(|row| {
            packed.clear();
            bits::pack(row, size, depth, &mut packed);
            out.write_all(&packed)
        })
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::io::byte_order::ByteOrder;
    use crate::io::metadata::Metadata;
    use crate::io::pages::PageLayout;
    use crate::io::tests::load;

    #[test]
    fn bigtiff_is_read_back_in_either_byte_order() {
        let sample = SampleFormat::Unsigned(16);
        let layout = PageLayout::new(&[2, 1, 2], "zyx", false);
        for order in [ByteOrder::Little, ByteOrder::Big] {
            for write in [Writer::write, Writer::write_deflated] {
                let tags = OutputTags::new(&layout, sample, &Metadata::new(sample), false);
                let planes = [array![1, 2], array![3, 4]].map(|row| Ok(Words::Two(row.into_dyn())));
                let (writer, mut file) =
                    (Writer { tags, dialect: Dialect { order, big: true } }, Vec::new());
                write(&writer, &mut planes.into_iter(), &mut file).unwrap();
                assert_eq!(order.read(&file[2..4]), 43);
                assert_eq!(
                    load(&file).values,
                    (array![[[1.0, 2.0]], [[3.0, 4.0]]] / 65535.0).into_dyn()
                );
            }
        }
    }
}
