//! Text files in the encodings that people save them in.

/// UTF-16 if it looks so, else UTF-8, else Latin-1: digits are alike in all code pages.
pub(super) fn decode_text(file: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &file.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>(),
        )
    };
    let text = match file {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8(file.to_vec())
            .unwrap_or_else(|_| file.iter().map(|&byte| char::from(byte)).collect()),
    };
    text.replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace(['\u{feff}', '\u{1a}'], "")
        .replace('−', "-")
}
