//! Where the header of a table of signals ends.

use super::rows::{Row, is_number, line, number};
use crate::io::error::{Error, Result};

const MISSING: [&str; 8] = ["", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None"];
const SPREADSHEET_ERRORS: [&str; 6] = ["#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?"];

/// A number, or NaN for one that is missing.
pub fn sample(cell: &str) -> Option<f64> {
    if MISSING.contains(&cell) { Some(f64::NAN) } else { number(cell) }
}

pub fn is_comment(line: &str) -> bool {
    line.starts_with('#') && !SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error))
}

pub fn no_signal(cause: &str) -> Error {
    Error::refused(format!("{cause}; save a table with a signal in each column"))
}

/// The rows above the data, and the data. That starts at the first row with numbers in the same
/// columns as the last.
pub fn split_header(mut all: Vec<Row>) -> Result<(Vec<Row>, Vec<Row>)> {
    let has_number = |row: &Row| !is_comment(&row[0]) && row.iter().any(is_number);
    let last = all.iter().rfind(|row| has_number(row));
    let last = last.ok_or_else(|| no_signal("it holds no numbers"))?;
    let width = last.len();
    let numeric = Vec::from_iter((0..width).filter(|&index| is_number(&last[index])));
    let is_data = |row: &Row| {
        let cells = || numeric.iter().map(|&index| &row[index]);
        !is_comment(&row[0])
            && row.len() == width
            && cells().all(|cell| sample(cell).is_some())
            && cells().any(is_number)
    };
    // pandas heads its index with nothing, and its columns with numbers.
    let is_pandas = width > 1 && numeric[0] == 0 && all[0][0].is_empty();
    let start = (usize::from(is_pandas)..all.len()).find(|&index| is_data(&all[index]));
    let mut start = start.ok_or_else(|| no_signal("it holds headers only"))?;
    // A single signal may open with samples that are missing.
    let is_missing = |row: &&Row| width == 1 && row.len() == 1 && MISSING.contains(&&row[0]);
    start -= all[..start].iter().rev().take_while(is_missing).count();
    // Right below the names, a row with any number is data, whatever else it holds.
    if let [.., names, row] = &all[..start] {
        let is_names = names.len() == width && !names.iter().any(is_number);
        start -= usize::from(is_names && row.len() == width && has_number(row));
    }
    let mut rows = all.split_off(start);
    let is_blank = |row: &Row| width > 1 && row.iter().all(str::is_empty);
    rows.retain(|row| !(is_comment(&row[0]) || row.len() == 1 && is_blank(row)));
    // A spreadsheet may save empty rows below its table.
    while rows.pop_if(|row| is_blank(row)).is_some() {}
    match rows.iter().find(|row| row.len() != width) {
        Some(row) => Err(Error::refused(format!(
            "line {} has {} cells where others have {width}; mend or remove it",
            line(row),
            row.len()
        ))),
        None => Ok((all, rows)),
    }
}
