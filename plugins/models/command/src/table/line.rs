//! Cuts one line into cells, with no other line to go by.

use super::{delimited, words};
use crate::number::{is_listed, is_number};

/// The cells of a line that holds up to `count` values. A line such as `1,5` is never taken for two.
pub(crate) fn values_in(line: &str, count: usize) -> Vec<&str> {
    cells(line, count > 2 || (count == 2 && !is_number(&line.trim().replacen(',', ".", 1))))
}

/// The `count` cells of a line, or others if it has no such division. `None` if it has two.
pub(crate) fn exactly(line: &str, count: usize) -> Option<Vec<&str>> {
    let plain = values_in(line, count);
    let marked = delimited::MARKS.iter().map(|&mark| delimited::split(line, mark).cells);
    // Blanks or quotes within a cell, or an empty one, are what the plain division gets wrong.
    let is_special = |cells: &Vec<&str>| {
        line.contains('"') || cells.iter().any(|cell| cell.is_empty() || words::is_phrase(cell))
    };
    let parted = words::of(line).iter().map(words::Word::text).collect();
    let mut others = marked.filter(|cells| count > 1 && is_special(cells)).chain([parted]);
    match others.find(|cells| cells.len() == count) {
        Some(cells) if plain.len() != count => Some(cells),
        Some(cells) if cells.iter().zip(&plain).any(|(one, other)| one != other && is_number(other)) => None,
        _ => Some(plain),
    }
}

/// The cells of a line, which blanks, commas, semicolons or bars separate.
///
/// A comma between digits may be a decimal mark, so it separates only where there must be `several` cells, or the
/// numbers have points.
pub(super) fn cells(line: &str, several: bool) -> Vec<&str> {
    let line = line.trim().trim_matches('|').trim_end_matches([',', ';']);
    let has_commas = line.split_once(',').is_some_and(|(before, after)| several || is_listed(before, after))
        && line.split(',').all(|cell| !cell.trim().contains(char::is_whitespace));
    match [';', '|'].into_iter().find(|&mark| line.contains(mark)).or(has_commas.then_some(',')) {
        Some(mark) => line.split(mark).map(words::bare).collect(),
        None => line.split_whitespace().map(words::bare).filter(|cell| !cell.is_empty()).collect(),
    }
}
