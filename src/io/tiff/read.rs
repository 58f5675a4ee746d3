//! From a TIFF file to one array.

use ndarray::{ArrayD, Axis};

use super::directory::{Directory, Reader};
use super::fields::TagValues;
use super::heritage::{Heritage, Subject};
use super::page::{Page, Pixels};
use super::stack::Stack;
use super::tag::photometric;
use super::{description, tag};
use crate::device::parallel;
use crate::io::error::{Error, Result};
use crate::io::metadata::{Colour, Metadata};
use crate::io::raster::{SampleLimit, Stored};
use crate::io::sample::{SampleFormat, Word, Words, with_words, zeros};

pub fn decode(file: &[u8], limit: SampleLimit) -> Result<Stored> {
    let directories = full_size_directories(Reader::new(file)?)?;
    let first = &directories[0];
    let pixels = Pixels::of(first)?;
    let colour = pixels.colour(first)?;
    limit.admit(&[pixels.rows, pixels.columns, pixels.samples])?;
    let stack = description::parse(first, &pixels, directories.len())?;
    let slices =
        || (directories.len() > 1).then_some(('z', directories.len())).into_iter().collect();
    let stacked: Vec<(char, usize)> = stack.axes.clone().unwrap_or_else(slices);

    let mut axes = stacked.clone();
    axes.extend([('y', pixels.rows), ('x', pixels.columns)]);
    if pixels.samples > 1 {
        axes.insert(if pixels.planar { stacked.len() } else { axes.len() }, ('c', pixels.samples));
    }
    let (mut letters, shape): (String, Vec<usize>) = axes.into_iter().unzip();
    let page_size = pixels.rows * pixels.columns * pixels.samples;
    let count = limit.admit(&shape)? / page_size;
    let pages = pages(&directories, &stack, pixels, count, limit)?;
    let mut words = Words::zeros(pixels.sample, &shape)?;
    let page_bytes = words.bytes_mut().chunks_mut(page_size * pixels.sample.word_size());
    let outcomes = parallel::map(page_bytes.zip(&pages), |(out, page)| page.decode_into(out));
    outcomes.into_iter().collect::<Result<()>>()?;

    let alpha = alpha(first, &pixels)?;
    let planar = pixels.planar && alpha.is_none();
    if pixels.planar && !planar {
        let order: Vec<_> =
            (0..shape.len()).filter(|&axis| axis != stacked.len()).chain([stacked.len()]).collect();
        words = with_words!(words => Words, |array| array.permuted_axes(order));
        letters = letters.replace("cyx", "yxc");
    }

    let mut metadata = Metadata {
        colour,
        calibration: stack.calibration.clone(),
        icc_profile: first.bytes(tag::ICC_PROFILE).map(<[u8]>::to_vec),
        exif: exif(first, &stack),
        ..Metadata::new(pixels.sample)
    };
    let mut inherited = vec![tag::IMAGEJ_BYTE_COUNTS, tag::IMAGEJ_DATA];
    if pixels.photometric == photometric::PALETTE {
        let palette = Palette::of(first, pixels.sample)?;
        if stack.scientific && (count > 1 || palette.is_smooth()) {
            inherited.push(tag::COLOUR_MAP);
        } else {
            limit.admit(&[count, pixels.rows, pixels.columns, 3])?;
            words = palette.apply(&words, &mut metadata)?;
            letters.extend((words.shape().len() > shape.len()).then_some('c'));
        }
    }

    let mut fields = TagValues::copy(first, inherited);
    if let Some(description) = &stack.description {
        fields.set_text(tag::DESCRIPTION, description);
    }
    let page = [pixels.rows, pixels.columns, pixels.samples];
    metadata.tiff = Some(Heritage {
        order: first.reader.order,
        white_is_zero: pixels.photometric == photometric::WHITE_IS_ZERO,
        planar,
        fields,
        subject: Subject {
            stack: stacked,
            page,
            sample: pixels.sample,
            calibration: stack.calibration,
        },
    });
    let is_named = letters
        .char_indices()
        .all(|(at, letter)| letter != '?' && letters.find(letter) == Some(at));
    Ok(Stored { words, axes: is_named.then_some(letters), complex: false, alpha, metadata })
}

/// All directories but thumbnails and the levels of a pyramid.
fn full_size_directories(reader: Reader) -> Result<Vec<Directory>> {
    let mut directories: Vec<_> = reader.directories().collect::<Result<_>>()?;
    if directories.is_empty() {
        return Err(Error::damaged("it has no directory"));
    }
    directories.retain(|directory| directory.number(tag::SUBFILE_TYPE).unwrap_or(0) & 1 == 0);
    if directories.is_empty() {
        return Err(Error::unsupported(
            "a TIFF whose pages are only previews, such as a camera's raw file,",
        ));
    }
    Ok(directories)
}

fn pages<'a>(
    directories: &[Directory<'a>],
    stack: &Stack,
    pixels: Pixels,
    count: usize,
    limit: SampleLimit,
) -> Result<Vec<Page<'a>>> {
    let page = |directory: &Directory<'a>| match Pixels::of(directory)? == pixels {
        true => Page::new(directory, pixels, limit),
        false => Err(Error::unsupported("a TIFF whose pages differ in size or type")),
    };
    match (&stack.directories, directories) {
        (Some(chosen), _) => chosen.iter().map(|&index| page(&directories[index])).collect(),
        _ if directories.len() == count => directories.iter().map(page).collect(),
        (_, [only]) => page(only)?.repeat(only, count),
        _ => Err(Error::refused(format!(
            "it has {} pages where its description lists {count}; save it again as one stack",
            directories.len()
        ))),
    }
}

/// Whether the last sample is alpha, and if so whether it is premultiplied. Extra samples of no
/// stated meaning are channels like the others.
fn alpha(directory: &Directory, pixels: &Pixels) -> Result<Option<bool>> {
    let extras: Vec<u64> = directory.numbers(tag::EXTRA_SAMPLES).take(pixels.samples - 1).collect();
    match extras.iter().position(|extra| matches!(extra, 1 | 2)) {
        Some(last) if last + 1 == extras.len() => Ok(Some(extras[last] == 1)),
        Some(_) => Err(Error::unsupported("TIFF with further samples after its alpha channel")),
        None if pixels.photometric == photometric::RGB
            && pixels.samples == 4
            && extras.is_empty() =>
        {
            Ok(Some(false))
        }
        None => Ok(None),
    }
}

fn exif(directory: &Directory, stack: &Stack) -> Option<Vec<u8>> {
    let mut fields = TagValues::of_photo(directory);
    if stack.description.is_some() {
        fields.remove(tag::DESCRIPTION);
    }
    if directory.number(tag::ORIENTATION) == Some(1) {
        fields.remove(tag::ORIENTATION);
    }
    (!fields.is_empty()).then(|| fields.to_exif(directory.reader.order))
}

struct Palette(Vec<[u16; 3]>);

impl Palette {
    fn of(directory: &Directory, index: SampleFormat) -> Result<Self> {
        let size = 1 << index.bits();
        let table: Vec<u16> =
            directory.numbers(tag::COLOUR_MAP).take(3 * size).map(|level| level as u16).collect();
        if table.len() < 3 * size {
            return Err(Error::damaged("its palette is incomplete"));
        }
        Ok(Self((0..size).map(|i| [0, 1, 2].map(|colour| table[colour * size + i])).collect()))
    }

    /// A table for display changes little from one entry to the next; indexed colour jumps about.
    fn is_smooth(&self) -> bool {
        let steps = self
            .0
            .windows(2)
            .flat_map(|pair| (0..3).map(|c| u64::from(pair[0][c].abs_diff(pair[1][c]))));
        steps.sum::<u64>() < 16 * u64::from(u16::MAX)
    }

    /// Replaces indices by grey levels or colours, of 8 bits if that loses nothing.
    fn apply(&self, indices: &Words, metadata: &mut Metadata) -> Result<Words> {
        let is_grey = self.0.iter().all(|[r, g, b]| r == g && g == b);
        let is_narrow =
            self.0.as_flattened().iter().all(|level| level % 257 == 0 || level % 256 == 0);
        metadata.colour = if is_grey { Colour::Grey } else { Colour::Rgb };
        metadata.sample = SampleFormat::Unsigned(if is_narrow { 8 } else { 16 });
        Ok(with_words!(indices, |indices| match is_narrow {
            true => Words::One(self.look_up(indices, is_grey, 8)?),
            false => Words::Two(self.look_up(indices, is_grey, 0)?),
        }))
    }

    fn look_up<I: Word, W: Word>(
        &self,
        indices: &ArrayD<I>,
        is_grey: bool,
        shift: u32,
    ) -> Result<ArrayD<W>> {
        let last = Axis(indices.ndim());
        let mut colours = zeros(&[indices.shape(), &[if is_grey { 1 } else { 3 }]].concat())?;
        for (channel, mut plane) in colours.axis_iter_mut(last).enumerate() {
            plane.zip_mut_with(indices, |level, &index| {
                *level = W::truncate(u64::from(self.0[index.into() as usize][channel] >> shift));
            });
        }
        Ok(if is_grey { colours.remove_axis(last) } else { colours })
    }
}
