//! How a table spells its numbers, and what parts its cells.

pub const MISSING: [&str; 8] = ["", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None"];

/// NaN for a sample that is missing.
pub fn number(cell: &str) -> Option<f64> {
    if MISSING.contains(&cell) {
        Some(f64::NAN)
    } else {
        cell.parse().or_else(|_| cell.replacen(',', ".", 1).parse()).ok()
    }
}

pub fn is_number(cell: &str) -> bool {
    !MISSING.contains(&cell) && number(cell).is_some()
}

pub fn is_comment(line: &str) -> bool {
    const SPREADSHEET_ERRORS: [&str; 6] =
        ["#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?"];
    line.starts_with('#') && !SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error))
}

/// A number such as `1,300`, if all with that mark are like it, and they are quoted or others lack it.
pub fn may_be_thousands<'a>(
    numbers: impl Iterator<Item = &'a str>,
    mark: char,
    are_quoted: bool,
) -> Option<&'a str> {
    let (mut example, mut is_odd) = (None, are_quoted);
    for number in numbers {
        match number.trim_start_matches('-').split_once(mark) {
            Some((whole, part))
                if whole.len() <= 3 && !whole.starts_with('0') && part.len() == 3 =>
            {
                example = example.or(Some(number));
            }
            Some(_) => return None,
            None => is_odd = true,
        }
    }
    example.filter(|_| is_odd)
}

/// As the last line shows it, and whether that is in doubt. One column with decimal commas has none,
/// and gets the semicolon.
pub fn delimiter(text: &str) -> (u8, bool) {
    let lines =
        Vec::from_iter(text.lines().filter(|line| !line.trim().is_empty() && !is_comment(line)));
    if let Some(is_sure) = decimal_commas(&lines) {
        return (b';', !is_sure);
    }
    let last = lines.last().map_or("", |line| line.trim_matches(' '));
    let unquoted = String::from_iter(last.split('"').step_by(2));
    (
        b";\t, ".iter().copied().find(|mark| unquoted.as_bytes().contains(mark)).unwrap_or(b','),
        false,
    )
}

/// Lines such as `10,25` are one column or two. If they are taken as one: whether that is sure.
fn decimal_commas(lines: &[&str]) -> Option<bool> {
    let start = lines.iter().position(|line| whole_and_part(line).is_some())?;
    let (titles, rows) = lines.split_at(start);
    let rows = rows.iter().map(|line| whole_and_part(line)).collect::<Option<Vec<_>>>()?;
    let pairs = Vec::from_iter(rows.iter().filter_map(|&(whole, part)| Some((whole, part?))));
    // Nobody writes a whole number as `05` or `-0`.
    let is_sure = pairs.iter().any(|&(whole, part)| whole == "-0" || is_padded(part));
    let firsts = Vec::from_iter(pairs.iter().filter_map(|(whole, _)| whole.parse::<i128>().ok()));
    let is_counted = firsts.len() > 2
        && firsts.len() == rows.len()
        && firsts.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]));
    match titles.last() {
        _ if pairs.is_empty() => None,
        Some(names) if names.contains(',') => is_sure.then_some(false),
        _ if is_sure => Some(true),
        None if pairs.len() == rows.len() => None,
        _ => (!is_counted).then_some(false),
    }
}

/// The digits before a line's comma, and after it if it has one.
fn whole_and_part(line: &str) -> Option<(&str, Option<&str>)> {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let (whole, part) =
        line.split_once(',').map_or((line, None), |(whole, part)| (whole, Some(part)));
    let size = whole.trim_start_matches('-');
    (is_digits(size) && !is_padded(size) && part.is_none_or(is_digits)).then_some((whole, part))
}

fn is_padded(digits: &str) -> bool {
    digits.len() > 1 && digits.starts_with('0')
}
