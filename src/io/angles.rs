//! Lists of projection angles, as people and spreadsheets save them.

use super::angle_table::{self, Column, Row};
use super::cells::{accounted, cells, number};
use super::error::{Error, Result};
use super::metadata::Units;
use super::raster::{Raster, SampleLimit};
use super::signature::Kind;
use super::source::{Parts, Source};
use super::text::decode_text;
use super::{read, scan};

/// In degrees, and what the user should hear of how they were read.
pub type Angles = (Vec<f64>, Vec<String>);

const MOST_ANGLES: SampleLimit = SampleLimit(1 << 26);

/// Reads the angles of a sinogram that has `expected` rows, from text or from an array.
///
/// The count only serves to tell a list wrapped over several lines from a table.
pub fn read_angles(source: &Source, expected: usize) -> Result<Angles> {
    match &source.parts {
        Parts::File { path: file, member: Some(member) } => {
            let (angles, remarks) = from_array(read::read(source, MOST_ANGLES, Units::File)?)?;
            let factor = if scan::says_radians(file, member) { 1f64.to_degrees() } else { 1.0 };
            Ok((angles.iter().map(|angle| angle * factor).collect(), remarks))
        }
        _ => parse_angles(&std::fs::read(&source.path)?, expected),
    }
}

pub(super) fn parse_angles(file: &[u8], expected: usize) -> Result<Angles> {
    match Kind::of(file, "") {
        Ok(Kind::Npy | Kind::Zip | Kind::Hdf5) => {
            from_array(read::decode(file, "", None, MOST_ANGLES)?.into_raster(Units::File)?)
        }
        Ok(Kind::Png | Kind::Jpeg | Kind::Tiff) => {
            Err(Error::refused("it is a picture, not a list of angles"))
        }
        _ => from_text(&decode_text(file), expected),
    }
}

fn from_array(Raster { values, complex, .. }: Raster<f64>) -> Result<Angles> {
    if complex || !values.shape().contains(&values.len()) {
        return Err(Error::refused("it must hold one row of real angles"));
    }
    Ok((values.into_iter().collect(), Vec::new()))
}

fn from_text(text: &str, expected: usize) -> Result<Angles> {
    if let Some(column) = angle_table::named(text) {
        return numbers(column?);
    }
    list(text, expected)
        .and_then(numbers)
        .or_else(|error| angle_table::unnamed(text, expected).map_or(Err(error), numbers))
}

fn numbers(Column { cells, is_in_radians, mut remarks }: Column) -> Result<Angles> {
    let bracketed = cells.iter().filter(|(_, cell)| accounted(cell).is_some()).count();
    let are_negative = bracketed < cells.len();
    if bracketed > 0 {
        let sign = if are_negative { "negative" } else { "positive, as all are" };
        remarks.push(format!("the {bracketed} numbers in brackets were taken as {sign}"));
    }
    let angle = |&(line, cell): &(usize, &str)| {
        let angle = number(cell).filter(|angle| angle.is_finite());
        let angle = angle.ok_or_else(|| {
            Error::refused(format!(
                "line {line}: {cell:?} is not an angle; write numbers such as 12.5"
            ))
        })?;
        Ok(if are_negative && accounted(cell).is_some() { -angle } else { angle })
    };
    let mut angles = cells.iter().map(angle).collect::<Result<Vec<f64>>>()?;
    // A title may speak of radians though the numbers are degrees.
    if is_in_radians && angles.iter().all(|angle| angle.abs() < 13.0) {
        angles.iter_mut().for_each(|angle| *angle = angle.to_degrees());
    }
    Ok((angles, remarks))
}

/// All numbers below the titles, in reading order.
fn list(text: &str, expected: usize) -> Result<Column<'_>> {
    let rows = angle_table::rows(text, cells);
    // Titles and headers hold no number, or fewer numbers than words.
    let is_data = |row: &Row| {
        let filled = row.cells.iter().filter(|cell| !cell.is_empty());
        let (numbers, words): (Vec<&str>, _) = filled.partition(|cell| number(cell).is_some());
        numbers.len() >= words.len()
    };
    let start =
        rows.iter().position(is_data).ok_or_else(|| Error::refused("it holds no angles"))?;
    let (titles, rows) = rows.split_at(start);
    let filled = rows.iter().flat_map(|row| {
        row.cells.iter().filter(|cell| !cell.is_empty()).map(|&cell| (row.line, cell))
    });
    let cells = Vec::from_iter(filled);
    let is_wrapped = cells.len() == expected && !angle_table::is_counted(rows);
    match rows.iter().find(|row| row.cells.len() > 1) {
        Some(row) if rows.len() > 1 && cells.len() != rows.len() && !is_wrapped => {
            Err(Error::refused(format!(
                "line {} holds several numbers ({}), {} in all for {expected} rows of the sinogram; \
             write one angle a line with a decimal point, or name the column \"angle\" in a header",
                row.line,
                row.cells.join(" and "),
                cells.len()
            )))
        }
        _ => {
            let title = titles
                .last()
                .map(|title| title.cells.join(" "))
                .filter(|title| angle_table::names_something_else(title));
            let remarks = Vec::from_iter(title.map(|title| {
                format!("its numbers were taken as angles, though they are headed {title:?}")
            }));
            Ok(Column { cells, is_in_radians: false, remarks })
        }
    }
}
