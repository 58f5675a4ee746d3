//! What separates the columns of signals, and whether a comma is decimal.

use super::header::is_comment;
use super::rows::{is_counter, number};

/// The last line's delimiter, and whether that is in doubt. One column with decimal commas has
/// none, and gets the semicolon.
pub fn delimiter(text: &str) -> (u8, bool) {
    let lines =
        Vec::from_iter(text.lines().filter(|line| !line.trim().is_empty() && !is_comment(line)));
    let last = lines.last().map_or("", |line| line.trim_matches(' '));
    let unquoted = String::from_iter(last.split('"').step_by(2));
    let found = b";\t, ".iter().find(|mark| unquoted.as_bytes().contains(mark));
    decimal_commas(&lines).map_or((*found.unwrap_or(&b','), false), |is_sure| (b';', !is_sure))
}

/// Lines such as `10,25` are one column or two. If they are taken as one: whether that is sure.
fn decimal_commas(lines: &[&str]) -> Option<bool> {
    let (titles, rows) = lines.split_at(lines.iter().position(|line| digits(line).is_some())?);
    let mut pairs = rows.iter().map(|line| digits(line)).collect::<Option<Vec<_>>>()?;
    pairs.retain(|(_, part)| !part.is_empty());
    let are_all_pairs = pairs.len() == rows.len();
    // Nobody writes a whole number as `05` or `-0`.
    let is_sure = pairs.iter().any(|&(whole, part)| whole == "-0" || is_padded(part));
    let firsts = Vec::from_iter(pairs.iter().filter_map(|(whole, _)| number(whole)));
    match titles.last() {
        _ if pairs.is_empty() => None,
        Some(names) if names.contains(',') => is_sure.then_some(false),
        _ if is_sure => Some(true),
        title if are_all_pairs && (title.is_none() || is_counter(&firsts)) => None,
        _ => Some(false),
    }
}

/// The digits before and after the comma of a line such as `-10,25` or `10`.
fn digits(line: &str) -> Option<(&str, &str)> {
    let (whole, part) = line.split_once(',').unwrap_or((line, ""));
    let size = whole.trim_start_matches('-');
    let are_digits = size.bytes().chain(part.bytes()).all(|byte| byte.is_ascii_digit());
    (are_digits && !size.is_empty() && !is_padded(size) && !line.ends_with(','))
        .then_some((whole, part))
}

fn is_padded(digits: &str) -> bool {
    digits.len() > 1 && digits.starts_with('0')
}
