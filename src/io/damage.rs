//! Signs of damage that no checksum tells of, and that a sound file can have too.

use super::sample::{Word, Words, with_words};

/// Fewer samples in a row say nothing.
const LEAST_ROW: usize = 8;

/// For a file that goes on for so many `bytes` after its samples.
pub(super) fn surplus(bytes: u64) -> String {
    format!(
        "it may be damaged: its header accounts for {bytes} bytes less than it holds, and those were left out; if slices are missing, export it again"
    )
}

/// A copy that was broken off leaves zeros where the slice before has noise. The `axes` name the file's
/// own order of the `words`.
pub(super) fn blank_tail(words: &Words, axes: &str) -> Option<String> {
    let rows = axes.find('y').filter(|&at| at > 0)?;
    let [page, row] = [rows, rows + 1].map(|from| words.shape()[from..].iter().product::<usize>());
    let share = with_words!(words, |words| blank_share(words.as_slice()?, page, row))?;
    Some(format!(
        "it may be damaged: its last {:.0}% are zeros, as when a copy is broken off; if those slices are not blank, copy it again",
        (100.0 * share).ceil()
    ))
}

fn blank_share<W: Word>(words: &[W], page: usize, row: usize) -> Option<f64> {
    let end = words.iter().rposition(|&word| word.into() != 0)? + 1;
    let is_noisy = |from: usize| {
        let pairs = words[from..from + row].windows(2);
        2 * pairs.filter(|pair| pair[0].into() != pair[1].into()).count() > row
    };
    let is_cut = row >= LEAST_ROW
        && (row..=words.len() - row).contains(&end)
        && is_noisy(end - row)
        && end.checked_sub(page).is_none_or(is_noisy);
    is_cut.then(|| 1.0 - end as f64 / words.len() as f64)
}
