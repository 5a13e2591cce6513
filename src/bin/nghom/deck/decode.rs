//! From the bytes that editors save to lines of text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// A file in a format that must be Unicode, such as TOML or JSON; or why it is not.
pub fn unicode(bytes: &[u8]) -> Result<String, String> {
    String::from_utf8(narrow(bytes)?.into_owned())
        .map_err(|_| "is in a legacy code page: save it as UTF-8".to_owned())
}

/// Without its byte-order mark, and as UTF-8 if it was UTF-16.
fn narrow(bytes: &[u8]) -> Result<Cow<'_, [u8]>, String> {
    let (encoding, mark) =
        Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked_encoding(bytes), 0));
    let mut bytes = Cow::Borrowed(&bytes[mark..]);
    if encoding != UTF_8 {
        let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes);
        bytes = text
            .ok_or("is not a text file, or is damaged UTF-16")?
            .into_owned()
            .into_bytes()
            .into();
    }
    if bytes.contains(&0) {
        return Err("is not a text file in UTF-8, UTF-16 or Latin-1".to_owned());
    }
    Ok(bytes)
}

/// The lines of a deck, or why it is not text.
pub fn lines(bytes: &[u8]) -> Result<Vec<String>, String> {
    narrow(bytes)?
        .split(|byte| *byte == b'\n')
        .flat_map(|line| line.trim_ascii_end().split(|byte| *byte == b'\r'))
        .enumerate()
        .map(|(index, line)| decode_line(line).map_err(|why| format!("line {}: {why}", index + 1)))
        .collect()
}

/// LTspice writes UTF-16 without a byte-order mark; its ASCII shows as alternate zero bytes.
fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    let head = &bytes[..bytes.len().min(4096)];
    let mostly_zero = |offset| {
        4 * head
            .iter()
            .skip(offset)
            .step_by(2)
            .filter(|byte| **byte == 0)
            .count()
            > head.len()
    };
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ => UTF_8,
    }
}

/// Line by line, because vendors' Latin-1 models get pasted into UTF-8 decks.
fn decode_line(bytes: &[u8]) -> Result<String, String> {
    if let Ok(text) = str::from_utf8(bytes) {
        return Ok(text.to_owned());
    }
    let text = WINDOWS_1252
        .decode_without_bom_handling(bytes)
        .0
        .into_owned();
    // The µ of another code page would be skipped, and the value read a million times too large.
    let code = text.split([';', '$']).next().unwrap_or_default();
    let is_card = code
        .trim_start()
        .starts_with(|first: char| first.is_ascii_alphabetic() || ".+".contains(first));
    let doubtful = code.split([' ', '\t', '=', '(', ',']).find(|word| {
        let suffix = word
            .trim_start_matches(|letter: char| letter.is_ascii_digit() || "+-.".contains(letter));
        suffix.len() < word.len()
            && suffix.starts_with(|letter: char| !letter.is_ascii() && !"µ°\u{a0}".contains(letter))
    });
    match doubtful {
        Some(word) if is_card => Err(format!(
            "the suffix of `{word}` is in an unknown code page: save the file as UTF-8"
        )),
        _ => Ok(text),
    }
}
