//! The samples of one file.

use super::codecs::Codec;
use super::elements::{Elements, Scope, syntax};
use super::tag;
use crate::io::byte_order::ByteOrder;
use crate::io::damage;
use crate::io::error::{Error, Result};
use crate::io::sample::{SampleFormat, Words, ensure_room, zeroed_bytes};

/// Frames × rows × columns × samples, and a warning if the file holds further frames.
pub fn decode(
    elements: &Elements,
    syntax: &str,
    shape: [usize; 4],
) -> Result<(Words, SampleFormat, Option<String>)> {
    let (is_signed, photometric) =
        (elements.short(tag::IS_SIGNED) == Some(1), elements.text(tag::PHOTOMETRIC));
    let own = |tag| elements.within(Scope::File, tag);
    let floats = own(tag::FLOATS).or(own(tag::DOUBLES));
    let sample = match elements.short(tag::BITS_ALLOCATED).unwrap_or(0) as u32 {
        bits @ (32 | 64) if floats.is_some() => SampleFormat::Float(bits),
        bits @ (8 | 16 | 32 | 64) if is_signed => SampleFormat::Signed(bits),
        bits @ (8 | 16 | 32 | 64) => SampleFormat::Unsigned(bits),
        bits => return Err(Error::unsupported(format!("{bits}-bit DICOM"))),
    };
    let native = floats.or(own(tag::PIXELS));
    let is_plain =
        matches!(syntax, syntax::IMPLICIT | ".1" | syntax::DEFLATED | syntax::BIG_ENDIAN);
    let codec =
        (!is_plain && native.is_none()).then(|| Codec::of(syntax, &photometric)).transpose()?;
    let is_converted = codec.is_some_and(|own| own.converts(&photometric));
    match (&*photometric, shape[3]) {
        ("" | "MONOCHROME1" | "MONOCHROME2", 1) | ("RGB", 3) => {}
        (_, 3) if is_converted => {}
        ("YBR_FULL", 3) if sample == SampleFormat::Unsigned(8) => {}
        _ => {
            return Err(Error::unsupported(format!("DICOM in the colours {photometric}"))
                .or_tool("DCMTK's `dcm2pnm`"));
        }
    }
    let (mut words, surplus) = match codec {
        Some(codec) => expand(codec, &elements.fragments, sample, shape)?,
        None => copy(elements, native.unwrap_or_default(), sample, shape)?,
    };
    if photometric == "YBR_FULL" && !is_converted {
        words.bytes_mut().as_chunks_mut().0.iter_mut().for_each(to_rgb);
    }
    let stored = elements.short(tag::BITS_STORED).unwrap_or(0) as u32;
    if !sample.is_float() && (1..sample.bits()).contains(&stored) {
        words.keep_bits(0..stored, is_signed);
    }
    Ok((words, sample, (surplus > 0).then(|| damage::surplus(surplus as u64))))
}

fn too_few() -> Error {
    Error::damaged("the DICOM pixels are missing or too few")
}

/// Also gives the bytes of any further frames.
fn copy(
    elements: &Elements,
    data: &[u8],
    sample: SampleFormat,
    shape: [usize; 4],
) -> Result<(Words, usize)> {
    let size = shape[1..].iter().product::<usize>() * sample.word_size();
    let surplus = data.len().checked_sub(shape[0] * size).ok_or_else(too_few)?;
    let is_swapped =
        sample.bits() == 8 && elements.are_pixels_words && elements.order == ByteOrder::Big;
    let mut swapped = zeroed_bytes(if is_swapped { data.len() } else { 0 })?;
    if is_swapped {
        swapped.copy_from_slice(data);
        swapped.chunks_exact_mut(2).for_each(<[u8]>::reverse);
    }
    let mut words = Words::zeros(sample, &shape)?;
    let planes = if elements.short(tag::PLANAR) == Some(1) { shape[3] } else { 1 };
    let frames = if is_swapped { &swapped } else { data }.chunks_exact(size);
    for (out, frame) in words.bytes_mut().chunks_mut(size).zip(frames) {
        interleave(frame, planes, sample.word_size(), out);
        elements.order.convert(out, sample.word_size());
    }
    // A value of odd length is padded.
    Ok((words, if surplus >= size.max(2) { surplus } else { 0 }))
}

/// Likewise.
fn expand(
    codec: Codec,
    fragments: &[&[u8]],
    sample: SampleFormat,
    shape: [usize; 4],
) -> Result<(Words, usize)> {
    let frames = || fragments.chunk_by(|_, next| !codec.starts_frame(next));
    if frames().count() < shape[0] {
        return Err(too_few());
    }
    let mut words = Words::zeros(sample, &shape)?;
    let size = words.bytes_mut().len() / shape[0];
    for (out, parts) in words.bytes_mut().chunks_mut(size).zip(frames()) {
        ensure_room(parts.iter().map(|part| part.len()).sum())?;
        codec.expand(&parts.concat(), [shape[1], shape[2], shape[3]], out)?;
    }
    Ok((words, frames().skip(shape[0]).flatten().map(|part| part.len()).sum()))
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

fn to_rgb(pixel: &mut [u8; 3]) {
    let [y, b, r] = [f32::from(pixel[0]), f32::from(pixel[1]) - 128.0, f32::from(pixel[2]) - 128.0];
    *pixel = [y + 1.402 * r, y - 0.344_136 * b - 0.714_136 * r, y + 1.772 * b]
        .map(|level| (level + 0.5) as u8);
}
