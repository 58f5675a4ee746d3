//! From bytes to text.

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// With plain line ends and minus signs. A byte order mark overrides the default encoding.
pub fn decode_text(file: &[u8]) -> String {
    // Detectors need prose: in a table of numbers they take `°` and `µ` for other scripts.
    let default = match file {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        _ => str::from_utf8(file).map_or(WINDOWS_1252, |_| UTF_8),
    };
    let text = default.decode(file).0.replace("\r\n", "\n").replace('\r', "\n");
    text.replace(['\u{feff}', '\u{1a}'], "").replace('−', "-")
}
