//! NumPy's .npy: any real or complex type, either byte order, C or Fortran order.

use std::io::Write;

use ndarray::ArrayViewD;
use ndarray_npy::npy::header::{Header, Layout};
use py_literal::Value as Literal;

use super::byte_order::ByteOrder;
use super::error::{Error, Result};
use super::limit::SampleLimit;
use super::metadata::Metadata;
use super::sample::{SampleFormat, Value, Words, with_words};
use super::stored::Stored;
use super::stream::Stream;

/// Far beyond any header of a plain array.
const LONGEST_HEADER: usize = 1 << 20;

pub(super) fn decode(stream: &mut Stream, limit: SampleLimit) -> Result<Stored> {
    let header = Header::from_reader(&mut &read_checked_header(stream)?[..])
        .map_err(|_| Error::damaged("bad .npy header"))?;
    let descriptor = header.type_descriptor.as_string().ok_or_else(structured_array_error)?;
    let (order, sample, complex) = parse_type(descriptor)?;

    let rank = header.shape.len();
    if rank == 0 {
        return Err(Error::refused("it holds a single number, not an array"));
    }
    let mut shape = header.shape;
    limit.check(&shape)?;

    let mut axis_order: Vec<usize> = (0..rank).collect();
    if header.layout.is_fortran() {
        shape.reverse();
        axis_order.reverse();
    }
    if complex {
        shape.push(2);
        axis_order.push(rank);
    }
    let words = stream.words(sample, &shape, order)?;
    let words = with_words!(words => Words, |array| array.permuted_axes(axis_order));
    Ok(Stored { complex, ..Stored::new(words, None, Metadata::new(sample)) })
}

/// The header's parser allocates the length that it is told, and is slow on nested brackets.
fn read_checked_header(stream: &mut Stream) -> Result<Vec<u8>> {
    let opening = stream.bytes(8)?;
    let count = stream.bytes(if opening[6] == 1 { 2 } else { 4 })?;
    let length = ByteOrder::Little.read(&count) as usize;
    if length > LONGEST_HEADER {
        return Err(Error::damaged("bad .npy header"));
    }
    let mut text = stream.bytes(length)?;
    if text.iter().filter(|byte| b"([{".contains(byte)).count() > 2 {
        return Err(structured_array_error());
    }
    // Python 2 wrote long integers as `4L`.
    for at in 1..text.len() {
        if text[at] == b'L' && text[at - 1].is_ascii_digit() {
            text[at] = b' ';
        }
    }
    Ok([opening, count, text].concat())
}

fn structured_array_error() -> Error {
    Error::unsupported("a structured NumPy array")
}

/// Splits a type such as `<f4` into its byte order, its samples and whether they come in pairs.
fn parse_type(descriptor: &str) -> Result<(ByteOrder, SampleFormat, bool)> {
    let order = match descriptor.as_bytes() {
        [b'<', ..] => ByteOrder::Little,
        [b'>', ..] => ByteOrder::Big,
        _ => ByteOrder::NATIVE,
    };
    let name = descriptor.trim_start_matches(['<', '>', '|', '=']);
    let (kind, size) = name.split_at_checked(1).unwrap_or_default();
    let sample = match (kind, size.parse::<u32>()) {
        ("b", Ok(1)) => SampleFormat::Unsigned(1),
        ("u", Ok(size @ (1 | 2 | 4 | 8))) => SampleFormat::Unsigned(8 * size),
        ("i", Ok(size @ (1 | 2 | 4 | 8))) => SampleFormat::Signed(8 * size),
        ("f", Ok(size @ (2 | 4 | 8))) => SampleFormat::Float(8 * size),
        ("c", Ok(size @ (8 | 16))) => SampleFormat::Float(4 * size),
        ("f" | "c", _) => return Err(Error::unsupported("NumPy's platform-dependent long double")),
        _ => return Err(Error::unsupported(format!("the NumPy type {descriptor:?}"))),
    };
    Ok((order, sample, kind == "c"))
}

/// Writes the values as they are, in a `shape` that holds as many. If `complex`, the last axis holds real and imaginary parts.
pub(super) fn encode<T: Value>(
    values: ArrayViewD<T>,
    shape: &[usize],
    complex: bool,
    mut out: &mut dyn Write,
) -> Result<()> {
    let order = if ByteOrder::NATIVE == ByteOrder::Big { '>' } else { '<' };
    let (kind, parts) = if complex { ('c', 2) } else { ('f', 1) };
    let header = Header {
        type_descriptor: Literal::String(format!("{order}{kind}{}", parts * size_of::<T>())),
        layout: Layout::Standard,
        shape: shape[..shape.len() - usize::from(complex)].to_vec(),
    };
    out.write_all(&header.to_bytes().map_err(Error::refused)?)?;
    Ok(write_in_order(values, &mut out)?)
}

/// Copies no more than one slice at a time, and nothing if the array is in standard layout.
fn write_in_order<T: Value>(values: ArrayViewD<T>, out: &mut impl Write) -> std::io::Result<()> {
    if values.is_standard_layout() || values.ndim() <= 2 {
        let values = values.as_standard_layout();
        return out.write_all(bytemuck::cast_slice(values.as_slice().expect("standard layout")));
    }
    values.outer_iter().try_for_each(|slice| write_in_order(slice, out))
}
