//! Finding the column of a table that holds the angles.

use super::cells::{cells, number, words};
use super::error::{Error, Result};

/// A header lies among the first so many lines.
const LONGEST_PREAMBLE: usize = 500;
/// The words of a column's name, by how surely they mean the angle of a projection.
const SURE: &[&str] = &["angle", "angles", "theta", "thetas", "θ"];
const LIKELY: &[&str] =
    &["omega", "phi", "rot", "rotation", "tilt", "deg", "degs", "degree", "degrees", "°"];
const OTHER: &[&str] = &[
    "index",
    "idx",
    "id",
    "no",
    "nr",
    "num",
    "number",
    "count",
    "step",
    "increment",
    "delta",
    "error",
    "err",
    "std",
    "offset",
    "speed",
    "velocity",
    "rate",
    "time",
    "exposure",
    "temp",
    "temperature",
    "c",
    "s",
];

type Splitter = for<'a> fn(&'a str) -> Vec<&'a str>;
const SPLITTERS: [Splitter; 3] = [cells, |line| words(line, " "), |line| words(line, "  ")];

pub(super) struct Row<'a> {
    pub line: usize,
    pub cells: Vec<&'a str>,
}

pub(super) struct Column<'a> {
    /// Each with its line.
    pub cells: Vec<(usize, &'a str)>,
    pub is_in_radians: bool,
    pub remarks: Vec<String>,
}

/// The lines that hold more than a comment.
pub(super) fn rows(text: &str, split: Splitter) -> Vec<Row<'_>> {
    let row = |(line, text): (usize, _)| Row {
        line,
        cells: split(str::split(text, '#').next().unwrap_or_default()),
    };
    (1..)
        .zip(text.lines())
        .map(row)
        .filter(|row| row.cells.iter().any(|cell| !cell.is_empty()))
        .collect()
}

fn column<'a>(rows: &[Row<'a>], index: usize) -> Vec<(usize, &'a str)> {
    rows.iter().map(|row| (row.line, row.cells.get(index).copied().unwrap_or_default())).collect()
}

fn values(rows: &[Row], index: usize) -> Option<Vec<f64>> {
    column(rows, index).into_iter().map(|(_, cell)| number(cell)).collect()
}

fn is_counter(values: &[f64]) -> bool {
    values.len() > 2
        && values[0].fract() == 0.0
        && values.windows(2).all(|pair| pair[1] - pair[0] == 1.0)
}

fn varies(values: &[f64]) -> bool {
    values.iter().any(|value| *value != values[0])
}

/// Whether the first column only numbers the rows, and the numbers do not run on across them.
pub(super) fn is_counted(rows: &[Row]) -> bool {
    let all =
        Vec::from_iter(rows.iter().flat_map(|row| &row.cells).filter_map(|cell| number(cell)));
    values(rows, 0).is_some_and(|first| is_counter(&first)) && !all.is_sorted_by(|a, b| a < b)
}

/// In lower case; `rotAngle_deg` has three.
fn name_words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (c, before) in name.chars().zip(" ".chars().chain(name.chars())) {
        spaced.extend(
            (c.is_uppercase() && before.is_lowercase() || c == '°' || before == '°').then_some(' '),
        );
        spaced.push(if c.is_alphabetic() || c == '°' { c } else { ' ' });
    }
    spaced.to_lowercase().split_whitespace().map(String::from).collect()
}

fn has(name: &str, list: &[&str]) -> bool {
    name_words(name).iter().any(|word| list.contains(&&**word))
}

pub(super) fn names_something_else(name: &str) -> bool {
    has(name, OTHER) && !has(name, SURE) && !has(name, LIKELY) && name_words(name).len() <= 3
}

/// 0 for a name that says nothing of angles, and 1 for one that speaks of something about them.
fn rank(name: &str) -> u8 {
    let is_joined = |word: &String| {
        word.contains("theta")
            || word.contains("angle") && !word.ends_with("iangle") && !word.ends_with("ctangle")
    };
    let is_sure = has(name, SURE) || name_words(name).iter().any(is_joined);
    match (is_sure, has(name, LIKELY), has(name, OTHER)) {
        (true, _, false) => 3,
        (_, true, false) => 2,
        (true, _, true) => 1,
        _ => 0,
    }
}

/// The column whose header names angles, if there is one.
pub(super) fn named(text: &str) -> Option<Result<Column<'_>>> {
    let lines = Vec::from_iter(text.lines().take(LONGEST_PREAMBLE));
    SPLITTERS.into_iter().find_map(|split| {
        let rows = rows(text, split);
        let has_number = |cells: &[&str]| cells.iter().any(|cell| number(cell).is_some());
        let mut starts = rows
            .iter()
            .enumerate()
            .take_while(|(_, row)| row.line <= lines.len())
            .filter(|(_, row)| has_number(&row.cells));
        starts.find_map(|(start, row)| {
            // The names may be in a comment, and above a line of units.
            let above =
                lines[..row.line - 1].iter().rev().filter(|line| !line.trim().is_empty()).take(2);
            let headers = above.filter_map(|line| {
                let forms = [line, line.trim_start_matches(['#', '%', ' '])].map(split);
                forms
                    .into_iter()
                    .rev()
                    .find(|names| names.len() == row.cells.len() && !has_number(names))
            });
            let headers = Vec::from_iter(headers);
            let names = (0..row.cells.len()).map(|index| {
                Vec::from_iter(headers.iter().rev().map(|names| names[index])).join(" ")
            });
            let is_table =
                row.cells.len() > 1 || rows[start..].iter().all(|row| row.cells.len() == 1);
            choose(&Vec::from_iter(names), &rows[start..]).filter(|_| is_table)
        })
    })
}

fn choose<'a>(names: &[String], rows: &[Row<'a>]) -> Option<Result<Column<'a>>> {
    let is_candidate =
        |&index: &usize| rank(&names[index]) > 0 && number(rows[0].cells[index]).is_some();
    let mut candidates = Vec::from_iter((0..names.len()).filter(is_candidate).take(64));
    let is_constant =
        |index: usize| rows.len() > 1 && values(rows, index).is_some_and(|values| !varies(&values));
    candidates
        .sort_by_cached_key(|&index| (is_constant(index), std::cmp::Reverse(rank(&names[index]))));
    let (&best, others) = candidates.split_first()?;
    let name = names[best].trim();
    if is_constant(best) && names.len() > 1 {
        return Some(Err(Error::refused(format!(
            "its column {name:?} never changes; name the column of the angles \"angle\""
        ))));
    }
    let is_rival = |&index: &usize| {
        !is_constant(index) && rank(&names[index]) > 1 && values(rows, index) != values(rows, best)
    };
    let is_doubtful = names.len() > 1 && (rank(name) == 1 || others.iter().any(is_rival));
    let remarks = Vec::from_iter(is_doubtful.then(|| {
        format!("took the angles from the column {name:?}; if another is meant, save it alone")
    }));
    let is_in_radians = has(name, &["rad", "radian", "radians"]) && !has(name, &["deg", "degrees"]);
    Some(Ok(Column { cells: column(rows, best), is_in_radians, remarks }))
}

/// The one column of the last `expected` rows whose numbers vary and do not merely count.
pub(super) fn unnamed(text: &str, expected: usize) -> Option<Column<'_>> {
    SPLITTERS.into_iter().find_map(|split| {
        let all = rows(text, split);
        let (above, rows) = all.split_at(all.len().checked_sub(expected)?);
        let width = rows.first()?.cells.len();
        if width < 2 || rows.iter().any(|row| row.cells.len() != width) {
            return None;
        }
        let numeric =
            Vec::from_iter((0..width).filter_map(|index| Some((index, values(rows, index)?))));
        let candidates =
            Vec::from_iter(numeric.iter().filter(|(_, values)| {
                varies(values) && (numeric.len() == 1 || !is_counter(values))
            }));
        let &[&(index, _)] = &candidates[..] else { return None };
        let heading =
            above.last().filter(|row| row.cells.len() == width).map_or("", |row| row.cells[index]);
        // `12,5` may be one number.
        let is_digits = |row: &Row| row.cells[1].bytes().all(|byte| byte.is_ascii_digit());
        let may_be_decimal = numeric.len() == 2
            && width == 2
            && text.contains(',')
            && above.is_empty()
            && rows.iter().all(is_digits);
        (!may_be_decimal && number(heading).is_none() && !names_something_else(heading)).then(
            || Column {
                cells: column(rows, index),
                is_in_radians: false,
                remarks: vec![format!(
                    "took the angles from column {}, as no header names them",
                    index + 1
                )],
            },
        )
    })
}
