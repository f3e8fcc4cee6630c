//! Finds numbers in a program's output.
//!
//! A pattern only says where the number is. How far it reaches is decided here, so that no pattern, however it
//! is written, takes `1.5` from `1.5D+02`.

use std::ops::Range;

use regex_lite::{Captures, Regex, RegexBuilder};

use super::series;
use crate::number::{self, is_listed};
use crate::table::{self, Column, touching};
use crate::text::{counted, quote_end, quote_row};
use crate::warnings::Warnings;

/// The characters that end a word, beside white space and commas.
const WORD_ENDS: &str = ";)]}\"'<|%";

/// Where an output's values stand in relation to the matches.
#[derive(Clone)]
pub(crate) enum Layout {
    /// One at each match.
    Each,
    /// One after another, from a match on.
    List,
    /// In this column of the table below a match.
    Column(Column),
}

/// A match that counts.
struct Found {
    /// The group, or else the empty place at the end.
    group: Range<usize>,
    start: usize,
    end: usize,
}

pub(crate) struct Pattern {
    regex: Regex,
    layout: Layout,
    /// Whether the first match counts, and not the last.
    pub first: bool,
}

impl Pattern {
    pub fn new(pattern: &str, first: bool, layout: Layout) -> Result<Self, String> {
        let regex = RegexBuilder::new(pattern).multi_line(true).build();
        let regex = regex
            .map_err(|error| format!("{error}; write `\\` before a bracket or `*` that is meant as text"))?;
        if regex.captures_len() > 2 {
            return Err(
                "a pattern may have one group, around the number; write others as `(?:...)`".to_owned()
            );
        }
        Ok(Self { regex, layout, first })
    }

    /// Fills `y` with the values of `output`.
    pub fn find(&self, text: &str, output: &str, y: &mut [f64], warnings: &Warnings) -> Result<(), String> {
        let wanted = if matches!(self.layout, Layout::Each) { y.len() } else { 1 };
        let matches = self.regex.captures_iter(text).filter_map(|captures| Found::new(&captures, text));
        let matches: Vec<Found> = matches.take(if self.first { wanted } else { usize::MAX }).collect();
        let Some(last) = matches.last() else {
            return Err(format!("expected `{}` for `{output}`, got {}", self.regex, quote_end(text)));
        };
        match &self.layout {
            // A program may print the vector in every step. One that broke off would mix two of them.
            Layout::Each if !matches.len().is_multiple_of(wanted) => Err(format!(
                "expected `{}` {wanted} times for `{output}`, got it {}",
                self.regex,
                counted(matches.len(), "time")
            )),
            Layout::Each => {
                for (value, found) in y.iter_mut().zip(&matches[matches.len() - wanted..]) {
                    *value = self.value(found, text, output)?;
                }
                Ok(())
            }
            Layout::List => series::list(&text[last.start(text)..], output, y),
            Layout::Column(column) => {
                let line = text[..last.end].trim_end().rfind('\n').map_or(0, |end| end + 1);
                table::read(&text[line..], column, output, y, warnings)
            }
        }
    }

    fn value(&self, found: &Found, text: &str, output: &str) -> Result<f64, String> {
        let (source, start) = (self.regex.as_str(), found.start(text));
        // Such a pattern finds its column by skipping words, and would skip two numbers for one.
        let counts_words =
            source.contains(r"\S") && ![".*", ".+", "$"].iter().any(|open| source.contains(open));
        let skipped = text.get(found.start..start).unwrap_or_default();
        if counts_words && skipped.split_whitespace().any(touching::is_run) {
            let row = quote_row(text[found.start..].lines().next().unwrap_or_default());
            return Err(format!(
                "cannot tell which number is `{output}` in {row}: those before it touch; use `column`"
            ));
        }
        let whole = with_marks(text, start).filter(|whole| !source.contains(',') || !whole.contains(','));
        number::read(whole.unwrap_or_else(|| found.word(text)), output)
    }
}

impl Found {
    /// `None` for a part of a name: `mass` must find neither `fuel_mass`, nor the 2 of `mass2` as its value.
    fn new(captures: &Captures, text: &str) -> Option<Self> {
        let splits = |at: usize, inside: fn(char) -> bool| {
            let inside = |c: char| inside(c) || c == '_';
            text[..at].ends_with(inside) && text[at..].starts_with(inside)
        };
        let (Range { start, end }, group) = (captures.get(0)?.range(), captures.get(1));
        // A digit before a name may be Fortran's carriage control.
        let partial =
            splits(start, char::is_alphabetic) || (group.is_none() && splits(end, char::is_alphanumeric));
        (!partial).then(|| Self { group: group.map_or(end..end, |group| group.range()), start, end })
    }

    /// The start of the number that the group starts in, or that follows the match.
    fn start(&self, text: &str) -> usize {
        let rest = text[self.group.start..]
            .trim_start_matches(|c: char| c != '\n' && (c.is_whitespace() || c == '=' || c == ':'));
        number_start(text, text.len() - rest.len())
    }

    /// That number, or whatever stands in its place.
    fn word<'a>(&self, text: &'a str) -> &'a str {
        let start = self.start(text);
        let digits_end = start + number_length(&text[start..]);
        // Text that clings to a number may change its meaning, as in `10k`, unless the pattern expects it.
        let expected = start < digits_end && self.group.end <= digits_end && digits_end < self.end;
        if expected { &text[start..digits_end] } else { word(&text[start..]) }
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

/// The number around the byte `at`, if it has a decimal comma or marks between its thousands.
fn with_marks(text: &str, at: usize) -> Option<&str> {
    let is_part =
        |&(i, c): &(usize, char)| c.is_ascii_digit() || ".,".contains(c) || number::is_group_mark(text, i);
    let digits = text.len() - text[at..].trim_start_matches(['+', '-', '−']).len();
    let start = text[..digits].char_indices().rev().take_while(is_part).last().map_or(digits, |(i, _)| i);
    let mut after = text[digits..].char_indices().map(|(i, c)| (digits + i, c));
    let end = after.find(|letter| !is_part(letter)).map_or(text.len(), |(i, _)| i);
    let whole = text[start..end].trim_end_matches(['.', ',']);
    let is_grouped = whole.contains(|c: char| !c.is_ascii_digit() && !".,".contains(c));
    // Digits at the end of a name, as in `x1,5`, are no part of the number.
    let is_apart = !text[..start].ends_with(char::is_alphabetic);
    (is_grouped || (is_apart && number::has_local_marks(whole))).then_some(whole)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(pattern: &str, text: &str) -> Result<f64, String> {
        find_all(pattern, false, Layout::Each, text).map(|[value]| value)
    }

    fn find_all<const N: usize>(
        pattern: &str,
        first: bool,
        layout: Layout,
        text: &str,
    ) -> Result<[f64; N], String> {
        let mut y = [f64::NAN; N];
        Pattern::new(pattern, first, layout)?.find(text, "f", &mut y, &Warnings::default()).map(|()| y)
    }

    #[test]
    fn a_vector_comes_from_the_last_step_or_the_first() {
        for (pattern, layout, text) in [
            ("f =", Layout::List, "f = 1 2\nf = 3\n4\n"),
            (r"f\(\d\)", Layout::Each, "f(1) = 1\nf(2) = 2\nf(1) = 3\nf(2) = 4\n"),
            ("STEP", Layout::Column(Column::Index(1)), "STEP 1\na 1\nb 2\n\nSTEP 2 of 2\na 3\nb 4\n"),
            (r"STEP\s+", Layout::Column(Column::Index(1)), "STEP\n a 1\n b 2\nSTEP\n a 3\n b 4\n"),
        ] {
            assert_eq!(find_all(pattern, true, layout.clone(), text), Ok([1.0, 2.0]), "{text}");
            assert_eq!(find_all(pattern, false, layout, text), Ok([3.0, 4.0]), "{text}");
        }
        let broken_off = find_all::<2>("f", false, Layout::Each, "f 1\nf 2\nf 3");
        assert_eq!(broken_off.unwrap_err(), "expected `f` 2 times for `f`, got it 3 times");
    }

    #[test]
    fn a_part_of_another_name_is_no_match() {
        for pattern in ["mass", "mass =", r"mass = (\S+)"] {
            let text = "0mass = 2.5\nmass2 = 7\nmass_flow = 8\nfuel_mass = 9\nbiomass = 10";
            assert_eq!(find(pattern, text), Ok(2.5), "{pattern}");
        }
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
            ("<f>", "<f>2.5</f>"),
        ] {
            assert_eq!(find(pattern, text), Ok(2.5), "{text}");
        }
        assert_eq!(find(r"f,(\d+),", "f,2,5"), Ok(2.0));
        assert_eq!(find_all("f", true, Layout::Each, "f 1\nf 2"), Ok([1.0]));
    }

    #[test]
    fn what_is_not_one_number_is_a_failure() {
        for (pattern, text, words) in [
            ("f =", "f = 1\nf = ********", "too narrow"),
            ("f =", "f = 1,5", "decimal mark"),
            ("f =", "f = 1.234,5", "got `1.234,5`"),
            (r"f = (\d+)", "f = 10k", "got `10k`"),
            (r"f = ([\d.]+)", "f = 1.0-2.0", "got `1.0-2.0`"),
            (r"f.*?([\d.]+) kg", "f = 1,250.5 kg", "got `1,250.5`"),
            (r"f = (\d+).*kg", "f = 1,5 kg", "decimal mark"),
            ("f =", "f = -1'250.5", "got `1'250.5`"),
            ("f =", "f = 1\u{202f}250.5", "got `1 250.5`"),
            (r"^TOTAL\s+\S+", "TOTAL  90.00000-180.00000 450.00000", "those before it touch"),
            ("f =", "f =\n3", "got nothing"),
            ("f =", "diverged", "expected `f =` for `f`, got `diverged`"),
            ("(a)(b)", "", "one group"),
        ] {
            assert!(find(pattern, text).unwrap_err().contains(words), "{text}");
        }
    }
}
