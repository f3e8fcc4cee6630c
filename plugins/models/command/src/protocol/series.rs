//! Reads a list of numbers from a program's output.
//!
//! It insists on the exact count, since that is the only sign that other numbers have been taken for them.

use crate::number;
use crate::table::line::values_in;
use crate::table::words;
use crate::text::{counted, quote};

/// The cells of a line of a list of `count`, with numbers that touch parted.
fn cells(line: &str, count: usize) -> Vec<&str> {
    let parted = |cell| {
        let parts: Vec<&str> = words::of(cell).iter().map(words::Word::text).collect();
        if parts.len() > 1 && !cell.contains(char::is_whitespace) { parts } else { vec![cell] }
    };
    // Blanks that do not break stand between thousands, so the line holds no list that can be read.
    let is_grouped = line.char_indices().any(|(at, _)| number::is_group_mark(line, at));
    if is_grouped {
        words::of(line).iter().map(words::Word::text).collect()
    } else {
        values_in(line, count).into_iter().flat_map(parted).collect()
    }
}

/// Fills `y` with the numbers that start `text`, or its next lines if those hold nothing else.
pub(super) fn list(text: &str, output: &str, y: &mut [f64]) -> Result<(), String> {
    let count = y.len();
    let mut lines = text.lines().map(|line| cells(line, count));
    let first = lines.next().unwrap_or_default();
    let mut values: Vec<f64> = first.iter().copied().map_while(number::parse).collect();
    // The lines below must not make up for an element that cannot be read.
    let rest = &first[values.len()..];
    let is_broken = rest.first().is_some_and(|cell| {
        words::is_figure(cell)
            && (!values.is_empty()
                || rest.len() > 1
                || cell.contains(|c: char| c == '*' || c.is_ascii_digit()))
    }) || (!values.is_empty() && rest.iter().any(|cell| number::is_number(cell)));
    if values.len() < count && !is_broken {
        let below = lines.skip_while(|line| line.is_empty() && values.is_empty());
        let numbers = |line: Vec<&str>| {
            line.into_iter().map(number::parse).collect::<Option<Vec<_>>>().filter(|all| !all.is_empty())
        };
        let more: Vec<f64> = below.map_while(numbers).flatten().collect();
        values.extend(more);
    }
    if values.len() != count {
        let expected = counted(count, "number");
        return Err(format!("expected {expected} for `{output}`, got {} in {}", values.len(), quote(text)));
    }
    y.copy_from_slice(&values);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_is_read_as_languages_print_it() {
        for text in [
            "1.5 -2 3D2 MPa\n7",
            "[1.5, -2, 300]",
            "[  1.5  -2.\n 300. ]\n\n7",
            "(MPa)\n\n1.5\n-2\n300\n12 elements done",
            "1.5,-2,\n300",
            "1.5; -2; 300;",
            "0.15E+01-0.20E+01\n 0.30E+03",
        ] {
            let mut y = [0.0; 3];
            assert_eq!(list(text, "s", &mut y).map(|()| y), Ok([1.5, -2.0, 300.0]), "{text}");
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
            ("1 ***** 3\n4 5", 1),
            ("1,,3\n4,5", 1),
            ("1 failed 3\n4 5", 1),
            ("***** 2 3\n4 5 6", 0),
            ("1\u{a0}250 3", 0),
        ] {
            let cause = list(text, "s", &mut [0.0; 3]).unwrap_err();
            assert!(cause.starts_with(&format!("expected 3 numbers for `s`, got {count} in")), "{cause}");
        }
        assert!(list("1,5\n2,5", "s", &mut [0.0; 2]).is_err());
    }
}
