//! A result as a table, in the form of the one that it came from.

use std::io::Write;

use csv::WriterBuilder;
use ndarray::{ArrayViewD, Axis};

use super::rows::is_number;
use crate::io::error::Result;
use crate::io::input_header::{CsvLayout, InputHeader};
use crate::io::metadata::Metadata;
use crate::io::sample::Value;

/// A spreadsheet would run a cell that opens like a formula.
fn escape_formula(cell: &str) -> String {
    let is_formula = cell.starts_with(['=', '+', '-', '@', '\t', '\r']) && !is_number(cell);
    format!("{}{cell}", if is_formula { "'" } else { "" })
}

/// One or two axes, of which the first runs down the table.
pub fn encode<T: Value>(
    values: ArrayViewD<T>,
    metadata: &Metadata,
    out: &mut dyn Write,
) -> Result<()> {
    let rows = values.len_of(Axis(0));
    let bare = CsvLayout {
        delimiter: b',',
        has_decimal_commas: false,
        headers: Vec::new(),
        columns: vec![None; values.len() / rows],
        rows,
    };
    let layout = match &metadata.input_header {
        Some(InputHeader::Csv(own))
            if own.rows * own.columns.iter().filter(|kept| kept.is_none()).count()
                == values.len() =>
        {
            own
        }
        _ => &bare,
    };
    let mut digits = values.iter().map(|&value| {
        let value: f64 = value.into();
        // The shortest digits that read back the same.
        let digits =
            if size_of::<T>() == 4 { format!("{:?}", value as f32) } else { format!("{value:?}") };
        if layout.has_decimal_commas { digits.replace('.', ",") } else { digits }
    });
    let mut writer =
        WriterBuilder::new().flexible(true).delimiter(layout.delimiter).from_writer(out);
    let mut write = |record: &mut dyn Iterator<Item = String>| {
        writer.write_record(record).map_err(std::io::Error::from)
    };
    for header in &layout.headers {
        write(&mut header.iter().map(escape_formula))?;
    }
    for row in 0..layout.rows {
        write(&mut layout.columns.iter().filter_map(|kept| {
            kept.as_ref().map(|cells| escape_formula(&cells[row])).or_else(|| digits.next())
        }))?;
    }
    Ok(writer.flush()?)
}
