//! Which columns of a table are signals. The others, and the header, are kept for the result.

use super::delimiter::delimiter;
use super::header::{is_comment, no_signal, sample, split_header};
use super::names::is_x_axis;
use super::rows::{Row, column, is_number, line, number, rows};
use super::text::decode_text;
use crate::io::axes::Naming;
use crate::io::error::{Error, Result};
use crate::io::input_header::{CsvLayout, InputHeader};
use crate::io::limit::SampleLimit;
use crate::io::metadata::{Colour, Metadata};
use crate::io::sample::{SampleFormat, Words, ensure_room, zeros};
use crate::io::stored::Stored;

/// A table with more columns, and only numbers, is a picture.
const MOST_SIGNALS: usize = 4;
/// Even steps may differ by this share, as times are rounded.
const STEP_TOLERANCE: f64 = 0.05;

pub fn decode(file: &[u8], limit: SampleLimit) -> Result<Stored> {
    // Rows take far more room than their text.
    ensure_room(8 * file.len() + 200 * file.iter().filter(|byte| b"\r\n".contains(byte)).count())?;
    let text = decode_text(file);
    let (delimiter, is_in_doubt) = delimiter(&text);
    let (headers, rows) = split_header(rows(&text, delimiter).collect())?;
    let width = rows[0].len();
    limit.check(&[rows.len(), width])?;
    let names = headers.last().filter(|names| names.len() == width);
    let cells = |index| column(&rows, index);
    let (mut signals, others): (Vec<usize>, Vec<usize>) = (0..width).partition(|&index| {
        let words = cells(index).filter(|cell| sample(cell).is_none());
        cells(index).filter(|cell| is_number(cell)).count() > words.count()
    });
    if signals.is_empty() {
        return Err(no_signal("none of its columns is mostly numbers"));
    }
    let mut all = rows.iter().flat_map(|row| signals.iter().map(move |&at| (line(row), &row[at])));
    if let Some((line, cell)) = all.find(|(_, cell)| sample(cell).is_none()) {
        return Err(Error::refused(format!(
            "line {line}: {cell:?} is no number; write such as 12.5, or leave the cell empty"
        )));
    }

    let mut flaws = Vec::from_iter(is_in_doubt.then(|| {
        "its commas were taken as decimal; if they part two columns, write semicolons".into()
    }));
    let numbers = || signals.iter().flat_map(|&index| cells(index)).filter(|cell| is_number(cell));
    // Where points are decimal, they are too common to doubt.
    let marks = if delimiter == b';' { ",." } else { "," };
    if let Some(cell) = marks.chars().find_map(|at| thousands(numbers(), at, text.contains('"'))) {
        flaws.push(format!("{cell} was taken as a decimal fraction; if it counts thousands, save the numbers without separators"));
    }
    if let Some(names) = names.filter(|names| !names[0].is_empty() && !is_comment(&names[0]))
        && names.iter().any(is_number)
    {
        flaws.push(format!("line {} was taken as a header, though it holds numbers", line(names)));
    }
    let is_unit = |c: char| c.is_alphabetic() || " %°".contains(c);
    let has_units = |&index: &usize| cells(index).all(|c| is_number(c.trim_end_matches(is_unit)));
    if let Some(nth) = others.into_iter().find(has_units).map(|index| index + 1) {
        flaws.push(format!(
            "column {nth} has units in its cells, and is not restored; move them to its header"
        ));
    }
    if signals.len() > 1 && rows.len() > 2 {
        let axis = signals.iter().find_map(|&index| Some((index, x_axis(&rows, names, index)?)));
        let are_whole = || !rows.iter().flatten().any(|cell| cell.contains('.'));
        signals.retain(|&signal| axis.is_none_or(|(index, _)| signal != index));
        if let Some((index, false)) = axis {
            flaws.push(format!(
                "column {} is unevenly spaced, but the samples are treated as if it were even",
                index + 1
            ));
        } else if (width, delimiter, names, axis) == (2, b',', None, None) && are_whole() {
            flaws.push("it was read as two columns of whole numbers; if its commas are decimal, write points".into());
        }
    }

    let is_picture = signals.len() == width && names.is_none_or(|names| is_comment(&names[0]));
    let (axes, shape) = match (rows.len(), signals.len()) {
        (length, 1) | (1, length) => ("x", vec![length]),
        (length, count) if count > MOST_SIGNALS && is_picture => ("yx", vec![length, count]),
        (length, count) => ("xc", vec![length, count]),
    };
    let samples = || rows.iter().flat_map(|row| signals.iter().map(move |&index| &row[index]));
    let mut words = zeros(&shape)?;
    words.iter_mut().zip(samples().filter_map(sample)).for_each(|(word, x)| *word = x.to_bits());
    let has_decimal_commas = samples().any(|cell| cell.contains(','));
    let kept = |index| cells(index).map(String::from).collect();
    let columns = (0..width).map(|at| signals.binary_search(&at).is_err().then(|| kept(at)));
    let (columns, rows) = (columns.collect(), rows.len());
    let input_header =
        Some(InputHeader::Csv(CsvLayout { delimiter, has_decimal_commas, headers, columns, rows }));
    let metadata = Metadata::new(SampleFormat::Float(64));
    let metadata =
        Metadata { colour: Colour::Grey, naming: Naming::Guessed, flaws, input_header, ..metadata };
    Ok(Stored::new(Words::Eight(words), Some(axes.into()), metadata))
}

/// If the column says where the samples were taken: whether its steps are even.
fn x_axis(rows: &[Row], names: Option<&Row>, index: usize) -> Option<bool> {
    let known = Vec::from_iter(column(rows, index).filter_map(number).filter(|x| !x.is_nan()));
    let step = (known.last()? - known[0]) / (known.len() - 1) as f64;
    let steps = || known.windows(2).map(|pair| (pair[1] - pair[0]) / step);
    let is_even = known.len() > 2 && steps().all(|share| (share - 1.0).abs() < STEP_TOLERANCE);
    let is_named = names.is_some_and(|names| is_x_axis(&names[index]));
    let is_first = index == 0 && (names.is_some() || rows[0].len() <= MOST_SIGNALS + 1);
    (is_first && is_even || is_named && steps().all(|share| share >= 0.0)).then_some(is_even)
}

/// A number such as `1,300`, if all with that mark are like it, and they are quoted or others lack it.
fn thousands<'a>(
    numbers: impl Iterator<Item = &'a str>,
    mark: char,
    are_quoted: bool,
) -> Option<&'a str> {
    let (mut example, mut is_suspect) = (None, are_quoted);
    for number in numbers {
        match number.trim_start_matches('-').split_once(mark) {
            Some((high, low)) if high.len() > 3 || high.starts_with('0') || low.len() != 3 => {
                return None;
            }
            Some(_) => example = example.or(Some(number)),
            None => is_suspect = true,
        }
    }
    example.filter(|_| is_suspect)
}
