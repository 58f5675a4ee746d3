//! The reader of tables: from text to rows of cells, and from cells to numbers.

use csv::{ReaderBuilder, Trim};

pub type Row = csv::StringRecord;

/// Stands for the two or more spaces between aligned columns.
pub const GAP: u8 = 0x1f;

/// Empty lines give no row. Several spaces or gaps in a run are one delimiter.
pub fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut reader = ReaderBuilder::new();
    reader.has_headers(false).flexible(true).trim(Trim::All).delimiter(delimiter);
    // A flexible reader of valid text cannot fail.
    let records = reader.from_reader(text.as_bytes()).into_records().flatten();
    let row = move |mut row: Row| {
        // A record's position is before the empty lines above it.
        let mut at = row.position()?.clone();
        let empty = text.as_bytes()[at.byte() as usize..].iter().take_while(|&&byte| byte == b'\n');
        at.set_line(at.line() + empty.count() as u64);
        if matches!(delimiter, b' ' | GAP) {
            row = row.iter().filter(|cell| !cell.is_empty()).collect();
        }
        row.set_position(Some(at));
        (!row.is_empty()).then_some(row)
    };
    records.filter_map(row)
}

/// Counted from 1.
pub fn line(row: &Row) -> usize {
    row.position().map_or(0, |position| position.line() as usize)
}

/// A row that is too short gives an empty cell.
pub fn column(rows: &[Row], index: usize) -> impl Iterator<Item = &str> {
    rows.iter().map(move |row| row.get(index).unwrap_or_default())
}

/// With a decimal point or a decimal comma.
pub fn number(cell: &str) -> Option<f64> {
    cell.parse().or_else(|_| cell.replacen(',', ".", 1).parse()).ok()
}

pub fn is_number(cell: &str) -> bool {
    number(cell).is_some()
}

/// Whether the values only number their rows.
pub fn is_counter(values: &[f64]) -> bool {
    values.len() > 2
        && values[0].fract() == 0.0
        && values.windows(2).all(|pair| pair[1] - pair[0] == 1.0)
}
