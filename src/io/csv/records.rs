//! Which lines of a table are headers, and which hold its numbers.

use csv::{ReaderBuilder, StringRecord, Trim};

use super::dialect::{MISSING, is_comment, is_number, number};
use crate::io::error::{Error, Result};
use crate::io::raster::SampleLimit;

/// The records above the numbers, and those with them.
pub fn records(
    text: &str,
    delimiter: u8,
    limit: SampleLimit,
) -> Result<(Vec<StringRecord>, Vec<StringRecord>)> {
    let mut reader = ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .trim(Trim::All)
        .delimiter(delimiter)
        .from_reader(text.as_bytes());
    let mut all = Vec::new();
    for record in reader.records() {
        let mut record = record.map_err(Error::damaged)?;
        if delimiter == b' ' {
            let position = record.position().cloned();
            record = record.iter().filter(|cell| !cell.is_empty()).collect();
            record.set_position(position);
        }
        all.extend((!record.is_empty()).then_some(record));
    }
    let is_remark = |record: &StringRecord| is_comment(&record[0]);
    let model = all.iter().rfind(|record| !is_remark(record) && record.iter().any(is_number));
    let model = model.ok_or_else(|| {
        Error::refused("it holds no numbers; save a table with a signal in each column")
    })?;
    let numeric = Vec::from_iter(model.iter().map(is_number));
    let is_data = |record: &StringRecord| {
        let cells = || {
            record.iter().zip(&numeric).filter(|&(_, &is_numeric)| is_numeric).map(|(cell, _)| cell)
        };
        // pandas heads its index with nothing, and its columns with numbers.
        let is_pandas = numeric.len() > 1
            && numeric[0]
            && record[0].is_empty()
            && record.position().is_some_and(|at| at.record() == 0);
        !is_remark(record)
            && record.len() == numeric.len()
            && cells().all(|cell| number(cell).is_some())
            && cells().any(is_number)
            && !is_pandas
    };
    let start = all.iter().position(is_data).ok_or_else(|| {
        Error::refused("it holds headers only; save a table with a signal in each column")
    })?;
    // A lone signal may open with samples that are missing.
    let is_gap = |record: &&StringRecord| {
        numeric.len() == 1 && record.len() == 1 && MISSING.contains(&&record[0])
    };
    let gaps = all[..start].iter().rev().take_while(is_gap).count();
    let mut rows = all.split_off(start - gaps);
    // Right below the names, a row with any number is one of data, whatever else it holds.
    let is_names =
        |record: &StringRecord| record.len() == numeric.len() && !record.iter().any(is_number);
    if let [.., names, _] = &all[..]
        && is_names(names)
    {
        let first = all.pop_if(|row| {
            row.len() == numeric.len() && !is_remark(row) && row.iter().any(is_number)
        });
        rows.splice(..0, first);
    }
    let is_blank =
        |record: &StringRecord| numeric.len() > 1 && record.len() == 1 && record[0].is_empty();
    rows.retain(|record| !is_remark(record) && !is_blank(record));
    // A spreadsheet may save empty rows below its table.
    while rows.pop_if(|row| numeric.len() > 1 && row.iter().all(str::is_empty)).is_some() {}
    if let Some(row) = rows.iter().find(|row| row.len() != numeric.len()) {
        let cause = format!(
            "line {} has {} cells where others have {}; mend or remove it",
            line(row),
            row.len(),
            numeric.len()
        );
        return Err(Error::refused(cause));
    }
    limit.admit(&[rows.len(), numeric.len()])?;
    Ok((all, rows))
}

pub fn line(record: &StringRecord) -> u64 {
    record.position().map_or(0, |position| position.line())
}
