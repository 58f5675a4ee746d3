//! One directory's picture: how it is stored, and its samples.

use std::borrow::Cow;

use super::codec::{Codec, Extent};
use super::directory::Directory;
use super::tag::photometric;
use super::{bits, tag};
use crate::device::parallel;
use crate::io::byte_order::ByteOrder;
use crate::io::error::{Error, Result};
use crate::io::limit::SampleLimit;
use crate::io::metadata::Colour;
use crate::io::sample::{SampleFormat, zeroed_bytes};

/// What all pages of a stack have in common.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pixels {
    pub rows: usize,
    pub columns: usize,
    pub samples: usize,
    pub sample: SampleFormat,
    /// Whether each sample has a plane of its own.
    pub planar: bool,
    pub photometric: u64,
}

impl Pixels {
    pub fn of(directory: &Directory) -> Result<Self> {
        let size = |tag| directory.number(tag).map(|n| usize::try_from(n).unwrap_or(usize::MAX));
        let (Some(rows), Some(columns)) = (size(tag::HEIGHT), size(tag::WIDTH)) else {
            return Err(Error::damaged("a page has no size"));
        };
        if size(tag::IMAGE_DEPTH).is_some_and(|depth| depth > 1) {
            return Err(Error::unsupported("TIFF with three-dimensional tiles"));
        }
        let samples = size(tag::SAMPLES_PER_PIXEL).unwrap_or(1);
        let common = |tag| match directory.number(tag).unwrap_or(1) {
            first if directory.numbers(tag).take(samples).all(|other| other == first) => Ok(first),
            _ => Err(Error::unsupported("TIFF whose channels differ in depth or type")),
        };
        let sample = match (common(tag::SAMPLE_FORMAT)?, common(tag::BITS_PER_SAMPLE)?) {
            (1 | 4, bits @ (1..=32 | 64)) => SampleFormat::Unsigned(bits as u32),
            (2, bits @ (8 | 16 | 32 | 64)) => SampleFormat::Signed(bits as u32),
            (3, bits @ (16 | 32 | 64)) => SampleFormat::Float(bits as u32),
            (5 | 6, _) => return Err(Error::unsupported("complex TIFF")),
            (format, bits) => {
                return Err(Error::unsupported(format!(
                    "TIFF sample format {format} of {bits} bits"
                )));
            }
        };
        let planar = samples > 1 && directory.number(tag::PLANAR_CONFIGURATION) == Some(2);
        let photometric = directory.number(tag::PHOTOMETRIC).unwrap_or(photometric::BLACK_IS_ZERO);
        Ok(Self { rows, columns, samples, sample, planar, photometric })
    }

    pub fn colour(&self, directory: &Directory) -> Result<Colour> {
        let is_unsigned = matches!(self.sample, SampleFormat::Unsigned(_));
        let is_jpeg = matches!(Codec::of(directory)?, Codec::Jpeg { .. });
        let name = match (self.photometric, self.samples) {
            (photometric::BLACK_IS_ZERO, _) => return Ok(Colour::Grey),
            (photometric::WHITE_IS_ZERO, 1) if is_unsigned => return Ok(Colour::Grey),
            (photometric::PALETTE, 1) if matches!(self.sample, SampleFormat::Unsigned(..=16)) => {
                return Ok(Colour::Grey);
            }
            (photometric::RGB, 3..) => return Ok(Colour::Rgb),
            (photometric::YCBCR, 3) if is_jpeg && !self.planar => return Ok(Colour::Rgb),
            (photometric::CMYK, 4..) if directory.number(tag::INK_SET) != Some(2) => {
                return Ok(Colour::Cmyk);
            }
            (photometric::WHITE_IS_ZERO, _) => {
                "white-is-zero with signed, float or several samples"
            }
            (photometric::PALETTE, _) => "a palette with further samples or over 16 bits",
            (photometric::RGB, _) => "RGB with fewer than three samples",
            (photometric::CMYK, _) => "inks other than CMYK",
            (photometric::YCBCR, _) => "YCbCr without JPEG compression",
            (8..=10, _) => "the Lab colour space",
            (32803 | 34892, _) => "a camera's raw data",
            (32844 | 32845, _) => "the LogLuv colour space",
            (other, _) => &format!("photometric interpretation {other}"),
        };
        Err(Error::unsupported(format!("TIFF in {name}")))
    }

    /// The count of planes, and of samples that a pixel has in each.
    pub fn planes(&self) -> (usize, usize) {
        if self.planar { (self.samples, 1) } else { (1, self.samples) }
    }
}

/// A picture's strips or tiles, found to lie inside the file.
#[derive(Clone)]
pub struct Page<'a> {
    pixels: Pixels,
    order: ByteOrder,
    codec: Codec<'a>,
    predictor: u64,
    low_bit_first: bool,
    /// Rows and columns of a chunk; a strip is a tile as wide as the picture.
    chunk: (usize, usize),
    most_rows: usize,
    /// A sparse file leaves some out.
    chunks: Vec<Option<&'a [u8]>>,
    pub flaw: Option<&'static str>,
}

impl<'a> Page<'a> {
    pub fn new(directory: &Directory<'a>, pixels: Pixels, limit: SampleLimit) -> Result<Self> {
        let size = |tag| directory.number(tag).map(|n| usize::try_from(n).unwrap_or(usize::MAX));
        let (chunk_rows, chunk_columns) = match (size(tag::TILE_HEIGHT), size(tag::TILE_WIDTH)) {
            (Some(rows), Some(columns)) => (rows, columns),
            _ => (
                size(tag::ROWS_PER_STRIP).filter(|&rows| rows > 0).unwrap_or(usize::MAX),
                pixels.columns,
            ),
        };
        let chunk = (chunk_rows.min(pixels.rows), chunk_columns);
        limit.check(&[chunk.0, chunk.1, pixels.samples])?;
        let most_rows = chunk_rows.min(limit.0 as usize / chunk.1).min(1 << 16);

        let (offsets, lengths) = match directory.field(tag::TILE_OFFSETS) {
            Some(_) => (tag::TILE_OFFSETS, tag::TILE_BYTE_COUNTS),
            None => (tag::STRIP_OFFSETS, tag::STRIP_BYTE_COUNTS),
        };
        let (reader, mut flaw) = (directory.reader, None);
        let count =
            pixels.planes().0 * pixels.rows.div_ceil(chunk.0) * pixels.columns.div_ceil(chunk.1);
        let codec = Codec::of(directory)?;
        let low_bit_first = directory.number(tag::FILL_ORDER) == Some(2);
        let stated = directory.numbers(lengths).chain(std::iter::repeat(0));
        let locate = |(offset, length)| match (offset, length, reader.place(offset, length)) {
            (0, 0, _) => Ok(None),
            (_, 1.., Ok(place)) => Ok(Some(&reader.file[place])),
            // The pixels may be sound though their length is wrong, if the codec can tell.
            _ if codec.detects_truncation() && !low_bit_first => {
                flaw = Some("the lengths of its strips or tiles are missing or wrong");
                Ok(Some(&reader.file[reader.place(offset, 0)?.start..]))
            }
            _ => Err(Error::damaged("it refers to data beyond its end")),
        };
        let chunks: Vec<_> = directory
            .numbers(offsets)
            .zip(stated)
            .take(count)
            .map(locate)
            .collect::<Result<_>>()?;
        if chunks.len() < count {
            return Err(Error::damaged("strips or tiles are missing"));
        }

        if chunks.contains(&None) {
            flaw =
                Some("some of its tiles are empty, and were read as its no-data value or as zero");
        }

        let predictor = directory.number(tag::PREDICTOR).unwrap_or(1);
        match (codec, predictor, pixels.sample) {
            (Codec::Fax3 | Codec::Fax4, _, sample) if sample.bits() != 1 || pixels.samples != 1 => {
                return Err(Error::damaged("a fax has one bit a pixel"));
            }
            (_, 1 | 2, _) | (_, 3, SampleFormat::Float(_)) => {}
            _ => return Err(Error::unsupported(format!("TIFF predictor {predictor}"))),
        }
        Ok(Self {
            pixels,
            order: reader.order,
            codec,
            predictor,
            low_bit_first,
            chunk,
            most_rows,
            chunks,
            flaw,
        })
    }

    /// `count` pages that follow each other without a gap, from this one on: the form of MetaMorph,
    /// and of ImageJ beyond 4 GiB. None if the file holds this page and next to nothing else.
    pub fn repeat(&self, directory: &Directory<'a>, count: usize) -> Result<Option<Vec<Self>>> {
        let (Codec::None, Some(start)) = (self.codec, directory.number(tag::STRIP_OFFSETS)) else {
            return Ok(None);
        };
        let plane = self.pixels.rows * self.row_bytes();
        let (size, file) = (plane * self.pixels.planes().0, directory.reader.file);
        let end = directory.first_byte_after(start);
        let data = file.get(start as usize..end as usize).unwrap_or_default();
        match data.len() / size {
            ..2 => Ok(None),
            found if found < count => {
                Err(Error::damaged(format!("it holds {found} of its {count} pages")))
            }
            _ => {
                let chunk = (self.pixels.rows, self.chunk.1);
                let page = |data: &'a [u8]| Self {
                    chunk,
                    chunks: data.chunks(plane).map(Some).collect(),
                    flaw: None,
                    ..*self
                };
                Ok(Some(data.chunks(size).take(count).map(page).collect()))
            }
        }
    }

    /// Whether any of its samples lie in this `tail` of the file.
    pub fn reaches(&self, tail: &[u8]) -> bool {
        self.chunks.iter().flatten().any(|chunk| chunk.as_ptr_range().end > tail.as_ptr())
    }

    fn row_bytes(&self) -> usize {
        (self.chunk.1 * self.pixels.planes().1 * self.pixels.sample.bits() as usize).div_ceil(8)
    }

    /// Fills planes × rows × columns × samples with words in the machine's byte order. Empty tiles
    /// get the word `blank`.
    pub fn decode_into(&self, out: &mut [u8], blank: &[u8]) -> Result<()> {
        let Pixels { rows, columns, sample, .. } = self.pixels;
        let pixel_size = self.pixels.planes().1 * sample.word_size();
        let line = columns * pixel_size;
        let bands =
            out.chunks_mut(rows * line).flat_map(|plane| plane.chunks_mut(self.chunk.0 * line));
        let chunks_by_band = self.chunks.chunks(columns.div_ceil(self.chunk.1));

        let outcomes = parallel::map(bands.zip(chunks_by_band), |(band, chunks)| {
            let extent = Extent {
                rows: band.len() / line,
                most_rows: self.most_rows,
                columns: self.chunk.1,
                row_bytes: self.row_bytes(),
            };
            let width = self.chunk.1 * pixel_size;
            for (left, &chunk) in (0..line).step_by(width).zip(chunks) {
                let visible = width.min(line - left);
                let Some(chunk) = chunk else {
                    let rows = band.chunks_mut(line).map(|out| &mut out[left..][..visible]);
                    rows.flat_map(|row| row.chunks_mut(blank.len()))
                        .for_each(|word| word.copy_from_slice(blank));
                    continue;
                };
                let data: Cow<[u8]> = match self.low_bit_first {
                    true => chunk.iter().map(|byte| byte.reverse_bits()).collect(),
                    false => chunk.into(),
                };
                let stored = self.codec.expand(&data, extent)?;
                let mut words = zeroed_bytes(width)?;
                for (stored, out) in
                    stored.chunks_exact(extent.row_bytes).zip(band.chunks_mut(line))
                {
                    self.decode_row(stored, &mut words);
                    out[left..][..visible].copy_from_slice(&words[..visible]);
                }
            }
            Ok(())
        });
        outcomes.into_iter().collect()
    }

    fn decode_row(&self, stored: &[u8], words: &mut [u8]) {
        let (size, depth) = (self.pixels.sample.word_size(), self.pixels.sample.bits());
        let stride = self.pixels.planes().1;
        if self.predictor == 3 {
            bits::unshuffle_floats(stored, stride, words, size);
        } else if depth as usize == 8 * size {
            words.copy_from_slice(stored);
            self.order.convert(words, size);
        } else {
            bits::unpack(stored, depth, words, size);
        }
        if self.predictor == 2 {
            bits::accumulate(words, size, stride, depth);
        }
        if self.pixels.photometric == photometric::WHITE_IS_ZERO {
            bits::invert(words, size, depth);
        }
    }
}
