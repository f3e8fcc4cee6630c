//! Tells a table's rows from the headings above them and from the text below.

use super::words::{self, Word, is_figure, is_numeric, is_placeholder};
use super::{Column, delimited, line, touching};
use crate::number::is_number;
use crate::text::quote;

/// How many of the lines above the first row are tried as its heading.
const MOST_HEADINGS: usize = 8;
/// How many rows after those that are read may show the table's shape.
const MOST_FURTHER: usize = 20;

pub(super) struct Excerpt<'a> {
    /// The lines that may name the columns, the nearest first.
    pub headings: Vec<&'a str>,
    /// The rows that are read. There are fewer than wanted if the text ends or a line is empty.
    pub rows: Vec<&'a str>,
    /// The lines with numbers that follow at once. They need not be rows.
    pub further: Vec<&'a str>,
}

impl<'a> Excerpt<'a> {
    /// The first `count` rows below the first line of `text`.
    pub fn find(text: &'a str, column: &Column, count: usize) -> Result<Self, String> {
        let mut lines: Vec<&str> = text.lines().collect();
        if let Some(name) = column.name() {
            // A heading may hold numbers, and so be taken for the first row.
            let above = &lines[..lines.len().min(first_row(&lines) + 1)];
            let Some(at) = above.iter().rposition(|line| has_name(line, name) && !is_row_above(line, above))
            else {
                return Err(format!("expected the heading `{name}`, got {}", quote(&above.join("\n"))));
            };
            lines.drain(..at);
        }
        let (above, below) = lines.split_at(first_row(&lines));
        let headings = match column {
            Column::Heading(_) => above[..1].to_vec(),
            _ => above
                .iter()
                .copied()
                .rev()
                .filter(|line| !line.trim().is_empty())
                .take(MOST_HEADINGS)
                .collect(),
        };
        let mut below = below.iter().copied().take_while(|line| line.contains(|c: char| c != ' '));
        let rows = below.by_ref().take(count).collect();
        Ok(Self {
            headings,
            rows,
            further: below.take(MOST_FURTHER).take_while(|line| has_number(line)).collect(),
        })
    }

    /// The line after the last row that is read, if it looks like one more.
    pub fn surplus_row(&self) -> Option<&'a str> {
        let shape = |line: &str| -> Vec<bool> {
            let marked = delimited::MARKS.iter().map(|&mark| delimited::split(line, mark).cells);
            let cells = { marked }.find(|cells| cells.len() > 1 && cells.iter().any(|cell| is_number(cell)));
            cells.unwrap_or_else(|| words::texts(&words::of(line))).into_iter().map(is_number).collect()
        };
        let first = shape(self.rows.first()?);
        self.further.first().copied().filter(|line| shape(line) == first)
    }
}

/// Whether `name` stands in `line`, other than as a part of a longer word.
fn has_name(line: &str, name: &str) -> bool {
    let is_letter = |c: char| c.is_alphanumeric() || c == '_';
    line.match_indices(name)
        .any(|(at, _)| !line[..at].ends_with(is_letter) && !line[at + name.len()..].starts_with(is_letter))
}

/// Whether `line` is the first row, which ends `above`, and repeats a word of the heading.
fn is_row_above(line: &str, above: &[&str]) -> bool {
    above.len() > 1 && above.last().is_some_and(|last| std::ptr::eq(*last, line)) && has_real(line)
}

fn has_real(line: &str) -> bool {
    pieces(line).any(|piece| piece.contains('.') && is_number(piece))
}

/// The parts of `line` between separators of any kind.
fn pieces(line: &str) -> impl Iterator<Item = &str> {
    let is_gap = |c: char| c.is_whitespace() || delimited::MARKS.contains(&c);
    line.split(is_gap).map(words::bare).filter(|piece| !piece.is_empty())
}

fn has_number(line: &str) -> bool {
    let is_value =
        |piece: &str| is_number(piece) || touching::is_run(piece) || !touching::plain_cuts(piece).is_empty();
    let is_outside_brackets =
        |line: &str| !line.trim_start().starts_with('(') || !line.contains(char::is_alphabetic);
    line::cells(line, true).into_iter().any(|cell| is_number(&cell.replace(',', "")))
        || (pieces(line).any(is_value) && is_outside_brackets(line))
}

/// The place of the first line with a number after the first of all, or of a row without one just above it.
fn first_row(lines: &[&str]) -> usize {
    let is_row = |&at: &usize| has_number(lines[at]) && !is_marked_heading(lines[at], &lines[at + 1..]);
    let Some(mut first) = (1..lines.len()).find(is_row) else { return lines.len() };
    let row = lines[first];
    while first > 1 && is_row_without_numbers(lines[first - 1], row, lines[0]) {
        first -= 1;
    }
    first
}

/// Whether `line` is like `id;mode 1;mode 2`, with numbers only inside the names of the columns `below` it.
fn is_marked_heading(line: &str, below: &[&str]) -> bool {
    let has_value = |cells: &[&str]| cells.iter().any(|cell| is_numeric(words::without_remark(cell)));
    let is_heading = |&mark: &char| {
        let mut rows = below.iter().take(MOST_HEADINGS).map(|line| delimited::split(line, mark).cells);
        line.contains(mark) && rows.any(|row| row.len() > 1 && has_value(&row))
    };
    let is_row = |&mark: &char| has_value(&delimited::split(line, mark).cells);
    let has_plain_values =
        line.split_whitespace().next().is_some_and(is_numeric) || has_real(line) || words::holds_two(line);
    !has_plain_values && !delimited::MARKS.iter().any(is_row) && delimited::MARKS.iter().any(is_heading)
}

/// Whether `line` is like `row`, but that each value is missing or too wide for its field.
fn is_row_without_numbers(line: &str, row: &str, top: &str) -> bool {
    let is_alike = |cells: &[&str], model: &[&str]| {
        cells.len() == model.len()
            && cells.iter().zip(model).all(|(cell, other)| is_placeholder(cell) == is_figure(other))
            && cells.iter().any(|cell| cell.starts_with(char::is_alphabetic))
    };
    let is_marked = delimited::MARKS.iter().any(|&mark| {
        let [cells, model, heading] = [line, row, top].map(|line| delimited::split(line, mark).cells);
        heading.len() > 1 && is_alike(&cells, &model)
    });
    let (cells, model) = (words::of(line), words::of(row));
    is_marked || has_overflowed(&cells, &model) || is_alike(&words::texts(&cells), &words::texts(&model))
}

/// Whether stars fill the fields that hold numbers in `model`, rather than underlining its heading.
fn has_overflowed(cells: &[Word], model: &[Word]) -> bool {
    let is_stars = |word: &&Word| word.raw().starts_with("***");
    let ends_field = |word: &Word| {
        model[words::under(word, model)].iter().any(|cell| cell.is_figure() && cell.end == word.end)
    };
    let Some(last) = cells.last().filter(is_stars) else { return false };
    let is_partial = model.last().is_some_and(|cell| cell.is_figure() && cell.end > last.end);
    let has_label = !is_stars(&&cells[0]) && model.iter().any(|label| label.start == cells[0].start);
    cells.iter().filter(is_stars).all(ends_field) && (is_partial || has_label || model.len() == 1)
}
