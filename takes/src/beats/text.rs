//! Bytes to text, however an editor or a spreadsheet saved them.

use crate::error::Cause;

/// Text with `\n` line ends. Only digits and headings matter to us, so a legacy code page does no harm.
pub(super) fn decode(bytes: &[u8]) -> Result<String, Cause> {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] => utf32(bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..=0xFF, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0xFF, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    // DOS programs end a file with Ctrl-Z, and joining files leaves byte-order marks in the middle.
    let text = text.trim_end_matches(['\0', '\x1A']).replace("\r\n", "\n");
    if text.contains('\0') {
        return Err(Cause::invalid("it is not a beat file: save the beats as text, CSV, JAMS or MIDI"));
    }
    Ok(text.chars().filter(|c| !matches!(c, '\u{FEFF}' | '\u{200B}'..='\u{200F}')).map(plain).collect())
}

/// The ASCII character that a typographic or full-width one stands for.
fn plain(character: char) -> char {
    match character {
        '\r' | '\u{85}' | '\u{2028}' => '\n',
        '\u{A0}' | '\u{202F}' | '\u{3000}' => ' ',
        '\u{2212}' => '-',
        '！'..='～' => char::from((character as u32 - 0xFEE0) as u8),
        _ => character,
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.as_chunks().0.iter().copied().map(unit);
    char::decode_utf16(units).map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let units = bytes.as_chunks().0.iter().copied().map(unit);
    units.map(|unit| char::from_u32(unit).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}
