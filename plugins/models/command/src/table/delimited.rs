//! Tables whose cells are separated by a mark: a bar, a semicolon, a tab or a comma.

use super::words::{self, holds_two, is_figure, is_numeric};
use super::{Column, Doubt, Excerpt, Row, Table};
use crate::number;

/// The marks, from the least to the most likely to stand within a cell.
pub(super) const MARKS: [char; 5] = ['│', '|', ';', '\t', ','];

/// With more words than this between two marks, a line that fits no row is a title.
const LONGEST_NAME: usize = 3;

pub(super) struct Split<'a> {
    pub cells: Vec<&'a str>,
    /// The place of a cell whose quote is not closed on this line.
    unclosed: Option<usize>,
}

/// The cells between the marks of `line`, without their quotes.
pub(super) fn split(line: &str, mark: char) -> Split<'_> {
    let mut split = Split { cells: Vec::new(), unclosed: None };
    let mut rest = Some(line);
    while let Some(text) = rest {
        let opened = text.trim_start_matches(' ').strip_prefix('"').filter(|_| split.unclosed.is_none());
        let mut quoted = 0;
        if let Some(inner) = opened {
            match closing_quote(inner) {
                Some(length) => quoted = text.len() - inner.len() + length,
                None => split.unclosed = Some(split.cells.len()),
            }
        }
        let end = text[quoted..].find(mark).map(|length| quoted + length);
        let cell = &text[..end.unwrap_or(text.len())];
        split.cells.push(words::bare(if end.is_none() {
            cell.trim_end().trim_end_matches(';')
        } else {
            cell
        }));
        rest = end.map(|end| &text[end + mark.len_utf8()..]);
    }
    split
}

/// Within quotes, a quote is doubled.
fn closing_quote(inner: &str) -> Option<usize> {
    let mut at = inner.find('"')?;
    while inner[at + 1..].starts_with('"') {
        at += 2 + inner[at + 2..].find('"')?;
    }
    Some(at)
}

/// The cells of the heading that `mark` divides into the most, if it divides any.
fn heading<'a>(excerpt: &Excerpt<'a>, mark: char) -> Option<Vec<&'a str>> {
    let is_title = |line: &&&str| {
        let rows_are_tight = excerpt.rows.iter().all(|row| !row.contains(", "));
        mark == ',' && rows_are_tight && line.split(',').skip(1).all(|cell| cell.starts_with(' '))
    };
    let named = |cells: &Vec<&str>| cells.iter().filter(|cell| !cell.is_empty()).count();
    let is_only = |line: &&&str| excerpt.headings.len() == 1 && line.matches(',').count() > 1;
    let lines = excerpt.headings.iter().filter(|line| !is_title(line) || is_only(line));
    lines
        .map(|line| split(line, mark).cells)
        .filter(|cells| cells.len() > 1 && named(cells) > 0)
        .max_by_key(named)
}

/// The mark that separates the cells, unless blanks do.
pub(super) fn separator(excerpt: &Excerpt, column: &Column) -> Option<char> {
    let rows = |mark| excerpt.rows.iter().map(move |line| split(line, mark).cells);
    let width =
        |cells: &Vec<&str>| cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    let is_headed = |mark| {
        heading(excerpt, mark).is_some_and(|heading| {
            let fits = |row: Vec<&str>| (width(&row)..=row.len()).contains(&heading.len());
            rows(mark).any(|row| {
                fits(row.clone()) && row.iter().any(|cell| is_numeric(words::without_remark(cell)))
            })
        })
    };
    let divides = |mark| {
        let has_value = |row: Vec<&str>| {
            row.len() > 1
                && (row.iter().any(|cell| is_numeric(words::without_remark(cell)) && !holds_two(cell)))
        };
        let is_marked = |line: &&&str| {
            let cells = split(line, mark).cells;
            let is_in_text = || {
                let mut inner = cells[..cells.len() - 1].iter();
                has_commas_in_numbers(line, column) || inner.any(|cell| words::without_remark(cell) != *cell)
            };
            width(&cells) > 1 && !(mark == ',' && is_in_text())
        };
        let is_one_word = |line: &str| line.contains(mark) && !line.trim().contains(' ');
        let is_loose = matches!(mark, ',' | '\t');
        rows(mark).any(has_value)
            && excerpt.rows.iter().any(|line| is_marked(&line))
            && 2 * excerpt.rows.iter().filter(|line| is_marked(line) || is_one_word(line)).count()
                >= excerpt.rows.len()
            && !(is_loose && rows(mark).flatten().any(holds_two))
    };
    MARKS.into_iter().find(|&mark| is_headed(mark)).or_else(|| MARKS.into_iter().find(|&mark| divides(mark)))
}

/// Whether each comma may be a decimal mark or stand between thousands.
fn has_commas_in_numbers(line: &str, column: &Column) -> bool {
    let words: Vec<&str> = line.split_whitespace().collect();
    let could_be_one_cell = words.len() > 1 || matches!(column, Column::Index(0));
    could_be_one_cell
        && !line.contains(", ")
        && words.iter().filter(|word| word.contains(',')).all(|word| number::has_local_marks(word))
}

/// `None` if the marks are tabs that only pad the cells.
pub(super) fn divide<'a>(
    excerpt: &Excerpt<'a>,
    column: &Column,
    mark: char,
) -> Option<Result<Table<'a>, Doubt<'a>>> {
    let mut heading = heading(excerpt, mark);
    let row = |&line: &&'a str| Row { line, cells: split(line, mark).cells };
    let mut rows: Vec<Row> = excerpt.rows.iter().map(row).collect();
    let width = heading.as_ref().map(Vec::len).or(rows.first().map(|row| row.cells.len()));
    let is_alike = |row: &Row| {
        let (count, first) = (row.cells.len(), rows[0].cells.len());
        (Some(count) == width || (count > 1 && count.abs_diff(first) <= 1))
            && row.cells.iter().any(|cell| is_numeric(cell))
    };
    let further: Vec<Row> = excerpt.further.iter().map(row).filter(is_alike).collect();
    rows.extend(further);
    if mark == '\t' && pads_with_tabs(&rows, heading.as_deref()) {
        return None;
    }
    drop_spacers(&mut rows, heading.as_mut(), mark);

    let first = excerpt.rows.first().copied().unwrap_or_default();
    let Some(index) = column.among(heading.as_deref().unwrap_or_default()) else {
        return Some(Err(Doubt { line: first, why: "not just one of its columns has that heading" }));
    };
    let headed =
        heading.as_ref().is_some_and(|heading| rows.iter().all(|row| row.cells.len() >= heading.len()));
    let table = Table { rows, index, headed, whole_commas: true, caution: None };
    let is_sentence = |cells: &&[&str]| {
        let is_prose = |cell: &&str| {
            cell.contains(['=', ':']) || cell.contains("  ") || cell.split(' ').count() > LONGEST_NAME
        };
        column.name().is_none()
            && table.rows.iter().all(|row| row.cells.len() != cells.len())
            && (cells.iter().any(is_prose) || cells.last() == Some(&""))
    };
    let shapes = Shapes::of(&table, heading.as_deref().filter(|cells| !is_sentence(cells)));
    let doubt = table.rows[..excerpt.rows.len()].iter().enumerate().find_map(|(position, row)| {
        let is_last = position + 1 == excerpt.rows.len();
        let why = match split(row.line, mark).unclosed {
            Some(cell) if cell <= index || !is_last => "a quote is not closed",
            _ => shapes.doubt(&row.cells, index, column, mark)?,
        };
        Some(Doubt { line: row.line, why })
    });
    Some(doubt.map_or(Ok(table), Err))
}

/// Whether runs of tabs bring the cells to their places, rather than enclosing empty ones.
fn pads_with_tabs(rows: &[Row], heading: Option<&[&str]>) -> bool {
    let used = |cells: &[&str]| cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    let has_run = |cells: &[&str]| cells[..used(cells)].contains(&"");
    let lines = || rows.iter().map(|row| &row.cells[..]).chain(heading);
    let last_value = |cells: &[&str]| cells.iter().rposition(|cell| is_numeric(cell));
    let is_even = lines().all(|cells| cells.len() == rows[0].cells.len())
        || (heading.is_none() && lines().all(|cells| last_value(cells) == last_value(&rows[0].cells)));
    let fits_heading = heading.is_some_and(|heading| {
        !has_run(&heading[1..])
            && rows.iter().all(|row| !row.cells.iter().skip(used(heading)).any(|cell| is_numeric(cell)))
    });
    lines().any(has_run) && !is_even && !fits_heading
}

/// Removes what only looks like a column: the space before a border of bars, and between tabs that indent or pad.
fn drop_spacers<'a>(rows: &mut [Row<'a>], heading: Option<&mut Vec<&'a str>>, mark: char) {
    let first = rows.first().map(|row| row.cells.clone()).unwrap_or_default();
    // Without a heading, a column that is empty in a few rows may be a real one.
    let gaps: Vec<usize> = first.split(|cell| !cell.is_empty()).map(<[_]>::len).collect();
    let inner_gaps = gaps.get(1..gaps.len() - 1).unwrap_or_default();
    let is_regular =
        heading.is_some() || (inner_gaps.len() > 1 && inner_gaps.iter().all(|gap| *gap == inner_gaps[0]));
    let mut lines: Vec<&mut Vec<&str>> = rows.iter_mut().map(|row| &mut row.cells).chain(heading).collect();
    let candidates = match mark {
        '\t' if is_regular => first.len(),
        '\t' => gaps[0],
        '|' | '│' => 1,
        _ => 0,
    };
    let is_spacer: Vec<bool> = (0..candidates)
        .map(|at| lines.iter().all(|cells| cells.get(at).is_none_or(|cell| cell.is_empty())))
        .collect();
    for cells in &mut lines {
        let mut spacers = is_spacer.iter();
        cells.retain(|_| spacers.next() != Some(&true));
    }
}

/// How wide a row should be.
struct Shapes {
    heading: Option<usize>,
    /// The fewest cells in any row.
    narrowest: usize,
    /// The fewest cells that any row has up to the end of its figures.
    least_reach: usize,
}

impl Shapes {
    fn of(table: &Table, heading: Option<&[&str]>) -> Self {
        let rows = || table.rows.iter().filter(|row| row.cells.len() > table.index);
        let reaches = rows().map(|row| words::reach(&row.cells, table.index).end - 1);
        Self {
            heading: heading.map(<[_]>::len),
            narrowest: rows().map(|row| row.cells.len()).min().unwrap_or(0),
            least_reach: reaches.min().unwrap_or(0),
        }
    }

    /// Why the cell at `index` may be the wrong one, in a row with more cells than it should have.
    fn doubt(&self, cells: &[&str], index: usize, column: &Column, mark: char) -> Option<&'static str> {
        if self.heading.is_some_and(|width| cells.len() <= width) {
            return None;
        }
        let reach = words::reach(cells, index).start;
        let exceeds_heading = self.heading.is_some_and(|width| reach > width);
        let exceeds_rows = cells.len() > self.narrowest && reach > self.least_reach;
        let may_be_one = |pair: &&[&str]| {
            let is_tight = pair[0].as_bytes().as_ptr_range().end.wrapping_add(1) == pair[1].as_ptr();
            let is_label = !is_figure(pair[0]) && !pair[1].contains('.');
            is_label || (mark == ',' && is_tight && number::has_local_marks(&pair.join(",")))
        };
        let has_cut_cell = cells.windows(2).take(index + 1).any(|pair| may_be_one(&pair));
        let is_explained =
            self.heading.is_some_and(|width| reach <= width + cells.windows(2).filter(may_be_one).count());
        if ((exceeds_heading && is_explained) || exceeds_rows) && has_cut_cell {
            return Some("it has more cells than the heading or another row, so one may hold the separator");
        }
        (exceeds_heading && column.name().is_some()).then_some("it has more cells than the heading")
    }
}
