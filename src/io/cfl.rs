//! BART's arrays: complex floats with the first dimension fastest, and their sizes in a text file.

use std::io::Write;

use ndarray::{ArrayViewD, Axis};

use super::axes::named;
use super::byte_order::ByteOrder;
use super::error::{Error, Result};
use super::input_header::{Dimension, InputHeader};
use super::limit::SampleLimit;
use super::metadata::Metadata;
use super::pages::{Quantiser, in_order};
use super::sample::{SampleFormat, Value};
use super::stored::Stored;
use super::stream::Stream;

const DIMENSIONS: usize = 16;
const COILS: usize = 3;
const TIME: usize = 10;

pub(super) fn decode(header: &[u8], data: &[u8], limit: SampleLimit) -> Result<Stored> {
    let text = String::from_utf8_lossy(header);
    let line = text.lines().skip_while(|line| line.trim() != "# Dimensions").nth(1);
    let sizes = line.and_then(|line| {
        line.split_whitespace().map(|size| size.parse().ok()).collect::<Option<Vec<usize>>>()
    });
    let sizes = sizes.filter(|sizes| (1..=2 * DIMENSIONS).contains(&sizes.len()));
    let sizes = sizes.ok_or_else(|| Error::damaged("the .hdr beside it lists no dimensions"))?;
    let count = limit.check(&sizes)?;
    if data.len() > 8 * count {
        return Err(Error::damaged("the .cfl is longer than its .hdr says"));
    }
    // A plane often lies in the second and third dimension. Echoes, slices and so on count as time.
    let mut spatial = "xyz".chars();
    let used = (0..sizes.len()).filter(|&place| sizes[place] > 1 || count == 1 && place == 0);
    let mut all = Vec::from_iter(used.map(|place| {
        let letter = match place {
            ..COILS => spatial.next().expect("a letter for each"),
            COILS => 'c',
            _ => 't',
        };
        Dimension { place, length: sizes[place], letter }
    }));
    all.reverse();
    let axes = all.chunk_by(|a, b| a.letter == b.letter);
    let (letters, mut shape): (String, Vec<usize>) = axes
        .map(|own| (own[0].letter, own.iter().map(|own| own.length).product::<usize>()))
        .unzip();
    shape.push(2);
    let sample = SampleFormat::Float(32);
    let words = Stream::of(".cfl", data).words(sample, &shape, ByteOrder::Little)?;
    let metadata = Metadata { input_header: Some(InputHeader::Cfl(all)), ..Metadata::new(sample) };
    Ok(Stored { complex: true, ..Stored::new(words, named(letters), metadata) })
}

/// The dimension of each axis: the input's if it had them all, so that BART's other arrays still fit.
fn places(axes: &str, metadata: &Metadata) -> Vec<usize> {
    let reused = |axis| match &metadata.input_header {
        Some(InputHeader::Cfl(own)) => {
            own.iter().find(|own| own.letter == axis).map(|own| own.place)
        }
        _ => None,
    };
    let usual = |axis| "xyzc".find(axis).unwrap_or(TIME);
    axes.chars()
        .map(reused)
        .collect::<Option<_>>()
        .unwrap_or_else(|| axes.chars().map(usual).collect())
}

pub(super) fn header(shape: &[usize], axes: &str, metadata: &Metadata) -> String {
    let mut used = Vec::from_iter(places(axes, metadata).into_iter().zip(shape.iter().copied()));
    if let (Some(_), Some(InputHeader::Cfl(all))) =
        (metadata.folded(axes, shape), &metadata.input_header)
    {
        used.splice(
            ..1,
            all.iter().filter(|own| own.letter == 't').map(|own| (own.place, own.length)),
        );
    }
    let size = |place| used.iter().find(|own| own.0 == place).map_or(1, |own| own.1);
    let count = used.iter().fold(DIMENSIONS, |count, (place, _)| count.max(place + 1));
    format!(
        "# Dimensions\n{}\n",
        Vec::from_iter((0..count).map(|place| size(place).to_string())).join(" ")
    )
}

/// An axis beyond the named ones holds the two parts of complex numbers.
pub(super) fn encode<T: Value>(
    values: ArrayViewD<T>,
    axes: &str,
    quantiser: &Quantiser,
    metadata: &Metadata,
    out: &mut dyn Write,
) -> Result<()> {
    let mut order = Vec::from_iter(places(axes, metadata).into_iter().zip(axes.chars()));
    order.sort();
    let is_complex = values.ndim() > axes.len();
    let values =
        in_order(values, axes, &String::from_iter(order.iter().rev().map(|&(_, letter)| letter)));
    if is_complex {
        return quantiser.write(values, ByteOrder::Little, out);
    }
    let last = Axis(values.ndim());
    quantiser.runs(values.insert_axis(last), &mut |mut words| {
        ByteOrder::Little.convert(words.bytes_mut(), 4);
        Ok(words
            .bytes_mut()
            .chunks(4)
            .try_for_each(|real| out.write_all(real).and(out.write_all(&[0; 4])))?)
    })
}
