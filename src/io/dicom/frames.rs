//! The pixels of one file, and where each of its frames lies.

use std::borrow::Cow;

use super::elements::{self, DataSet, Elements, Tag, syntax};
use crate::io::byte_order::ByteOrder;
use crate::io::error::{Error, Result};
use crate::io::jpeg;
use crate::io::raster::SampleLimit;
use crate::io::sample::{SampleFormat, Words, ensure_room};
use crate::io::tiff::codec::unpack_runs;

const IMAGE_TYPE: Tag = 0x0008_0008;
const CLASS: Tag = 0x0008_0016;
const THICKNESS: Tag = 0x0018_0050;
const SLICE_SPACING: Tag = 0x0018_0088;
const FRAME_TIME: Tag = 0x0018_1063;
const IMAGER_SPACING: Tag = 0x0018_1164;
const SERIES: Tag = 0x0020_000e;
const INSTANCE: Tag = 0x0020_0013;
const POSITION: Tag = 0x0020_0032;
const ORIENTATION: Tag = 0x0020_0037;
const SAMPLES: Tag = 0x0028_0002;
const PHOTOMETRIC: Tag = 0x0028_0004;
const PLANAR: Tag = 0x0028_0006;
const FRAMES: Tag = 0x0028_0008;
const ROWS: Tag = 0x0028_0010;
const COLUMNS: Tag = 0x0028_0011;
const PIXEL_SPACING: Tag = 0x0028_0030;
const BITS_ALLOCATED: Tag = 0x0028_0100;
const BITS_STORED: Tag = 0x0028_0101;
const IS_SIGNED: Tag = 0x0028_0103;
const INTERCEPT: Tag = 0x0028_1052;
const SLOPE: Tag = 0x0028_1053;
const FLOATS: Tag = 0x7fe0_0008;
const DOUBLES: Tag = 0x7fe0_0009;
const PIXELS: Tag = 0x7fe0_0010;

/// What a file is, such as a CT image, a report or a directory; and its picture, if it has one.
pub struct Content {
    pub class: String,
    pub frames: Option<Frames>,
}

impl Content {
    pub fn of(file: &[u8], limit: SampleLimit) -> Result<Self> {
        let DataSet { syntax, class, data } = elements::data_set(file, limit)?;
        let elements = Elements::of(&data, &syntax)?;
        let class = if class.is_empty() { elements.text(CLASS) } else { class };
        Ok(Self { class, frames: Frames::of(&elements, &syntax, limit)? })
    }
}

pub struct Frames {
    /// Frames × rows × columns × samples.
    pub words: Words,
    pub sample: SampleFormat,
    pub each: Vec<Frame>,
    pub series: String,
    pub instance: f64,
    /// The distances between rows and between columns.
    pub spacing: Option<[f64; 2]>,
    pub thickness: Option<f64>,
    pub is_film: bool,
    pub is_lossy: bool,
    pub flaws: Vec<&'static str>,
}

#[derive(Clone, Copy)]
pub struct Frame {
    pub position: Option<[f64; 3]>,
    /// The directions of a row and of a column.
    pub orientation: Option<[f64; 6]>,
    pub rescale: Option<[f64; 2]>,
}

impl Frames {
    fn of(elements: &Elements, syntax: &str, limit: SampleLimit) -> Result<Option<Self>> {
        let (Some(rows), Some(columns)) = (elements.short(ROWS), elements.short(COLUMNS)) else {
            return Ok(None);
        };
        let number = |tag| elements.numbers(tag, (0, 1)).map(|[number]| number);
        let count = number(FRAMES).map_or(1, |count| (count as usize).max(1));
        let shape = [count, rows, columns, elements.short(SAMPLES).unwrap_or(1)];
        limit.check(&shape)?;
        let photometric = elements.text(PHOTOMETRIC);
        let (words, sample) = pixels(elements, syntax, &photometric, shape)?;

        let frame = |index| {
            let which = (index, count);
            let [slope, intercept] =
                [SLOPE, INTERCEPT].map(|tag| elements.numbers(tag, which).map(|[number]| number));
            Frame {
                position: elements.numbers(POSITION, which),
                orientation: elements.numbers(ORIENTATION, which),
                rescale: slope
                    .or(intercept)
                    .map(|_| [slope.unwrap_or(1.0), intercept.unwrap_or(0.0)]),
            }
        };
        let flaws = [
            (
                photometric == "MONOCHROME1",
                "it is meant to be shown with its low values white, and the result will show them black",
            ),
            (
                elements.text(IMAGE_TYPE).contains("MOSAIC"),
                "it is a mosaic, whose slices lie side by side; `dcm2niix` stacks them",
            ),
        ];
        Ok(Some(Self {
            words,
            sample,
            each: (0..count).map(frame).collect(),
            series: elements.text(SERIES),
            instance: number(INSTANCE).unwrap_or(0.0),
            spacing: [PIXEL_SPACING, IMAGER_SPACING]
                .into_iter()
                .find_map(|tag| elements.numbers(tag, (0, 1))),
            thickness: number(SLICE_SPACING).or(number(THICKNESS)),
            is_film: number(FRAME_TIME).is_some(),
            is_lossy: matches!(syntax, ".4.50" | ".4.51"),
            flaws: flaws.into_iter().filter_map(|(holds, flaw)| holds.then_some(flaw)).collect(),
        }))
    }
}

fn pixels(
    elements: &Elements,
    syntax: &str,
    photometric: &str,
    shape: [usize; 4],
) -> Result<(Words, SampleFormat)> {
    let is_signed = elements.short(IS_SIGNED) == Some(1);
    let floats = [FLOATS, DOUBLES].into_iter().find_map(|tag| elements.bytes(tag));
    let sample = match elements.short(BITS_ALLOCATED).unwrap_or(0) as u32 {
        bits @ (32 | 64) if floats.is_some() => SampleFormat::Float(bits),
        bits @ (8 | 16 | 32 | 64) if is_signed => SampleFormat::Signed(bits),
        bits @ (8 | 16 | 32 | 64) => SampleFormat::Unsigned(bits),
        bits => return Err(Error::unsupported(format!("{bits}-bit DICOM"))),
    };
    let is_baseline = matches!(syntax, ".4.50" | ".4.51");
    match (photometric, shape[3]) {
        ("" | "MONOCHROME1" | "MONOCHROME2", 1) | ("RGB", 3) => {}
        ("YBR_FULL" | "YBR_FULL_422", 3) if is_baseline => {}
        ("YBR_FULL", 3) if sample == SampleFormat::Unsigned(8) => {}
        _ if syntax.starts_with(".4.") && !is_baseline => return Err(compressed(syntax)),
        _ => {
            return Err(Error::unsupported(format!("DICOM in the colours {photometric}"))
                .or_tool("DCMTK's `dcm2pnm`"));
        }
    }
    let short = || Error::damaged("the DICOM pixels are missing or too few");
    let mut native = floats.or(elements.bytes(PIXELS)).map(Cow::Borrowed);
    if sample.bits() == 8 && elements.are_pixels_words && elements.order == ByteOrder::Big {
        native
            .iter_mut()
            .flat_map(|bytes| bytes.to_mut().chunks_exact_mut(2))
            .for_each(<[u8]>::reverse);
    }
    let native = native.as_deref();
    let size = shape[1..].iter().product::<usize>() * sample.word_size();
    let coded = match (syntax, native) {
        (syntax::IMPLICIT | ".1" | syntax::DEFLATED | syntax::BIG_ENDIAN, _) | (_, Some(_)) => {
            Vec::from_iter(
                native
                    .unwrap_or_default()
                    .chunks_exact(size)
                    .take(shape[0])
                    .map(|frame| vec![frame]),
            )
        }
        (".5", _) => Vec::from_iter(elements.fragments.iter().map(|&frame| vec![frame])),
        (".4.50" | ".4.51" | ".4.57" | ".4.70", _) => Vec::from_iter(
            elements.fragments.chunk_by(|_, next| !next.starts_with(&[0xff, 0xd8])).map(Vec::from),
        ),
        _ => return Err(compressed(syntax)),
    };
    if coded.len() < shape[0] {
        return Err(short());
    }
    let mut words = Words::zeros(sample, &shape)?;
    for (out, parts) in words.bytes_mut().chunks_mut(size).zip(coded) {
        match syntax {
            _ if native.is_some() => {
                let planes = if elements.short(PLANAR) == Some(1) { shape[3] } else { 1 };
                interleave(parts[0], planes, sample.word_size(), out);
                elements.order.convert(out, sample.word_size());
            }
            ".5" => expand_runs(parts[0], shape[3], sample.word_size(), out).ok_or_else(short)?,
            _ if is_baseline => {
                let data = parts.concat();
                let mut stream = jpeg::Stream::open(&data, photometric != "RGB")?;
                if stream.shape != shape[1..] || sample.bits() != 8 {
                    return Err(short());
                }
                stream.decode_into(out)?;
            }
            _ => expand_lossless(&parts.concat(), shape, out)?,
        }
    }
    if photometric == "YBR_FULL" && !is_baseline {
        words.bytes_mut().as_chunks_mut().0.iter_mut().for_each(to_rgb);
    }
    let stored = elements.short(BITS_STORED).unwrap_or(0) as u32;
    if !sample.is_float() && (1..sample.bits()).contains(&stored) {
        words.keep_bits(0..stored, is_signed);
    }
    Ok((words, sample))
}

fn compressed(syntax: &str) -> Error {
    Error::unsupported(match syntax {
        ".4.80" | ".4.81" => "DICOM with JPEG-LS compression".into(),
        ".4.90" | ".4.91" | ".4.201" | ".4.202" | ".4.203" => {
            "DICOM with JPEG 2000 compression".into()
        }
        _ => format!("DICOM in the transfer syntax 1.2.840.10008.1.2{syntax}"),
    })
}

fn interleave(data: &[u8], planes: usize, size: usize, out: &mut [u8]) {
    if planes == 1 {
        return out.copy_from_slice(data);
    }
    for (index, plane) in data.chunks(data.len() / planes).enumerate() {
        let places = out.chunks_mut(size).skip(index).step_by(planes);
        places.zip(plane.chunks(size)).for_each(|(place, word)| place.copy_from_slice(word));
    }
}

/// A table of offsets, then PackBits for each byte of each sample, the highest first.
fn expand_runs(data: &[u8], samples: usize, size: usize, out: &mut [u8]) -> Option<()> {
    let (segments, table) = (samples * size, data.get(..64)?.as_chunks::<4>().0);
    let count = out.len() / segments;
    ensure_room(2 * count).ok()?;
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

fn expand_lossless(
    data: &[u8],
    [_, rows, columns, samples]: [usize; 4],
    out: &mut [u8],
) -> Result<()> {
    let (mut decoder, wrong) =
        (jpeg_decoder::Decoder::new(data), || Error::damaged("a JPEG frame has the wrong size"));
    decoder.set_max_decoding_buffer_size(out.len());
    decoder.read_info().map_err(Error::damaged)?;
    decoder
        .info()
        .filter(|info| [info.height, info.width].map(usize::from) == [rows, columns])
        .ok_or_else(wrong)?;
    ensure_room(16 * rows * columns * samples)?;
    let bytes =
        Some(decoder.decode().map_err(Error::damaged)?).filter(|bytes| bytes.len() == out.len());
    out.copy_from_slice(&bytes.ok_or_else(wrong)?);
    Ok(())
}

fn to_rgb(pixel: &mut [u8; 3]) {
    let [y, b, r] = [f32::from(pixel[0]), f32::from(pixel[1]) - 128.0, f32::from(pixel[2]) - 128.0];
    *pixel = [y + 1.402 * r, y - 0.344_136 * b - 0.714_136 * r, y + 1.772 * b]
        .map(|level| (level + 0.5) as u8);
}
