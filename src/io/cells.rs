//! The cells and numbers of a line that someone typed or a spreadsheet saved.

/// Splits a line at its strongest separator. Beside semicolons, tabs or quotes a comma is decimal.
pub(super) fn cells(line: &str) -> Vec<&str> {
    let line = line.trim();
    let parts: Vec<&str> = if line.contains([';', '\t', '|']) {
        line.split([';', '\t', '|']).map(|cell| cell.trim_end_matches(',')).collect()
    } else if line.starts_with('"') && line.ends_with('"') {
        line.split("\",").collect()
    } else {
        line.split(',').collect()
    };
    let mut cells = Vec::new();
    for cell in parts.into_iter().map(unwrapped) {
        let words = || cell.split_whitespace().map(unwrapped);
        match words().all(|word| number(word).is_some()) && !cell.is_empty() {
            true => cells.extend(words()),
            false => cells.push(cell),
        }
    }
    cells
}

/// Splits a line at each `gap` of spaces. A unit in brackets stays with its name.
pub(super) fn words<'a>(line: &'a str, gap: &str) -> Vec<&'a str> {
    let is_unit = |word: &&str| word.starts_with(['(', '[']) && number(word).is_none();
    let mut places: Vec<std::ops::Range<usize>> = Vec::new();
    let mut start = 0;
    for word in line.split(gap) {
        match places.last_mut() {
            _ if word.trim().is_empty() => {}
            Some(name) if is_unit(&word.trim()) => name.end = start + word.len(),
            _ => places.push(start..start + word.len()),
        }
        start += word.len() + gap.len();
    }
    places.into_iter().map(|place| unwrapped(&line[place])).collect()
}

/// Without spaces, quotes and the brackets of a list. An accountant's brackets stay.
fn unwrapped(cell: &str) -> &str {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || "[]\"'".contains(c));
    if accounted(cell).is_some() {
        cell
    } else {
        cell.trim_matches(|c: char| c.is_whitespace() || "[]()\"'".contains(c))
    }
}

/// What stands inside `(45.25)`, which is a spreadsheet's way to write a negative number.
pub(super) fn accounted(cell: &str) -> Option<&str> {
    let inside = cell.strip_prefix('(')?.strip_suffix(')')?;
    (inside.starts_with(|c: char| c.is_ascii_digit() || c == '.')
        && !inside.contains(char::is_whitespace))
    .then_some(inside)
}

/// Brackets are passed over.
pub(super) fn number(cell: &str) -> Option<f64> {
    let cell = accounted(cell).unwrap_or(cell);
    let digits =
        ["°", "degrees", "deg"].iter().find_map(|unit| cell.strip_suffix(unit)).unwrap_or(cell);
    digits.trim_end().replacen(',', ".", 1).parse().ok()
}
