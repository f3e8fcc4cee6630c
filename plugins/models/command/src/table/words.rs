//! The words of a line with their places on the screen, and what kind of cell a word can be.

use std::ops::Range;

use super::touching;
use crate::number::{self, is_number};

const TAB_STOP: usize = 8;
/// How far from the middle of its heading a centred number may be, in characters.
const OFF_CENTRE: usize = 1;
/// What programs print in place of a number, beside stars.
const PLACEHOLDERS: [&str; 10] = ["", "-", "--", "---", ".", "?", "na", "n/a", "null", "none"];

/// The places by which a column may be set: a word's start, its end, and its decimal point.
pub(super) const EDGES: [fn(&Word) -> usize; 3] = [
    |word| word.start,
    |word| word.end,
    |word| word.raw().chars().position(|c| c == '.').map_or(word.end, |at| word.start + at),
];

/// One word of a line, or several that have been joined.
#[derive(Clone, Copy)]
pub(crate) struct Word<'a> {
    pub(super) line: &'a str,
    /// Its first byte in the line, and the one after its last.
    from: usize,
    to: usize,
    /// Its first place on the screen, and the one after its last.
    pub(super) start: usize,
    pub(super) end: usize,
}

impl<'a> Word<'a> {
    pub fn text(&self) -> &'a str {
        bare(self.raw())
    }

    /// With its quotes and brackets.
    pub(super) fn raw(&self) -> &'a str {
        &self.line[self.bytes()]
    }

    pub(super) fn bytes(&self) -> Range<usize> {
        self.from..self.to
    }

    pub(super) fn is_figure(&self) -> bool {
        is_figure(self.text())
    }

    pub(super) fn overlaps(&self, other: &Self) -> bool {
        self.start < other.end && other.start < self.end
    }

    /// Whether the two are set flush left, flush right or on their decimal points.
    pub(super) fn lines_up_with(&self, other: &Self) -> bool {
        EDGES.iter().any(|edge| edge(self) == edge(other))
    }

    /// Whether this word is flush with its column's `name`, or centred below it.
    pub(super) fn is_set_under(&self, name: &Self) -> bool {
        let is_centred = (self.start + self.end).abs_diff(name.start + name.end) <= 2 * OFF_CENTRE;
        self.start == name.start || self.end == name.end || is_centred
    }

    /// Whether just one blank lies between this word and the `next`.
    pub(super) fn is_beside(&self, next: &Self) -> bool {
        self.line.get(self.to..next.from) == Some(" ")
    }

    pub(super) fn join(&mut self, next: &Self) {
        (self.to, self.end) = (next.to, next.end);
    }

    /// The parts of this word between `cuts`, which are rising offsets into its bytes.
    pub(super) fn cut(&self, cuts: &[usize]) -> Vec<Self> {
        let mut part = Self { to: self.from, end: self.start, ..*self };
        let next = |to: usize| {
            let end = part.end + self.line[part.to..to].chars().count();
            part = Self { line: self.line, from: part.to, to, start: part.end, end };
            part
        };
        cuts.iter().map(|cut| self.from + cut).chain([self.to]).map(next).collect()
    }
}

/// The words of `line`. Quotes hold words together, and numbers that plainly touch are parted.
pub(crate) fn of(line: &str) -> Vec<Word<'_>> {
    let mut words: Vec<Word> = Vec::new();
    let (mut place, mut quoted_until) = (0, 0);
    for (from, c) in line.char_indices() {
        let to = from + c.len_utf8();
        let end = if c == '\t' { (place / TAB_STOP + 1) * TAB_STOP } else { place + 1 };
        let letter = Word { line, from, to, start: std::mem::replace(&mut place, end), end };
        if c.is_whitespace() && from >= quoted_until && !number::is_group_mark(line, from) {
            continue;
        }
        match words.last_mut().filter(|word| word.to == from) {
            Some(word) => word.join(&letter),
            None => {
                if c == '"' {
                    quoted_until = line[to..].find('"').map_or(0, |length| to + length);
                }
                words.push(letter);
            }
        }
    }
    if let Some(last) = words.last_mut().filter(|last| last.raw().ends_with(';')) {
        last.to -= 1;
        last.end -= 1;
    }
    words.retain(|word| !word.text().is_empty() || word.raw() == "\"\"");
    words.iter().flat_map(|word| word.cut(&touching::plain_cuts(word.raw()))).collect()
}

/// `words` with each joined to the one before it, if the two `belong` together.
pub(super) fn joined<'a>(words: &[Word<'a>], belong: impl Fn(&Word, &Word) -> bool) -> Vec<Word<'a>> {
    let mut cells: Vec<Word> = Vec::new();
    for (position, word) in words.iter().enumerate() {
        match cells.last_mut() {
            Some(cell) if cell.is_beside(word) && belong(&words[position - 1], word) => cell.join(word),
            _ => cells.push(*word),
        }
    }
    cells
}

pub(super) fn with_whole_labels<'a>(row: &[Word<'a>]) -> Vec<Word<'a>> {
    joined(row, |one, next| !one.is_figure() && !next.is_figure())
}

/// The words of `row` up to its last figure.
pub(super) fn body<'r, 'a>(row: &'r [Word<'a>]) -> &'r [Word<'a>] {
    &row[..row.iter().rposition(Word::is_figure).map_or(0, |last| last + 1)]
}

pub(super) fn texts<'a>(words: &[Word<'a>]) -> Vec<&'a str> {
    words.iter().map(Word::text).collect()
}

/// The places in `cells` of those that `word` overlaps.
pub(super) fn under(word: &Word, cells: &[Word]) -> Range<usize> {
    cells.partition_point(|cell| cell.end <= word.start)..cells.partition_point(|cell| cell.start < word.end)
}

/// Whether blanks set the words in places, rather than just keeping them apart.
pub(super) fn is_padded(words: &[Word]) -> bool {
    words.first().is_some_and(|first| first.start > 1)
        || words.windows(2).any(|pair| !pair[0].is_beside(&pair[1]))
}

/// A cell without the brackets of its list. In accounts `(5)` is negative, so that stays, and is no number.
pub(super) fn bare(cell: &str) -> &str {
    let cell = cell.trim();
    if cell.starts_with('(') && cell.ends_with(')') {
        return cell;
    }
    cell.trim_matches(|c: char| c.is_whitespace() || "[]()\",".contains(c))
}

pub(super) fn is_placeholder(cell: &str) -> bool {
    cell.chars().all(|c| c == '*') || PLACEHOLDERS.iter().any(|known| cell.eq_ignore_ascii_case(known))
}

/// Whether `cell` is meant as a number, readable or not: `1.5`, `1,5`, `10k`, or several that touch.
pub(super) fn is_numeric(cell: &str) -> bool {
    let digits = cell.trim_end_matches(|c: char| c.is_alphabetic() || c == '%');
    let digits = digits.trim_start_matches(['+', '-', '−']);
    let is_part =
        |(at, c): (usize, char)| c.is_ascii_digit() || ".,".contains(c) || number::is_group_mark(digits, at);
    is_number(&cell.replace(',', "."))
        || (digits.contains(|c: char| c.is_ascii_digit()) && digits.char_indices().all(is_part))
        || touching::is_run(cell)
}

/// Whether `cell` stands where a number may.
pub(crate) fn is_figure(cell: &str) -> bool {
    is_placeholder(cell) || is_numeric(cell)
}

/// Whether `cell` is a label or a date of several words.
pub(super) fn is_phrase(cell: &str) -> bool {
    cell.contains(' ') && !cell.split(' ').any(is_number)
}

/// Whether blanks separate two numbers within `cell`.
pub(super) fn holds_two(cell: &str) -> bool {
    of(cell).windows(2).any(|pair| pair.iter().all(|word| is_number(word.text())))
}

/// Whether two cells may be one number, cut at the mark between its thousands.
pub(super) fn may_be_groups(first: &str, second: &str) -> bool {
    let first = first.trim_start_matches(['+', '-', '−']);
    let all_digits = first.bytes().all(|byte| byte.is_ascii_digit());
    all_digits && (1..=3).contains(&first.len()) && second.bytes().take_while(u8::is_ascii_digit).count() == 3
}

/// The number that starts `cell`, if a remark or a unit follows it after a blank. Otherwise all of it.
pub(super) fn without_remark(cell: &str) -> &str {
    let is_remark = |rest: &str| {
        let word = rest.split_whitespace().next().unwrap_or_default();
        // Old Fortran compilers print an exponent apart.
        !is_numeric(word) && !is_number(&format!("1{word}")) && !matches!(word, "-" | "E" | "D")
    };
    cell.split_once(' ')
        .filter(|(first, rest)| is_number(first) && is_remark(rest))
        .map_or(cell, |parts| parts.0)
}

/// How many cells there are up to the end of the figures that go on from `index`.
///
/// A range, since a dash or a star at their end may as well begin a remark.
pub(super) fn reach(cells: &[&str], index: usize) -> Range<usize> {
    let run = cells.iter().skip(index).take_while(|cell| is_figure(without_remark(cell))).count();
    let most = cells.len().min(index.saturating_add(run));
    let doubtful = cells[..most].iter().rev().take(run).take_while(|cell| is_placeholder(cell)).count();
    most - doubtful..most + 1
}
