//! Choosing among the arrays of a file that holds several.

use super::error::{Error, Result};

const MOST_LISTED: usize = 12;

/// The name of the wanted array, or of the only one.
pub(super) fn choose<'a>(names: &'a [String], wanted: Option<&str>) -> Result<&'a str> {
    let more = if names.len() > MOST_LISTED { ", …" } else { "" };
    let listed = names[..names.len().min(MOST_LISTED)].join(", ") + more;
    match (names, wanted) {
        ([], _) => Err(Error::refused("it holds no array of numbers")),
        ([only], None) => Ok(only),
        ([first, ..], None) => Err(Error::refused(format!(
            "it holds several arrays ({listed}); name one, as in FILE:{first}"
        ))),
        (_, Some(wanted)) => {
            let found = names
                .iter()
                .find(|name| name.trim_start_matches('/') == wanted.trim_start_matches('/'));
            found.map(String::as_str).ok_or_else(|| {
                Error::refused(format!("it has no array {wanted}; name one of {listed}"))
            })
        }
    }
}
