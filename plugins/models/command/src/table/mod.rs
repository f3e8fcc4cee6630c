//! Reads a column of a table in a program's output.
//!
//! The separator is decided once, from the heading and the rows together. Where it is in doubt which cell is meant
//! the evaluation fails: the cell beside it would look just as much like a result. Nothing is remembered between
//! evaluations, since each worker sees other ones.

mod aligned;
mod blanks;
mod characters;
mod delimited;
mod excerpt;
mod heading;
pub(crate) mod line;
pub(crate) mod touching;
pub(crate) mod words;

#[cfg(test)]
mod properties;
#[cfg(test)]
mod tests;

use std::fmt;
use std::ops::Range;

use crate::number;
use crate::text::quote_row;
use crate::warnings::Warnings;
use excerpt::Excerpt;

const ADVICE: &str = "choose the column by its heading, as in column = \"STRESS\", or by `characters`";

/// How the study chooses a column.
#[derive(Clone)]
pub(crate) enum Column {
    /// By its place, counted from 0.
    Index(usize),
    Heading(String),
    /// By the places of its characters in each line, counted from 0.
    Characters(Range<usize>),
}

impl Column {
    fn name(&self) -> Option<&str> {
        if let Self::Heading(name) = self { Some(name) } else { None }
    }

    /// The column's place among the cells of a `heading`, if just one fits.
    fn among(&self, heading: &[&str]) -> Option<usize> {
        match self {
            Self::Index(index) => Some(*index),
            Self::Heading(name) => heading::position(name, heading),
            Self::Characters(_) => None,
        }
    }
}

impl fmt::Display for Column {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Index(index) => write!(out, "column {}", index + 1),
            Self::Heading(name) => write!(out, "column `{name}`"),
            Self::Characters(range) => write!(out, "characters {} to {}", range.start + 1, range.end),
        }
    }
}

/// A line, and its cells as parts of it.
struct Row<'a> {
    line: &'a str,
    cells: Vec<&'a str>,
}

/// The rows that are read, and after them any others that belong to the same table.
struct Table<'a> {
    rows: Vec<Row<'a>>,
    /// The place of the wanted cell in each row.
    index: usize,
    /// Whether a heading bears out this division into cells.
    headed: bool,
    /// Whether a comma within a cell is sure not to separate two.
    whole_commas: bool,
    /// A sign that the columns could be counted in another way.
    caution: Option<&'static str>,
}

/// Why it is unclear which cell of a row is meant.
struct Doubt<'a> {
    line: &'a str,
    why: &'static str,
}

/// Fills `y` from a `column` of the first table in `text`, whose first line is a title or a heading.
pub(crate) fn read(
    text: &str,
    column: &Column,
    output: &str,
    y: &mut [f64],
    warnings: &Warnings,
) -> Result<(), String> {
    let excerpt = Excerpt::find(text, column, y.len()).map_err(|cause| format!("for `{output}`, {cause}"))?;
    let table = divide(&excerpt, column).map_err(|Doubt { line, why }| {
        let advice =
            if matches!(column, Column::Index(_)) { ADVICE } else { "check `characters`, or give them" };
        format!("cannot tell which cell is {column} for `{output}` in {}: {why}; {advice}", quote_row(line))
    })?;
    let mut cells: Vec<&str> = table.rows.iter().take(y.len()).map(|row| table.wanted(row)).collect();
    let mut caution = table.caution;
    if let Some(other) = table.line_by_line(column, y.len()) {
        caution = other.caution.or(caution);
        cells = other.cells.unwrap_or(cells);
    }
    for (position, value) in y.iter_mut().enumerate() {
        let line = table.rows.get(position).map_or("", |row| row.line);
        *value = table
            .value(cells.get(position).copied().unwrap_or_default(), output)
            .map_err(|cause| format!("{cause}, in {column} of row {}: {}", position + 1, quote_row(line)))?;
    }
    if let Some(line) = excerpt.surplus_row().filter(|_| y.len() > 1) {
        return Err(format!("expected {} rows for `{output}`, got more: {}", y.len(), quote_row(line)));
    }
    if let Some(caution) = caution {
        let advice =
            if matches!(column, Column::Index(_)) { format!(", or {ADVICE}") } else { String::new() };
        warnings.note(format!("`{output}` is read from {column}, but {caution}; check its value{advice}"));
    }
    Ok(())
}

fn divide<'a>(excerpt: &Excerpt<'a>, column: &Column) -> Result<Table<'a>, Doubt<'a>> {
    if let Column::Characters(range) = column {
        return characters::divide(excerpt, range);
    }
    let delimited =
        delimited::separator(excerpt, column).map(|mark| delimited::divide(excerpt, column, mark));
    let table = delimited.flatten().unwrap_or_else(|| blanks::divide(excerpt, column))?;
    // A warning in place of a failure is only for the sake of studies that count words; see `line_by_line`.
    let is_new = |row: &&Row| row.found_alone(table.index).is_none_or(|(_, place)| place != table.index);
    match table.caution.zip(table.rows.iter().take(excerpt.rows.len()).find(is_new)) {
        Some((why, row)) => Err(Doubt { line: row.line, why }),
        None => Ok(table),
    }
}

/// What follows from cutting each line by itself, where that leads to other cells.
struct OtherCount<'a> {
    /// Those cells, if they are to be read.
    cells: Option<Vec<&'a str>>,
    caution: Option<&'static str>,
}

impl<'a> Table<'a> {
    fn wanted(&self, row: &Row<'a>) -> &'a str {
        row.cells.get(self.index).copied().unwrap_or_default()
    }

    fn value(&self, cell: &str, output: &str) -> Result<f64, String> {
        let cell = words::without_remark(cell);
        number::ungrouped(cell).filter(|_| self.whole_commas).map_or_else(|| number::read(cell, output), Ok)
    }

    /// Release 0.1.0 cut each line by itself, and its studies number their columns to suit. So where that rule finds
    /// the same column in every row, it holds. It does not where the values at hand have misled it.
    fn line_by_line(&self, column: &Column, count: usize) -> Option<OtherCount<'a>> {
        let &Column::Index(index) = column else { return None };
        let found: Vec<Option<(&str, usize)>> = self.rows.iter().map(|row| row.found_alone(index)).collect();
        let (_, place) = (*found.first()?).filter(|&(_, place)| place != self.index)?;
        let agreeing = found.iter().take_while(|found| found.is_some_and(|found| found.1 == place)).count();
        if agreeing < count {
            return None;
        }
        let before = |row: &Row<'a>| row.cells.iter().take(place + 1).copied().collect::<Vec<_>>();
        let touch =
            |pair: &[&str]| !pair[0].is_empty() && pair[0].as_bytes().as_ptr_range().end == pair[1].as_ptr();
        let first = before(&self.rows[0]);
        let has_gap = first.iter().skip(1).any(|cell| cell.is_empty());
        let misled = agreeing < found.len()
            || first.windows(2).any(touch)
            || (found.len() == 1 && self.headed && has_gap);
        Some(if misled {
            let caution = "a count of each row's words leads to another: an empty cell and each of two numbers \
                           that touch count as a column, and a label of several words as one";
            OtherCount { cells: None, caution: Some(caution) }
        } else {
            let caution = "that is counted by each row's words and marks, and the table's own columns are others: \
                           it has empty cells, or cells with blanks or marks in them";
            let cells = found.iter().flatten().take(count).map(|found| found.0).collect();
            OtherCount { cells: Some(cells), caution: Some(caution) }
        })
    }
}

impl<'a> Row<'a> {
    /// The number at `index` if this line is cut by itself, and the place of the cell whose value it is.
    fn found_alone(&self, index: usize) -> Option<(&'a str, usize)> {
        let word = *line::cells(self.line, index > 0).get(index)?;
        let is_value = |cell: &&str| std::ptr::eq(words::without_remark(cell), word);
        Some((word, self.cells.iter().position(is_value)?)).filter(|_| number::is_number(word))
    }
}
