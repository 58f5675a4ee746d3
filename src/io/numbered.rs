//! The numbers in the names of slices: their natural order, and whether they make one sequence.

use std::collections::HashSet;

use super::error::{Error, Result};

/// Names of one pattern sort by their numbers.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Name {
    /// With `#` for each number.
    pub pattern: String,
    numbers: Vec<u128>,
    text: String,
}

impl Name {
    pub fn new(text: &str) -> Self {
        let (mut pattern, mut numbers) = (Vec::new(), Vec::new());
        for run in text.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
            if run[0].is_ascii_digit() {
                let push = |n: u128, digit: &u8| {
                    n.saturating_mul(10).saturating_add((digit - b'0').into())
                };
                numbers.push(run.iter().fold(0, push));
                pattern.push(b'#');
            } else {
                pattern.extend(run);
            }
        }
        Self { pattern: String::from_utf8_lossy(&pattern).into(), numbers, text: text.into() }
    }
}

/// Whether the name is the pattern with a number for each run of `#`.
pub(super) fn matches(pattern: &str, name: &str) -> bool {
    let Some((literal, rest)) = pattern.split_once('#') else { return pattern == name };
    name.strip_prefix(literal).is_some_and(|name| {
        let after = name.trim_start_matches(|c: char| c.is_ascii_digit());
        after.len() < name.len() && matches(rest.trim_start_matches('#'), after)
    })
}

/// Refuses sorted names that count along two axes, and warns of gaps.
pub(super) fn check_sequence(names: &[Name]) -> Result<Option<String>> {
    let (first, last) = (&names[0], &names[names.len() - 1]);
    let number = |name: &Name, place: usize| name.numbers.get(place).copied().unwrap_or(0);
    let distinct =
        |place| HashSet::<u128>::from_iter(names.iter().map(|name| number(name, place))).len();
    let counters = Vec::from_iter((0..first.numbers.len()).filter(|&place| distinct(place) > 1));
    if let Some(&place) = counters.iter().find(|&&place| distinct(place) == names.len()) {
        let steps = || {
            names.windows(2).map(|pair| number(&pair[1], place).abs_diff(number(&pair[0], place)))
        };
        let least = steps().min().unwrap_or(1);
        return Ok(steps().position(|step| step != least).map(|at| {
            format!(
                "the numbers jump from {} to {}, so slices may be missing",
                names[at].text,
                names[at + 1].text
            )
        }));
    }
    let grid = counters.iter().fold(1usize, |count, &place| count.saturating_mul(distinct(place)));
    if counters.len() > 1 && grid == names.len() {
        return Err(Error::refused(format!(
            "its files, from {} to {}, count along several axes; name one run of them, with # for its number",
            first.text, last.text
        )));
    }
    Ok((names.len() > 1).then(|| {
        format!(
            "no one number counts its files, which were stacked from {} to {}",
            first.text, last.text
        )
    }))
}
