//! Parsing the XML, and editing it in place.

use std::ops::Range;

use roxmltree::{Document, Node};

/// The XML parser is recursive, so nesting must be limited.
const MAX_DEPTH: usize = 100;

pub fn document(text: &str) -> std::result::Result<Document<'_>, String> {
    let mut depth: usize = 0;
    for pair in text.as_bytes().windows(2) {
        match pair {
            b"</" | b"/>" => depth = depth.saturating_sub(1),
            [b'<', b'!' | b'?'] => {}
            [b'<', _] if depth == MAX_DEPTH => return Err("it is nested too deeply".into()),
            [b'<', _] => depth += 1,
            _ => {}
        }
    }
    Document::parse(text).map_err(|error| error.to_string())
}

pub fn images<'a>(document: &'a Document) -> Vec<Node<'a, 'a>> {
    let is_pixels = |node: &Node| node.has_tag_name("Pixels");
    // One inside another would be edited twice.
    let is_outermost = |node: &Node| !node.ancestors().skip(1).any(|outer| is_pixels(&outer));
    document.descendants().filter(is_pixels).filter(is_outermost).collect()
}

/// Replaces ranges of the text, which must be in order and not overlap.
pub fn edited(text: &str, edits: impl Iterator<Item = (Range<usize>, String)>) -> String {
    let (mut new, mut done) = (String::new(), 0);
    for (place, replacement) in edits {
        new.extend([&text[done..place.start], &replacement]);
        done = place.end;
    }
    new + &text[done..]
}
