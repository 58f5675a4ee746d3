//! NumPy's .npy: any real or complex type, either byte order, C or Fortran order.

use std::io::Write;

use ndarray::ArrayViewD;
use ndarray_npy::npy::header::{Header, Layout};
use py_literal::Value as Literal;

use super::byte_order::ByteOrder;
use super::error::{Error, Result};
use super::metadata::Metadata;
use super::raster::{SampleLimit, Stored};
use super::sample::{SampleFormat, Value, Words, with_words};

pub(super) fn decode(file: &[u8], limit: SampleLimit) -> Result<Stored> {
    screen_header(file)?;
    let mut data = file;
    let header = Header::from_reader(&mut data).map_err(|_| Error::damaged("bad .npy header"))?;
    let descriptor = header.type_descriptor.as_string().ok_or_else(structured)?;
    let (order, sample, complex) = parse_type(descriptor)?;

    let rank = header.shape.len();
    if rank == 0 {
        return Err(Error::refused("it holds a single number, not an array"));
    }
    let mut shape = header.shape;
    let size = limit.admit(&shape)? * sample.word_size() * if complex { 2 } else { 1 };
    let data = data.get(..size).ok_or_else(|| {
        Error::damaged(format!("{} of its {size} bytes of data are there", data.len()))
    })?;

    let mut axis_order: Vec<usize> = (0..rank).collect();
    if header.layout.is_fortran() {
        shape.reverse();
        axis_order.reverse();
    }
    if complex {
        shape.push(2);
        axis_order.push(rank);
    }
    let mut words = Words::zeros(sample, &shape)?;
    words.bytes_mut().copy_from_slice(data);
    order.convert(words.bytes_mut(), sample.word_size());
    let words = with_words!(words => Words, |array| array.permuted_axes(axis_order));
    Ok(Stored { words, axes: None, complex, alpha: None, metadata: Metadata::new(sample) })
}

/// The header's parser allocates the length that it is told, and is slow on nested brackets.
fn screen_header(file: &[u8]) -> Result<()> {
    let start = if file.get(6) == Some(&1) { 10 } else { 12 };
    let length = file.get(8..start).map(|bytes| ByteOrder::Little.read(bytes) as usize);
    let text = length.and_then(|length| file[start..].get(..length));
    let text = text.ok_or_else(|| Error::damaged("the .npy header is cut short"))?;
    let brackets = text.iter().filter(|byte| b"([{".contains(byte)).count();
    if brackets > 2 { Err(structured()) } else { Ok(()) }
}

fn structured() -> Error {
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

/// Writes the values as they are. If `complex`, the last axis holds real and imaginary parts.
pub(super) fn encode<T: Value>(
    values: ArrayViewD<T>,
    complex: bool,
    mut out: impl Write,
) -> Result<()> {
    let order = if ByteOrder::NATIVE == ByteOrder::Big { '>' } else { '<' };
    let (kind, parts) = if complex { ('c', 2) } else { ('f', 1) };
    let header = Header {
        type_descriptor: Literal::String(format!("{order}{kind}{}", parts * size_of::<T>())),
        layout: Layout::Standard,
        shape: values.shape()[..values.ndim() - usize::from(complex)].to_vec(),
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
