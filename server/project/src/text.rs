//! Text files as editors save them, decoded to one form.

use std::path::Path;

use crate::{Error, Result};

/// Reads a text file from disk. See [`decode`].
pub fn read(path: &Path) -> Result<String> {
    std::fs::read(path)
        .map_err(Error::new)
        .and_then(|bytes| decode(&bytes))
        .map_err(|error| error.in_file(path))
}

/// Decodes UTF-8, UTF-16 or UTF-32, and drops the byte-order mark.
///
/// A file whose lines all end in CRLF (or all in CR) gets LF, so a checkout on Windows gives the same
/// data and checksum. Mixed endings stay: there a CR is likely to be data, as in a dumped string.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] => utf32(bytes, u32::from_le_bytes)?,
        [0, 0, 0xFE, 0xFF, ..] => utf32(bytes, u32::from_be_bytes)?,
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => utf8(bytes)?,
    };
    let text = text
        .trim_start_matches('\u{FEFF}')
        .trim_end_matches('\u{1A}');
    if let Some(at) = text.find('\0') {
        return Err(Error::on_line(
            line_at(text.as_bytes(), at),
            "holds a NUL character; save the file as plain UTF-8 text",
        ));
    }
    Ok(match text.matches('\n').count() {
        0 => text.replace('\r', "\n"),
        lines if lines == text.matches("\r\n").count() => text.replace("\r\n", "\n"),
        _ => text.to_owned(),
    })
}

fn line_at(bytes: &[u8], offset: usize) -> usize {
    bytes[..offset].split(|&byte| byte == b'\n').count()
}

fn utf8(bytes: &[u8]) -> Result<String> {
    str::from_utf8(bytes).map(str::to_owned).map_err(|error| {
        let at = error.valid_up_to();
        let message = format!(
            "byte 0x{:02X} is not UTF-8, and the file does not say its code page; save it as UTF-8",
            bytes[at]
        );
        Error::on_line(line_at(bytes, at), message)
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> = char::decode_utf16(units.iter().copied().map(unit))
        .map(std::result::Result::ok)
        .collect();
    text.filter(|_| rest.is_empty())
        .ok_or_else(|| Error::new("starts as UTF-16 but is damaged; save it as UTF-8"))
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> = units
        .iter()
        .copied()
        .map(unit)
        .map(char::from_u32)
        .collect();
    text.filter(|_| rest.is_empty())
        .ok_or_else(|| Error::new("starts as UTF-32 but is damaged; save it as UTF-8"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_form_reads_alike() {
        let saved = "\u{FEFF}select 'café';\r\nselect 2;\r\n";
        let little: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let wide: Vec<u8> = saved
            .chars()
            .flat_map(|c| u32::from(c).to_le_bytes())
            .collect();
        for bytes in [
            saved.as_bytes(),
            &little,
            &big,
            &little[2..],
            &big[2..],
            &wide,
        ] {
            assert_eq!(decode(bytes).unwrap(), "select 'café';\nselect 2;\n");
        }
    }

    #[test]
    fn a_carriage_return_inside_data_is_kept() {
        assert_eq!(decode(b"select 'a\r\nb';\n").unwrap(), "select 'a\r\nb';\n");
    }

    #[test]
    fn a_code_page_is_not_guessed() {
        let error = decode(b"select 1;\nselect 'caf\xE9';").unwrap_err();
        assert!(
            error.to_string().starts_with("line 2: byte 0xE9"),
            "{error}"
        );
    }
}
