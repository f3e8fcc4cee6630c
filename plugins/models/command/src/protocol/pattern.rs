//! Finds a number in a program's output.
//!
//! A pattern only says where the number is. How far it reaches is decided here, so that no pattern, however it
//! is written, takes `1.5` from `1.5D+02`.

use regex_lite::{Captures, Regex, RegexBuilder};

use crate::number;
use crate::text::quote_end;

/// The characters that end a word, beside white space and commas.
const WORD_ENDS: &str = ";)]}\"'<|%";

pub(crate) struct Pattern {
    regex: Regex,
    /// Whether the first match counts, and not the last.
    pub first: bool,
}

impl Pattern {
    pub fn new(pattern: &str, first: bool) -> Result<Self, String> {
        let regex = RegexBuilder::new(pattern).multi_line(true).build();
        let regex = regex
            .map_err(|error| format!("{error}; write `\\` before a bracket or `*` that is meant as text"))?;
        if regex.captures_len() > 2 {
            return Err(
                "a pattern may have one group, around the number; write others as `(?:...)`".to_owned()
            );
        }
        Ok(Self { regex, first })
    }

    /// The number that starts at the pattern's group, or else follows its match.
    pub fn find(&self, text: &str, output: &str) -> Result<f64, String> {
        // Without a group, `mass` must not take the 2 of `mass2` for its value.
        let is_name = |c: char| c.is_alphanumeric() || c == '_';
        let splits_word = |end: usize| text[..end].ends_with(is_name) && text[end..].starts_with(is_name);
        let end = |found: &Captures| found.get(0).map_or(0, |whole| whole.end());
        let mut matches =
            self.regex.captures_iter(text).filter(|found| found.get(1).is_some() || !splits_word(end(found)));
        let Some(found) = (if self.first { matches.next() } else { matches.last() }) else {
            return Err(format!("expected `{}` for `{output}`, got {}", self.regex, quote_end(text)));
        };
        let match_end = end(&found);
        let (from, group_end) =
            found.get(1).map_or((match_end, match_end), |group| (group.start(), group.end()));
        let rest = text[from..]
            .trim_start_matches(|c: char| c != '\n' && (c.is_whitespace() || c == '=' || c == ':'));
        let start = number_start(text, text.len() - rest.len());
        let digits_end = start + number_length(&text[start..]);
        // Text that clings to a number may change its meaning, as in `10k`, unless the pattern expects it.
        let expected = start < digits_end && group_end <= digits_end && digits_end < match_end;
        let word = if expected { &text[start..digits_end] } else { word(&text[start..]) };
        number::read(word, output)
    }
}

/// Whether the byte at `i` belongs to a number. A letter does only between digits, as an exponent's.
fn is_numeric(bytes: &[u8], i: usize) -> bool {
    match bytes[i] {
        b'0'..=b'9' | b'.' | b'+' | b'-' | b'*' => true,
        b'e' | b'E' | b'd' | b'D' | b'q' | b'Q' => {
            i > 0
                && matches!(bytes[i - 1], b'0'..=b'9' | b'.')
                && matches!(bytes.get(i + 1), Some(b'0'..=b'9' | b'+' | b'-'))
        }
        _ => false,
    }
}

/// The start of the number that `at` lies in.
fn number_start(text: &str, at: usize) -> usize {
    let bytes = text.as_bytes();
    if at == bytes.len() || !is_numeric(bytes, at) {
        return at;
    }
    let start = (0..at).rev().take_while(|&i| is_numeric(bytes, i)).last().unwrap_or(at);
    text[..start].strip_suffix('−').map_or(start, str::len)
}

fn number_length(text: &str) -> usize {
    (0..text.len()).take_while(|&i| is_numeric(text.as_bytes(), i)).count()
}

/// The word that starts `text`, without the punctuation of a sentence or a list.
fn word(text: &str) -> &str {
    let word = text.split(|c: char| c.is_whitespace() || WORD_ENDS.contains(c)).next().unwrap_or("");
    let word = match word.split_once(',') {
        // `1,5` and `1.234,5` may have a decimal comma, so they stay whole and are refused.
        Some((before, after))
            if after.starts_with(|c: char| c.is_ascii_digit()) && !is_listed(before, after) =>
        {
            word
        }
        Some((before, _)) => before,
        None => word,
    };
    word.strip_suffix('.').filter(|sentence| sentence.contains('.')).unwrap_or(word)
}

/// Whether the comma between two runs of digits can only separate two numbers.
fn is_listed(before: &str, after: &str) -> bool {
    before.split_once('.').is_some_and(|(_, fraction)| fraction.len() != 3 || after.contains('.'))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(pattern: &str, text: &str) -> Result<f64, String> {
        Pattern::new(pattern, false)?.find(text, "f")
    }

    #[test]
    fn the_whole_number_is_taken_however_the_pattern_is_written() {
        for pattern in
            ["mass", "mass =", r"mass = (\S+)", r"mass = -?([0-9.]+)", r"mass.*(\d) ", r"mass = ([-.\d]+)"]
        {
            for (word, value) in [("0.25-120", 2.5e-121), ("1.5D+02", 150.0), ("-.5E-01", -0.05)] {
                assert_eq!(find(pattern, &format!("mass = 1 \nmass = {word} kg\n")), Ok(value), "{pattern}");
            }
        }
    }

    #[test]
    fn punctuation_is_left_out() {
        for (pattern, text) in [
            ("f is", "f is 2.5."),
            ("f", "(f: 2.5, g: 1)"),
            ("^f,", "f,2.5,3"),
            (r"f=(.*)kg", "f=2.5kg"),
            (r"^f\s+", "f\n  2.5\n"),
            ("mass", "mass = 2.5\nmass2 = 7\nmass_flow = 8"),
            ("<f>", "<f>2.5</f>"),
        ] {
            assert_eq!(find(pattern, text), Ok(2.5), "{text}");
        }
        assert_eq!(find(r"f,(\d+),", "f,2,5"), Ok(2.0));
        assert_eq!(Pattern::new("f", true).unwrap().find("f 1\nf 2", "f"), Ok(1.0));
    }

    #[test]
    fn what_is_not_one_number_is_a_failure() {
        for (pattern, text, words) in [
            ("f =", "f = 1\nf = ********", "too narrow"),
            ("f =", "f = 1,5", "decimal mark"),
            ("f =", "f = 1.234,5", "got `1.234,5`"),
            (r"f = (\d+)", "f = 10k", "got `10k`"),
            (r"f = ([\d.]+)", "f = 1.0-2.0", "got `1.0-2.0`"),
            ("f =", "f =\n3", "got nothing"),
            ("f =", "diverged", "expected `f =` for `f`, got `diverged`"),
            ("(a)(b)", "", "one group"),
        ] {
            assert!(find(pattern, text).unwrap_err().contains(words), "{text}");
        }
    }
}
