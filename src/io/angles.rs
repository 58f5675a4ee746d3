//! Lists of projection angles, as people and spreadsheets save them.

use std::path::Path;

use super::error::{Error, Result};
use super::format::Format;
use super::npy;
use super::raster::SampleLimit;

/// Reads the angles of a sinogram that has `expected` rows, from text or from .npy.
///
/// The count only serves to tell a list wrapped over several lines from a table.
pub fn read_angles(path: &Path, expected: usize) -> Result<Vec<f64>> {
    parse_angles(&std::fs::read(path)?, expected)
}

pub(super) fn parse_angles(file: &[u8], expected: usize) -> Result<Vec<f64>> {
    match Format::of_content(file) {
        Ok(Format::Npy) => from_array(file),
        Ok(format) => Err(Error::refused(format!("it is {}, not a list of angles", format.name()))),
        Err(_) => from_text(&decode_text(file), expected),
    }
}

fn from_array(file: &[u8]) -> Result<Vec<f64>> {
    let stored = npy::decode(file, SampleLimit(file.len() as u64))?;
    let sample = stored.metadata.sample;
    let values = stored.words.to_values::<f64>(sample)?;
    if stored.complex || !values.shape().contains(&values.len()) {
        return Err(Error::refused("it must hold one row of real angles"));
    }
    // Whole degrees are meant as they are, not as a share of the type's maximum.
    let unit = sample.unit();
    Ok(values
        .iter()
        .map(|&value| if unit == 1.0 { value } else { (value * unit).round() })
        .collect())
}

/// UTF-16 if it looks so, else UTF-8, else Latin-1: digits are alike in all code pages.
fn decode_text(file: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &file.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>(),
        )
    };
    let text = match file {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8(file.to_vec())
            .unwrap_or_else(|_| file.iter().map(|&byte| char::from(byte)).collect()),
    };
    text.replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace(['\u{feff}', '\u{1a}'], "")
        .replace('−', "-")
}

struct Row<'a> {
    line: usize,
    cells: Vec<&'a str>,
}

fn from_text(text: &str, expected: usize) -> Result<Vec<f64>> {
    let rows: Vec<Row> = (1..)
        .zip(text.lines())
        .map(|(line, text)| Row { line, cells: cells(text) })
        .filter(|row| row.cells.iter().any(|cell| !cell.is_empty()))
        .collect();
    // Titles and headers hold no number, or fewer numbers than words.
    let is_data = |row: &Row| {
        let (numbers, words): (Vec<&str>, _) = row
            .cells
            .iter()
            .filter(|cell| !cell.is_empty())
            .partition(|cell| number(cell).is_some());
        numbers.len() >= words.len()
    };
    let start =
        rows.iter().position(is_data).ok_or_else(|| Error::refused("it holds no angles"))?;
    let (header, rows) = rows.split_at(start);

    let names_angles = |name: &&str| {
        ["angle", "theta", "deg"].iter().any(|word| name.to_lowercase().contains(word))
    };
    let column = (header.iter().rev())
        .filter(|header| header.cells.len() > 1 && header.cells.len() == rows[0].cells.len())
        .find_map(|header| header.cells.iter().position(names_angles));

    let mut angles = Vec::new();
    for Row { line, cells } in rows {
        let chosen: Vec<&str> = match column {
            Some(column) => vec![cells.get(column).copied().unwrap_or_default()],
            None => cells.iter().copied().filter(|cell| !cell.is_empty()).collect(),
        };
        for cell in chosen {
            angles.push(number(cell).filter(|angle| angle.is_finite()).ok_or_else(|| {
                Error::refused(format!(
                    "line {line}: {cell:?} is not an angle; write numbers such as 12.5"
                ))
            })?);
        }
    }
    let is_list = rows.len() == 1 || angles.len() == rows.len() || angles.len() == expected;
    match rows.iter().find(|row| row.cells.len() > 1) {
        Some(Row { line, cells }) if !is_list => Err(Error::refused(format!(
            "line {line} holds several numbers ({}), {} in all for {expected} rows of the sinogram; \
             write one angle a line with a decimal point, or name the column \"angle\" in a header",
            cells.join(" and "),
            angles.len()
        ))),
        _ => Ok(angles),
    }
}

/// Splits a line at its strongest separator. Beside semicolons, tabs or quotes a comma is decimal.
fn cells(line: &str) -> Vec<&str> {
    let is_wrapping = |c: char| c.is_whitespace() || "[]()\"'".contains(c);
    let line = line.split('#').next().unwrap_or_default().trim();
    let parts: Vec<&str> = if line.contains([';', '\t', '|']) {
        line.split([';', '\t', '|']).map(|cell| cell.trim_end_matches(',')).collect()
    } else if line.starts_with('"') && line.ends_with('"') {
        line.split("\",").collect()
    } else {
        line.split(',').collect()
    };
    let mut cells = Vec::new();
    for cell in parts.iter().map(|cell| cell.trim_matches(is_wrapping)) {
        match cell.split_whitespace().all(|word| number(word).is_some()) && !cell.is_empty() {
            true => cells.extend(cell.split_whitespace()),
            false => cells.push(cell),
        }
    }
    cells
}

fn number(cell: &str) -> Option<f64> {
    let digits =
        ["°", "degrees", "deg"].iter().find_map(|unit| cell.strip_suffix(unit)).unwrap_or(cell);
    digits.trim_end().replacen(',', ".", 1).parse().ok()
}
