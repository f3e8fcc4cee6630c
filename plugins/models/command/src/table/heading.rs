//! The lines above a table's rows. Any of them may name the columns, or be a mere title.

use super::touching::NARROWEST_FIELD;
use super::words::{self, Word};

/// What may stand before a heading to make it a comment.
const COMMENT_MARKS: [char; 4] = ['#', '%', '!', '/'];
/// The fewest words whose even spacing is no accident.
const FEWEST_EVEN: usize = 3;

/// One way to divide a line into the names of columns.
pub(super) struct Heading<'a> {
    pub cells: Vec<Word<'a>>,
    /// Whether its spacing shows that each cell is a column, and no part of a longer name.
    pub is_spaced: bool,
}

/// The ways to divide `line` above `rows` at blanks, the likeliest first. The words of `name` stay together.
pub(super) fn divisions<'a>(line: &'a str, name: Option<&str>, rows: &[Vec<Word>]) -> Vec<Heading<'a>> {
    let mut all = words::of(line);
    if all.first().is_some_and(|first| first.raw().trim_matches(COMMENT_MARKS).is_empty()) {
        all.remove(0);
    }
    let named =
        name.and_then(|name| line.find(name).map(|start| start..start + name.len())).unwrap_or_default();
    let is_unit = |word: &Word| word.raw().starts_with(['(', '[']);
    let single = words::joined(&all, |one, next| {
        (is_unit(next) && !is_unit(one))
            || (named.contains(&one.bytes().end) && named.contains(&next.bytes().start))
    });
    let is_padded = all.windows(2).any(|pair| !pair[0].is_beside(&pair[1]));
    let phrases =
        words::joined(&single, |one, next| !is_padded || !rows.iter().any(|row| parts(one, next, row)));
    let is_even = |edge: fn(&Word) -> usize| {
        single.windows(3).all(|three| edge(&three[0]) + edge(&three[2]) == 2 * edge(&three[1]))
    };
    let is_title = all.iter().any(|word| word.raw().ends_with([':', '=']));
    let is_even =
        single.len() >= FEWEST_EVEN && is_padded && (is_even(|word| word.end) || is_even(|word| word.start));
    let by_words = Heading { is_spaced: is_even && !is_title, cells: single };
    let by_phrases = Heading { is_spaced: is_padded && !is_title, cells: phrases };
    if is_even { vec![by_words, by_phrases] } else { vec![by_phrases, by_words] }
}

/// Whether `row` shows that two words with one blank between them name a column each: a number ends with the
/// first, a label starts with the second, or digits run through two fields of one width.
fn parts(one: &Word, next: &Word, row: &[Word]) -> bool {
    let ends_number = |at: usize| row[at].is_figure() && row[at].end == one.end && row[at].start != one.start;
    let field_start = one.line[..one.bytes().start].trim_end().chars().count();
    let has_equal_fields = field_start + next.end == 2 * one.end;
    let starts_label = |at: usize| {
        let goes_on = at > 0 && !row[at - 1].is_figure() && row[at - 1].is_beside(&row[at]);
        !row[at].is_figure() && row[at].start == next.start && !goes_on
    };
    words::is_padded(row)
        && (words::under(one, row).any(ends_number)
            || (has_equal_fields && is_spanned(one, next, row))
            || words::under(next, row).any(starts_label))
}

/// Whether digits in `row` run from below `one` to the end of `next`, as two whole numbers do if the second fills
/// its field.
pub(super) fn is_spanned(one: &Word, next: &Word, row: &[Word]) -> bool {
    let spans = |word: &Word| {
        let second = word.raw().len().checked_sub(next.end - one.end).and_then(|cut| word.raw().get(cut..));
        let is_whole = word.raw().trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit());
        word.end == next.end
            && is_whole
            && second.is_some_and(|second| second.len() >= NARROWEST_FIELD && !second.starts_with('0'))
    };
    row[words::under(one, row)].iter().any(spans)
}

/// The place of the one cell that is `name`, or else of the one that is `name` with a unit in brackets.
pub(super) fn position(name: &str, cells: &[&str]) -> Option<usize> {
    // A bracket at either end may have been taken off the cell.
    let name = words::bare(name);
    let rest = |at: usize| {
        let cell =
            if cells[at].starts_with(name) { cells[at] } else { cells[at].trim_start_matches(COMMENT_MARKS) };
        words::bare(cell).strip_prefix(name).map(str::trim_start)
    };
    let exact: Vec<usize> = (0..cells.len()).filter(|&at| rest(at) == Some("")).collect();
    let with_unit = (0..cells.len()).filter(|&at| rest(at).is_some_and(|rest| rest.starts_with(['(', '['])));
    let found = if exact.is_empty() { with_unit.collect() } else { exact };
    (found.len() == 1).then(|| found[0])
}
