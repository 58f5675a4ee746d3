//! The letters of an array's axes, and how sure they are.

/// Whose word the axes of a file go by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Naming {
    Stated,
    /// As is usual for such a file.
    Guessed,
    /// Frames were taken for depth, and are as likely to be a film.
    Doubtful,
}

/// The axes of an array whose file does not name them. The `shape` of `complex` numbers is without their parts.
pub(super) fn usual(shape: &[usize], complex: bool) -> Option<&'static str> {
    match shape {
        [_] => Some("x"),
        [_, _] => Some("yx"),
        [_, _, ..=4] if !complex => Some("yxc"),
        [_, _, _] => Some("zyx"),
        [_, _, _, ..=4] if !complex => Some("zyxc"),
        [_, _, _, _] => Some("tzyx"),
        _ => None,
    }
}

/// Whether these are letters of `tzyxc`, each once, and one of them spatial.
pub fn are_axes(letters: &str) -> bool {
    let is_sound = |(at, letter)| "tzyxc".contains(letter) && letters.find(letter) == Some(at);
    letters.contains(['z', 'y', 'x']) && letters.char_indices().all(is_sound)
}

/// The letters, if no two axes share one.
pub(super) fn named(letters: String) -> Option<String> {
    are_axes(&letters).then_some(letters)
}
