//! Which cells of a list or a table are the angles.

use std::cmp::Reverse;

use super::names::{angle_score, is_in_radians, is_no_angle};
use super::rows::{GAP, Row, column, is_counter, line, number, rows};
use super::text::decode_text;
use crate::io::error::{Error, Result};

/// In degrees, with warnings about how they were read.
pub type Angles = (Vec<f64>, Vec<String>);

/// A header lies among the first so many lines.
const LONGEST_PREAMBLE: usize = 500;

/// The ways to read lines as rows: at delimiters, at spaces, and as aligned columns.
type Split = fn(&[&str]) -> Vec<Row>;
const SPLITS: [Split; 3] = [
    at_delimiters,
    |lines| read(lines, b' ', for_spaces),
    |lines| read(lines, GAP, |line| for_spaces(line).replace("  ", "\x1f")),
];

/// A column that its header names; else a list; else the only column that can be meant.
pub fn angles(file: &[u8], expected: usize) -> Result<Angles> {
    let text = decode_text(file);
    let lines = Vec::from_iter(text.lines().filter_map(|line| line.split('#').next()));
    let is_filled = |row: &Row| filled(row).next().is_some();
    let tables = SPLITS.map(|split| Vec::from_iter(split(&lines).into_iter().filter(is_filled)));
    let named = SPLITS.iter().zip(&tables).find_map(|(&split, rows)| named(&text, split, rows));
    named.unwrap_or_else(|| {
        let has_commas = lines.iter().any(|line| line.contains(','));
        let unnamed = || tables.iter().find_map(|rows| unnamed(rows, expected, has_commas));
        list(&tables[0], expected).or_else(|error| unnamed().unwrap_or(Err(error)))
    })
}

fn read(lines: &[&str], delimiter: u8, tidy: impl Fn(&str) -> String) -> Vec<Row> {
    let text = String::from_iter(lines.iter().map(|line| tidy(line.trim()) + "\n"));
    rows(&text, delimiter).collect()
}

/// Makes quotes single, so that they join no cells, and joins a unit in brackets to its name.
fn for_spaces(line: &str) -> String {
    line.replace('"', "'").split(' ').fold(String::new(), |mut joined, word| {
        if word.starts_with(['(', '[']) && !is_angle(word) {
            joined.truncate(joined.trim_end().len());
        }
        joined + word + " "
    })
}

/// The line with semicolons, if it has a delimiter beside which a comma is decimal.
fn with_semicolons(line: &str) -> Option<String> {
    let line = if line.contains([';', '\t', '|']) {
        line.trim_end_matches(',').replace(['\t', '|'], ";").replace(",;", ";")
    } else {
        line.strip_prefix('"')?.strip_suffix('"')?.replace("\",", ";")
    };
    Some(line.replace('"', "'"))
}

/// Typed lists mix their delimiters, so each line has its own.
fn at_delimiters(lines: &[&str]) -> Vec<Row> {
    let mut all = read(lines, b';', |line| with_semicolons(line).unwrap_or_default());
    all.extend(read(lines, b',', |line| match with_semicolons(line) {
        Some(_) => String::new(),
        // An open quote would take in the lines below.
        None if line.matches('"').count() % 2 == 1 => line.replace('"', "'"),
        None => line.replace(", \"", ",\""),
    }));
    all.sort_by_key(line);
    // Spaces separate numbers too.
    for row in &mut all {
        let cells = row.clone();
        row.clear();
        for cell in &cells {
            match bare(cell).contains(char::is_whitespace)
                && bare(cell).split_whitespace().all(is_angle)
            {
                true => row.extend(cell.split_whitespace().filter(|word| is_angle(word))),
                false => row.push_field(cell),
            }
        }
    }
    all
}

fn filled(row: &Row) -> impl Iterator<Item = &str> {
    row.iter().filter(|cell| !bare(cell).is_empty())
}

/// Without the brackets and quotes of a list.
fn bare(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || "[]()\"'".contains(c))
}

/// Such as `(45.25)`, which is a spreadsheet's way to write a negative number.
fn is_bracketed(cell: &str) -> bool {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || "[]\"'".contains(c));
    let cell = without_unit(cell).trim_end();
    let is_unsigned = bare(cell).starts_with(|c: char| c.is_ascii_digit() || c == '.');
    cell.starts_with('(') && cell.ends_with(')') && is_unsigned
}

fn without_unit(cell: &str) -> &str {
    ["°", "degrees", "deg"].iter().find_map(|unit| cell.strip_suffix(unit)).unwrap_or(cell)
}

fn angle(cell: &str) -> Option<f64> {
    number(bare(without_unit(bare(cell))))
}

fn is_angle(cell: &str) -> bool {
    angle(cell).is_some()
}

fn values(rows: &[Row], index: usize) -> Option<Vec<f64>> {
    column(rows, index).map(angle).collect()
}

fn varies(values: &[f64]) -> bool {
    values.iter().any(|value| *value != values[0])
}

/// The angles under the first header that names any.
fn named(text: &str, split: Split, rows: &[Row]) -> Option<Result<Angles>> {
    // The names may be in a comment.
    let top = || text.lines().take(LONGEST_PREAMBLE);
    let uncommented = split(&Vec::from_iter(top().map(|l| l.trim_start_matches(['#', '%', ' ']))));
    let top = split(&Vec::from_iter(top()));
    let mut starts = (0..rows.len()).take_while(|&start| line(&rows[start]) <= LONGEST_PREAMBLE);
    starts.find_map(|start| {
        let (rows, width) = (&rows[start..], rows[start].len());
        let is_name = |cell: &str| !cell.split(',').next().is_some_and(is_angle);
        let fits = |names: &&Row| names.len() == width && names.iter().all(is_name);
        // A row of units may follow the names.
        let end = top.partition_point(|row| line(row) < line(&rows[0]));
        let headers = top[end.saturating_sub(2)..end].iter().filter_map(|header| {
            uncommented.iter().filter(|row| line(row) == line(header)).chain([header]).find(fits)
        });
        let headers = Vec::from_iter(headers.cloned());
        let names = (0..width).map(|index| Vec::from_iter(column(&headers, index)).join(" "));
        let is_table = || width > 1 || rows.iter().all(|row| row.len() == 1);
        choose(&Vec::from_iter(names), rows).filter(|_| is_table())
    })
}

/// The column with the likeliest name, of those that vary.
fn choose(names: &[String], rows: &[Row]) -> Option<Result<Angles>> {
    let score = |index: usize| angle_score(&names[index]);
    let is_constant =
        |index| rows.len() > 1 && values(rows, index).is_some_and(|all| !varies(&all));
    let candidates =
        (0..names.len()).filter(|&index| score(index) > 0 && is_angle(&rows[0][index]));
    let mut candidates = Vec::from_iter(candidates.take(64));
    candidates.sort_by_cached_key(|&index| (is_constant(index), Reverse(score(index))));
    let (&best, others) = candidates.split_first()?;
    let name = names[best].trim();
    if is_constant(best) && names.len() > 1 {
        return Some(Err(Error::refused(format!(
            "its column {name:?} never changes; name the column of the angles \"angle\""
        ))));
    }
    let is_rival = |&index: &usize| {
        !is_constant(index) && score(index) > 1 && values(rows, index) != values(rows, best)
    };
    let warning =
        (names.len() > 1 && (score(best) == 1 || others.iter().any(is_rival))).then(|| {
            format!("took the angles from the column {name:?}; if another is meant, save it alone")
        });
    Some(parse(rows.iter().zip(column(rows, best)).collect(), is_in_radians(name), warning))
}

/// All numbers below the titles, in reading order. A title has fewer numbers than words.
fn list(rows: &[Row], expected: usize) -> Result<Angles> {
    let is_data =
        |row| 2 * filled(row).filter(|cell| is_angle(cell)).count() >= filled(row).count();
    let start = rows.iter().position(is_data);
    let (titles, rows) = rows.split_at(start.ok_or_else(|| Error::refused("it holds no angles"))?);
    let cells =
        Vec::from_iter(rows.iter().flat_map(|row| filled(row).map(move |cell| (row, cell))));
    // A wrapped list may look as if its first column counted, but then all its numbers rise.
    let rises = cells.iter().filter_map(|(_, cell)| angle(cell)).is_sorted_by(|a, b| a < b);
    let is_numbered = values(rows, 0).is_some_and(|first| is_counter(&first)) && !rises;
    let is_list =
        rows.len() == 1 || cells.len() == rows.len() || cells.len() == expected && !is_numbered;
    if let Some(row) = rows.iter().find(|row| !is_list && row.len() > 1) {
        return Err(Error::refused(format!(
            "line {} holds several numbers ({}), {} in all for {expected} rows of the sinogram; \
             write one angle a line with a decimal point, or name the column \"angle\" in a header",
            line(row),
            Vec::from_iter(row).join(" and "),
            cells.len()
        )));
    }
    let title = titles.last().map(|title| Vec::from_iter(title).join(" "));
    let warning = title
        .filter(|title| is_no_angle(title))
        .map(|title| format!("its numbers were taken as angles, though they are headed {title:?}"));
    parse(cells, false, warning)
}

/// The one column of the last `expected` rows whose numbers vary and do not merely count.
fn unnamed(rows: &[Row], expected: usize, has_commas: bool) -> Option<Result<Angles>> {
    let (above, rows) = rows.split_at(rows.len().checked_sub(expected)?);
    let width = rows.first()?.len();
    let numeric = Vec::from_iter((0..width).filter_map(|at| Some((at, values(rows, at)?))));
    let candidates =
        numeric.iter().filter(|(_, all)| varies(all) && (numeric.len() == 1 || !is_counter(all)));
    let [&(index, _)] = Vec::from_iter(candidates)[..] else { return None };
    let name = above.last().filter(|row| row.len() == width).map_or("", |row| &row[index]);
    // The last line of a typed list has no delimiter at its end.
    let fits = |row: &Row| row.len() == width || rows[0].iter().skip(row.len()).eq([""]);
    let is_table = width > 1 && rows.iter().all(fits);
    // `12,5` may be one number.
    let may_be_decimal = (width, numeric.len(), above.len(), has_commas) == (2, 2, 0, true)
        && column(rows, 1).all(|cell| bare(cell).bytes().all(|byte| byte.is_ascii_digit()));
    let warning = format!("took the angles from column {}, as no header names them", index + 1);
    (is_table && !may_be_decimal && !is_angle(name) && !is_no_angle(name))
        .then(|| parse(rows.iter().zip(column(rows, index)).collect(), false, Some(warning)))
}

fn parse(cells: Vec<(&Row, &str)>, says_radians: bool, warning: Option<String>) -> Result<Angles> {
    let mut warnings = Vec::from_iter(warning);
    let bracketed = cells.iter().filter(|(_, cell)| is_bracketed(cell)).count();
    let are_negative = bracketed < cells.len();
    if bracketed > 0 {
        let sign = if are_negative { "negative" } else { "positive, as all are" };
        warnings.push(format!("the {bracketed} numbers in brackets were taken as {sign}"));
    }
    let signed = |(row, cell)| match angle(cell).filter(|angle| angle.is_finite()) {
        Some(angle) => Ok(if are_negative && is_bracketed(cell) { -angle } else { angle }),
        None => Err(Error::refused(format!(
            "line {}: {cell:?} is not an angle; write numbers such as 12.5",
            line(row)
        ))),
    };
    let mut angles = cells.into_iter().map(signed).collect::<Result<Vec<f64>>>()?;
    // A title may speak of radians though the numbers are degrees.
    if says_radians && angles.iter().all(|angle| angle.abs() < 13.0) {
        angles.iter_mut().for_each(|angle| *angle = angle.to_degrees());
    }
    Ok((angles, warnings))
}
