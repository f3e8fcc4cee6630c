//! Text from programs and from users' files.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// The most characters of a program's output that a message quotes.
const QUOTED: usize = 200;

/// A file's bytes without a byte-order mark, with UTF-16 turned into UTF-8 and each line end into `\n`.
///
/// Other bytes stay, so a comment in a legacy code page reaches the program as it was written.
pub(crate) fn normalise(bytes: &[u8]) -> Cow<'_, [u8]> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, 1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, 0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let mut bytes = Cow::Borrowed(&bytes[mark..]);
    if encoding != UTF_8 {
        bytes = encoding.decode_without_bom_handling(&bytes).0.into_owned().into_bytes().into();
    }
    if !bytes.contains(&b'\r') {
        return bytes;
    }
    let single = (0..bytes.len()).filter(|&i| !bytes[i..].starts_with(b"\r\n"));
    single.map(|i| if bytes[i] == b'\r' { b'\n' } else { bytes[i] }).collect()
}

/// A program's output as text.
pub(crate) fn decode(bytes: &[u8]) -> String {
    String::from_utf8_lossy(&normalise(bytes)).into_owned()
}

/// The beginning of `text`, for a message.
pub(crate) fn quote(text: &str) -> String {
    let text = text.trim();
    match text.char_indices().nth(QUOTED) {
        _ if text.is_empty() => "nothing".to_owned(),
        Some((cut, _)) => format!("`{}...`", one_line(&text[..cut])),
        None => format!("`{}`", one_line(text)),
    }
}

/// A row of a table, for a message. Its blanks stay, since they may be all that shows an empty cell.
pub(crate) fn quote_row(line: &str) -> String {
    let shown: String = line.trim_end().chars().take(QUOTED).collect();
    let more = if shown.len() < line.trim_end().len() { "..." } else { "" };
    let shown = shown.replace('\t', "\\t").replace(char::is_control, "\u{fffd}");
    if shown.is_empty() { "nothing".to_owned() } else { format!("`{shown}{more}`") }
}

/// The end of `text`, for a message.
pub(crate) fn quote_end(text: &str) -> String {
    let text = text.trim();
    match text.char_indices().nth_back(QUOTED) {
        Some((cut, _)) => format!("`...{}`", one_line(&text[cut..])),
        None => quote(text),
    }
}

fn one_line(text: &str) -> String {
    let lines = text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "));
    lines
        .filter(|line| !line.is_empty())
        .collect::<Vec<_>>()
        .join(" | ")
        .replace(char::is_control, "\u{fffd}")
}

/// `1 value` or `2 values`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A message that `word` is no known `kind`, with the nearest that is.
pub(crate) fn unknown<'a>(kind: &str, word: &str, known: impl IntoIterator<Item = &'a String>) -> String {
    let folded = word.to_lowercase();
    let nearest = known.into_iter().min_by_key(|name| strsim::osa_distance(&folded, &name.to_lowercase()));
    let hint = nearest.map(|name| format!(" (the nearest is `{name}`)")).unwrap_or_default();
    format!("there is no {kind} {}{hint}", quote(word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_encodings_and_line_ends_make_no_difference() {
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
        let files: [Vec<u8>; 5] = [
            "\u{feff}1 µm\r\n2\r\n".into(),
            "1 µm\r2\r".into(),
            utf16("\u{feff}1 µm\r\n2\r\n", u16::to_le_bytes),
            utf16("\u{feff}1 µm\n2\n", u16::to_be_bytes),
            utf16("1 µm\n2\n", u16::to_le_bytes),
        ];
        for file in files {
            assert_eq!(decode(&file), "1 µm\n2\n");
        }
        assert_eq!(*normalise(b"\xb5m\r\n"), *b"\xb5m\n");
    }

    #[test]
    fn quotations_are_short_single_lines() {
        assert_eq!(quote("  a\t b\n\n\u{1b}c\n"), "`a b | \u{fffd}c`");
        let long = format!("first{}last", "é".repeat(1000));
        assert!(quote(&long).starts_with("`first") && quote(&long).len() < 500);
        assert!(quote_end(&long).ends_with("last`") && quote_end(&long).len() < 500);
    }
}
