//! A column that the study gives by the places of its characters.

use std::ops::Range;

use super::{Doubt, Excerpt, Row, Table};
use crate::number::is_number;

pub(super) fn divide<'a>(excerpt: &Excerpt<'a>, range: &Range<usize>) -> Result<Table<'a>, Doubt<'a>> {
    let mut table = Table { rows: Vec::new(), index: 0, headed: false, whole_commas: true, caution: None };
    for &line in &excerpt.rows {
        let byte = |place: usize| line.char_indices().nth(place).map_or(line.len(), |(at, _)| at);
        let (start, end) = (byte(range.start), byte(range.end));
        let cell = &line[start..end];
        let before = line[..start].rsplit(char::is_whitespace).next().unwrap_or_default();
        let after = line[end..].split(char::is_whitespace).next().unwrap_or_default();
        let before = if cell.starts_with(char::is_whitespace) { "" } else { before };
        let after = if cell.ends_with(char::is_whitespace) { "" } else { after };
        let value = cell.trim();
        let has_lost_start = before.ends_with(['-', '+', '−'])
            || (before.ends_with(['.', ',', 'E', 'e', 'D'])
                && is_number(&format!("{before}{value}").replace(',', "")));
        let has_lost_end = after.starts_with(['.', 'E', 'e', 'D']) && is_number(&format!("{value}{after}"));
        if !value.is_empty() && (has_lost_start || has_lost_end) {
            return Err(Doubt { line, why: "they hold only a part of a number" });
        }
        // A whole number may touch its neighbour, so only the study knows whether digits belong together.
        let goes_on = (!before.is_empty() && is_number(&format!("{before}{value}")))
            || (!after.is_empty() && is_number(&format!("{value}{after}")));
        if goes_on {
            table.caution = Some("its digits go on beyond them");
        }
        table.rows.push(Row { line, cells: vec![value] });
    }
    Ok(table)
}
