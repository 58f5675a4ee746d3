//! Which columns of a table are signals.

use csv::StringRecord;

use super::dialect::{delimiter, is_comment, is_number, may_be_thousands, number};
use super::records::{line, records};
use crate::io::error::{Error, Result};
use crate::io::metadata::{Colour, Metadata};
use crate::io::origin::{Origin, Sheet};
use crate::io::raster::{SampleLimit, Stored};
use crate::io::sample::{SampleFormat, Words, ensure_room};
use crate::io::text::decode_text;

/// A table with more columns, and only numbers, is a picture.
const MOST_SIGNALS: usize = 4;
/// Steps may differ by this share, as times are rounded.
const UNEVEN: f64 = 0.05;
const ABSCISSAS: [&str; 10] =
    ["", "t", "x", "time", "index", "sample", "seconds", "wavelength", "frequency", "position"];

/// If the column says where the samples were taken: whether its steps are even.
fn abscissa(rows: &[StringRecord], names: Option<&StringRecord>, column: usize) -> Option<bool> {
    let known = Vec::from_iter(
        rows.iter().filter_map(|row| number(&row[column])).filter(|place| !place.is_nan()),
    );
    let step = (known.last()? - known[0]) / (known.len() - 1) as f64;
    let steps = || known.windows(2).map(|pair| (pair[1] - pair[0]) / step);
    let is_even = known.len() > 2 && steps().all(|share| (share - 1.0).abs() < UNEVEN);
    let name = names.map(|names| names[column].trim_start_matches(['#', ' ']).to_lowercase());
    let is_named = name.is_some_and(|name| {
        ABSCISSAS.contains(&name.split([' ', '_', '(', '[']).next().unwrap_or_default())
    });
    let is_first = column == 0 && (names.is_some() || rows[0].len() <= MOST_SIGNALS + 1);
    (is_first && is_even || is_named && steps().all(|share| share >= 0.0)).then_some(is_even)
}

pub fn decode(file: &[u8], limit: SampleLimit) -> Result<Stored> {
    // Records take far more room than their text.
    ensure_room(8 * file.len() + 200 * file.iter().filter(|byte| b"\r\n".contains(byte)).count())?;
    let text = decode_text(file);
    let (delimiter, is_in_doubt) = delimiter(&text);
    let (headers, rows) = records(&text, delimiter, limit)?;
    let (width, mut flaws) = (rows[0].len(), Vec::new());
    if is_in_doubt {
        flaws.push(
            "its commas were taken as decimal; if they part two columns, write semicolons".into(),
        );
    }
    let cells = |column: usize| rows.iter().map(move |row| &row[column]);
    let is_signal = |&column: &usize| {
        cells(column).filter(|cell| is_number(cell)).count()
            > cells(column).filter(|cell| number(cell).is_none()).count()
    };
    let mut signals = Vec::from_iter((0..width).filter(is_signal));
    for (row, &column) in
        rows.iter().flat_map(|row| signals.iter().map(move |column| (row, column)))
    {
        if number(&row[column]).is_none() {
            let cause = format!(
                "line {}: {:?} is no number; write such as 12.5, or leave the cell empty",
                line(row),
                &row[column]
            );
            return Err(Error::refused(cause));
        }
    }
    let all = || signals.iter().flat_map(|&column| cells(column)).filter(|cell| is_number(cell));
    // Where points are decimal, they are too common to doubt.
    let marks = if delimiter == b';' { &[',', '.'][..] } else { &[','] };
    if let Some(cell) =
        marks.iter().find_map(|&mark| may_be_thousands(all(), mark, text.contains('"')))
    {
        flaws.push(format!("{cell} was taken as a decimal fraction; if it counts thousands, save the numbers without separators"));
    }
    let names = headers.last().filter(|names| names.len() == width);
    if let Some(names) = names.filter(|names| {
        names.iter().any(is_number) && !names[0].is_empty() && !is_comment(&names[0])
    }) {
        flaws.push(format!("line {} was taken as a header, though it holds numbers", line(names)));
    }
    let is_measure = |cell: &str| {
        is_number(cell.trim_end_matches(|c: char| c.is_alphabetic() || " %°".contains(c)))
    };
    if let Some(column) = (0..width)
        .find(|&column| signals.binary_search(&column).is_err() && cells(column).all(is_measure))
    {
        flaws.push(format!(
            "column {} has units in its cells, and is not restored; move them to its header",
            column + 1
        ));
    }
    if signals.len() > 1 && rows.len() > 2 {
        if let Some((column, is_even)) =
            signals.iter().find_map(|&column| Some((column, abscissa(&rows, names, column)?)))
        {
            signals.retain(|&signal| signal != column);
            flaws.extend((!is_even).then(|| {
                format!(
                    "column {} is unevenly spaced, but the samples are treated as if it were even",
                    column + 1
                )
            }));
        } else if width == 2
            && delimiter == b','
            && names.is_none()
            && !rows.iter().flatten().any(|cell| cell.contains('.'))
        {
            flaws.push("it was read as two columns of whole numbers; if its commas are decimal, write points".into());
        }
    }
    if signals.is_empty() {
        return Err(Error::refused(
            "none of its columns is mostly numbers; save a table with a signal in each column",
        ));
    }
    let (axes, shape) = match (rows.len(), signals.len()) {
        (length, 1) | (1, length) => ("x", vec![length]),
        (length, count)
            if count > MOST_SIGNALS
                && count == width
                && names.is_none_or(|names| is_comment(&names[0])) =>
        {
            ("yx", vec![length, count])
        }
        (length, count) => ("xc", vec![length, count]),
    };
    let sample = SampleFormat::Float(64);
    let mut words = Words::zeros(sample, &shape)?;
    let values =
        rows.iter().flat_map(|row| signals.iter().filter_map(|&column| number(&row[column])));
    words
        .bytes_mut()
        .chunks_mut(8)
        .zip(values)
        .for_each(|(word, value)| word.copy_from_slice(&value.to_ne_bytes()));
    let sheet = Sheet {
        delimiter,
        has_decimal_commas: rows
            .iter()
            .any(|row| signals.iter().any(|&column| row[column].contains(','))),
        headers: headers.iter().map(|record| record.iter().map(String::from).collect()).collect(),
        columns: (0..width)
            .map(|column| {
                signals
                    .binary_search(&column)
                    .is_err()
                    .then(|| cells(column).map(String::from).collect())
            })
            .collect(),
        rows: rows.len(),
    };
    let metadata = Metadata {
        colour: Colour::Grey,
        flaws,
        origin: Some(Origin::Csv(sheet)),
        ..Metadata::new(sample)
    };
    Ok(Stored::new(words, Some(axes.into()), metadata))
}
