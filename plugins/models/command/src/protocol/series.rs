//! Reads several numbers from a program's output: those of a list, or a column of a table.
//!
//! Both insist on the exact count, since that is the only sign that other numbers have been taken for them.

use super::pattern::is_listed;
use crate::number;
use crate::text::{counted, quote};

/// The cells of a line that holds up to `count` values. A line such as `1,5` is never taken for two.
pub(super) fn values_in(line: &str, count: usize) -> Vec<&str> {
    cells(line, count > 2 || (count == 2 && !is_number(&line.trim().replacen(',', ".", 1))))
}

/// The cells of a line, which blanks, commas, semicolons or bars separate.
///
/// A comma between digits may be a decimal mark, so it separates only where there must be `several` cells, or the
/// numbers have points.
fn cells(line: &str, several: bool) -> Vec<&str> {
    let line = line.trim().trim_matches('|').trim_end_matches([',', ';']);
    let has_commas = line.split_once(',').is_some_and(|(before, after)| several || is_listed(before, after))
        && line.split(',').all(|cell| !cell.trim().contains(char::is_whitespace));
    match [';', '|'].into_iter().find(|&mark| line.contains(mark)).or(has_commas.then_some(',')) {
        Some(mark) => line.split(mark).map(bare).collect(),
        None => line.split_whitespace().map(bare).filter(|cell| !cell.is_empty()).collect(),
    }
}

/// A cell without the brackets of its list. In accounts `(5)` is negative, so that stays, and is no number.
fn bare(cell: &str) -> &str {
    let cell = cell.trim();
    if cell.starts_with('(') && cell.ends_with(')') {
        return cell;
    }
    cell.trim_matches(|c: char| c.is_whitespace() || "[]()\",".contains(c))
}

fn is_number(cell: &str) -> bool {
    number::parse(cell).is_some()
}

/// Fills `y` with the numbers that start `text`, or its next lines if those hold nothing else.
pub(super) fn list(text: &str, output: &str, y: &mut [f64]) -> Result<(), String> {
    let mut lines = text.lines().map(|line| values_in(line, y.len()));
    let first = lines.next().unwrap_or_default();
    let mut values: Vec<f64> = first.into_iter().map_while(number::parse).collect();
    if values.len() < y.len() {
        let below = lines.skip_while(|line| line.is_empty() && values.is_empty());
        let numbers = |line: Vec<&str>| {
            line.into_iter().map(number::parse).collect::<Option<Vec<_>>>().filter(|all| !all.is_empty())
        };
        let more: Vec<f64> = below.map_while(numbers).flatten().collect();
        values.extend(more);
    }
    if values.len() != y.len() {
        let expected = counted(y.len(), "number");
        return Err(format!("expected {expected} for `{output}`, got {} in {}", values.len(), quote(text)));
    }
    y.copy_from_slice(&values);
    Ok(())
}

/// Fills `y` from a `column`, counted from 1, of the table that starts at the first line with a number in `text`.
pub(super) fn column(text: &str, column: usize, output: &str, y: &mut [f64]) -> Result<(), String> {
    let shape = |line: &str| -> Vec<bool> { cells(line, column > 1).into_iter().map(is_number).collect() };
    let is_figure = |cell: &str| is_number(&cell.replace(',', ""));
    let mut rows =
        text.lines().skip_while(|line| !cells(line, column > 1).into_iter().any(is_figure)).peekable();
    let first = rows.peek().map(|line| shape(line));
    for (row, value) in (1..).zip(y.iter_mut()) {
        let line = rows.next().unwrap_or_default();
        let cell = cells(line, column > 1).get(column - 1).copied().unwrap_or_default();
        *value = number::read(cell, output)
            .map_err(|cause| format!("{cause}, in column {column} of row {row}: {}", quote(line)))?;
    }
    match rows.next().filter(|line| y.len() > 1 && Some(shape(line)) == first) {
        Some(line) => Err(format!("expected {} rows for `{output}`, got more: {}", y.len(), quote(line))),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const VALUES: [f64; 3] = [1.5, -2.0, 300.0];

    #[test]
    fn a_list_is_read_as_languages_print_it() {
        for text in [
            "1.5 -2 3D2 MPa\n7",
            "[1.5, -2, 300]",
            "[  1.5  -2.\n 300. ]\n\n7",
            "(MPa)\n\n1.5\n-2\n300\n12 elements done",
            "1.5,-2,\n300",
            "1.5; -2; 300;",
        ] {
            let mut y = [0.0; 3];
            assert_eq!(list(text, "s", &mut y).map(|()| y), Ok(VALUES), "{text}");
        }
    }

    #[test]
    fn a_list_of_another_length_is_a_failure() {
        for (text, count) in [
            ("1 2\n12 elements done", 2),
            ("1 2 3 4", 4),
            ("1 ***** 3", 1),
            ("\n1 7\n2 8\n3 9", 6),
            ("1,5 2 3", 0),
        ] {
            let cause = list(text, "s", &mut [0.0; 3]).unwrap_err();
            assert!(cause.starts_with(&format!("expected 3 numbers for `s`, got {count} in")), "{cause}");
        }
        assert!(list("1,5\n2,5", "s", &mut [0.0; 2]).is_err());
    }

    #[test]
    fn a_column_is_read_below_any_headings() {
        for text in [
            "\n (no) (MPa)\n*********\n 1  1.5 ok\n 2 -2.0 yield\n 3  300 ok\n\n 1 7 ok",
            "1,1.5\n2,-2\n3,300",
            "|---|---|\n| top chord | 1.5 |\n| web | -2 |\n| foot | 300 |",
            "1;1.5;9\n;-2;9\n3;300;9\nTOTAL;299.5;27",
        ] {
            let mut y = [0.0; 3];
            assert_eq!(column(text, 2, "s", &mut y).map(|()| y), Ok(VALUES), "{text}");
        }
    }

    #[test]
    fn a_table_of_another_shape_is_a_failure() {
        for (text, words) in [
            ("1 5\n2 6\n\n1 7", "got nothing, in column 2 of row 3"),
            ("1 5\n2 6\n3 7\n4 8", "expected 3 rows for `s`, got more: `4 8`"),
            ("1 *****\n2 6\n3 7", "too narrow"),
            ("1 5\n2 (6)\n3 7", "got `(6)`"),
            ("1 5,5\n2 6,5\n3 7,5", "decimal mark"),
            ("1;5,5\n2;6,5\n3;7,5", "decimal mark"),
        ] {
            assert!(column(text, 2, "s", &mut [0.0; 3]).unwrap_err().contains(words), "{text}");
        }
        assert!(column("5,5", 1, "s", &mut [0.0]).unwrap_err().contains("decimal mark"));
    }
}
