//! Tables whose cells are separated by blanks, or by nothing where a number fills its field.
//!
//! A word's place decides its column where a heading or a full row shows the places. Otherwise words are counted,
//! which is sound only while every row has the same ones.

use super::aligned::Grid;
use super::heading::{self, Heading};
use super::words::{self, Word, is_figure, texts};
use super::{Column, Doubt, Excerpt, Row, Table, touching};

/// How many rows are held against a heading to divide it.
const SAMPLE: usize = 20;

pub(super) fn divide<'a>(excerpt: &Excerpt<'a>, column: &Column) -> Result<Table<'a>, Doubt<'a>> {
    let sample: Vec<Vec<Word>> = excerpt.rows.iter().take(SAMPLE).map(|line| words::of(line)).collect();
    let headings: Vec<Heading> =
        excerpt.headings.iter().flat_map(|line| heading::divisions(line, column.name(), &sample)).collect();
    let page = Page::new(excerpt, &headings);
    if page.rows.is_empty() {
        return Ok(page.table(Vec::new(), 0, false));
    }
    let by_place = headings.iter().find_map(|heading| page.by_place(heading, column));
    if let Some(mut table) =
        by_place.or_else(|| headings.iter().find_map(|heading| page.by_count(heading, column)))
    {
        if column.name().is_none() && excerpt.headings.iter().any(|line| page.spans_names(line, table.index))
        {
            table.caution =
                Some("digits before it lie under two words of the heading, and may be two numbers");
        }
        return Ok(table);
    }
    let &Column::Index(index) = column else {
        return Err(Doubt {
            line: page.lines[0],
            why: "its cells do not match the heading's in number or in place",
        });
    };
    let Some(odd) = page.odd_row(index, &headings) else { return page.by_words(index, &headings) };
    match Grid::under_fullest(&page.rows, index).filter(|_| page.is_padded) {
        Some(grid) => Ok(page.of_grid(&grid, index, false)),
        None => Err(Doubt {
            line: page.lines[odd],
            why: "the rows differ in their cells, so one may be empty or hold a blank",
        }),
    }
}

/// The words of the rows.
struct Page<'a> {
    lines: Vec<&'a str>,
    rows: Vec<Vec<Word<'a>>>,
    is_padded: bool,
    /// Whether the line below the rows has a label before numbers that stand as theirs do.
    has_label_below: bool,
}

impl<'a> Page<'a> {
    fn new(excerpt: &Excerpt<'a>, headings: &[Heading]) -> Self {
        let mut lines = excerpt.rows.clone();
        let mut rows: Vec<Vec<Word>> = lines.iter().map(|line| words::of(line)).collect();
        let first = rows.first().cloned().unwrap_or_default();
        let mut has_label_below = false;
        for &line in &excerpt.further {
            let row = words::of(line);
            if belongs(&row, &first, headings) {
                lines.push(line);
                rows.push(row);
            } else if stands_like(&first, &row) && row[0].end <= first[0].start {
                has_label_below = true;
            }
        }
        let is_padded = is_padded(&rows);
        if is_padded {
            part_touching(&mut rows, headings);
        }
        Self { lines, rows, is_padded, has_label_below }
    }

    fn table(&self, cells: Vec<Vec<&'a str>>, index: usize, headed: bool) -> Table<'a> {
        let rows = self.lines.iter().zip(cells).map(|(line, cells)| Row { line, cells }).collect();
        Table { rows, index, headed, whole_commas: self.is_padded || headed, caution: None }
    }

    fn of_grid(&self, grid: &Grid<'a>, index: usize, headed: bool) -> Table<'a> {
        let row = |cells: &Vec<Option<Word<'a>>>| {
            cells.iter().map(|cell| cell.map_or("", |word| word.text())).collect()
        };
        self.table(grid.rows.iter().map(row).collect(), index, headed)
    }

    /// The table, if each word lies under one of the names in `heading`.
    fn by_place(&self, heading: &Heading, column: &Column) -> Option<Table<'a>> {
        let grid = Grid::under_heading(&self.rows, heading).filter(|_| self.is_padded)?;
        let index = column.among(&texts(&heading.cells))? + column.name().map_or(0, |_| grid.unnamed);
        (index < grid.unnamed + heading.cells.len()).then(|| self.of_grid(&grid, index, true))
    }

    /// The table, if each row has one cell for each name in `heading`, with labels taken whole or not.
    fn by_count(&self, heading: &Heading, column: &Column) -> Option<Table<'a>> {
        let index = column.among(&texts(&heading.cells))?;
        let width = heading.cells.len();
        let fits = |row: &Vec<Word>| {
            let cells = texts(row);
            let reach = words::reach(&cells, index);
            let ends_with_figures = cells.get(width - 1).is_some_and(|cell| is_figure(cell));
            let has_remark =
                ends_with_figures && cells.get(width).is_some_and(|cell| !words::is_numeric(cell));
            reach.start <= width && (cells.len() == width || has_remark) && !is_shifted(row, heading, index)
        };
        let labelled = self.rows.iter().map(|row| words::with_whole_labels(row));
        [self.rows.clone(), labelled.collect()]
            .into_iter()
            .filter(|_| index < width && (width > 1 || column.name().is_some()))
            .find_map(|rows| {
                let is_sound = rows.iter().all(fits) && first_odd(&rows, index).is_none();
                is_sound.then(|| self.table(rows.iter().map(|row| texts(row)).collect(), index, true))
            })
    }

    /// Whether a word up to `index` may be two whole numbers, under two words of the heading `line`.
    fn spans_names(&self, line: &str, index: usize) -> bool {
        let is_spanned = |pair: &[Word]| {
            self.rows
                .iter()
                .any(|row| heading::is_spanned(&pair[0], &pair[1], &row[..row.len().min(index + 1)]))
        };
        self.is_padded && words::of(line).windows(2).any(is_spanned)
    }

    /// A row whose word at `index` need not be in the same column as that of the others.
    fn odd_row(&self, index: usize, headings: &[Heading]) -> Option<usize> {
        let odd = first_odd(&self.rows, index)?;
        // More figures than the heading names are a remark, unless they can come from a cell with a blank in it.
        let has_remarks_only = |heading: &Heading| {
            let width = heading.cells.len();
            let cells: Vec<Vec<&str>> = self.rows.iter().map(|row| texts(row)).collect();
            let is_whole = |row: &Vec<&str>| {
                let may_be_one = |(at, pair): (usize, &[&str])| {
                    words::may_be_groups(pair[0], pair[1])
                        || (at < index && !is_figure(pair[0]) && !pair[1].contains('.'))
                };
                let reach = words::reach(row, index);
                reach.contains(&width)
                    || (reach.start > width && !row.windows(2).enumerate().take(index + 1).any(may_be_one))
            };
            width > 1 && cells.iter().any(|row| row.len() == width) && cells.iter().all(is_whole)
        };
        (!headings.iter().any(has_remarks_only)).then_some(odd)
    }

    /// The table of the plain words, which are alike in all rows. They may still all be wrong in the same way.
    fn by_words(&self, index: usize, headings: &[Heading]) -> Result<Table<'a>, Doubt<'a>> {
        let mut table = self.table(self.rows.iter().map(|row| texts(row)).collect(), index, false);
        let is_unparted =
            |row: &Vec<Word>| (0..index.min(row.len())).any(|at| touching::is_unparted(row, at));
        let lacks_cell = |row: &Vec<Word>| {
            headings.iter().any(|heading| is_shifted(row, heading, index) && is_set_under(row, heading))
        };
        let too_few = "the heading names more columns than the row has words";
        if self.rows.iter().any(|row| headings.iter().any(|heading| is_shifted(row, heading, index))) {
            table.caution = Some(too_few);
        }
        let straddles = |row: &Vec<Word>| {
            let has_two = |heading: &Heading| {
                row.iter()
                    .take(index + 1)
                    .any(|word| word.is_figure() && words::under(word, &heading.cells).len() > 1)
            };
            headings.iter().any(|heading| {
                heading.is_spaced
                    && has_two(heading)
                    && is_shifted(row, heading, index)
                    && is_set_under(row, heading)
            })
        };
        if let Some(row) = self.rows.iter().position(straddles) {
            return Err(Doubt { line: self.lines[row], why: too_few });
        }
        for (is_suspect, why) in [
            (&is_unparted as &dyn Fn(&Vec<Word>) -> bool, "a word before it may be numbers that touch"),
            (&lacks_cell, too_few),
        ] {
            let Some(suspect) = self.rows.iter().position(is_suspect) else { continue };
            if self.rows.len() == 1 || !self.rows.iter().all(is_suspect) {
                return Err(Doubt { line: self.lines[suspect], why });
            }
            table.caution = Some(why);
        }
        let is_grouped = |row: &Vec<Word>| headings.iter().any(|heading| has_thousands(row, heading, index));
        if let Some(row) = self.rows.iter().position(is_grouped) {
            return Err(Doubt { line: self.lines[row], why: "a blank in it may stand between thousands" });
        }
        if self.has_label_below {
            table.caution = Some("the line below has a label before its numbers, which this row may lack");
        }
        Ok(table)
    }
}

/// Whether blanks set the words of `rows` in places. Among rows with single blanks, two are a cell that was left out.
fn is_padded(rows: &[Vec<Word>]) -> bool {
    let is_wide = |row: &Vec<Word>| {
        row.first().is_some_and(|first| first.start > 1)
            || row.windows(2).any(|pair| pair[1].start > pair[0].end + 2)
    };
    rows.iter().any(is_wide) || rows.iter().all(|row| words::is_padded(row))
}

/// Parts the numbers that touch where the fullest row, or a heading, has a column's edge.
fn part_touching(rows: &mut [Vec<Word>], headings: &[Heading]) {
    let fullest = rows.iter().max_by_key(|row| row.iter().filter(|word| word.is_figure()).count());
    let fullest = fullest.cloned().unwrap_or_default();
    let spaced =
        headings.iter().filter(|heading| heading.is_spaced).map(|heading| (&heading.cells[..], false));
    for (model, is_row) in [(&fullest[..], true)].into_iter().chain(spaced) {
        let may_touch = |row: &[Word]| {
            words::body(row).len() < model.len() || row.iter().any(|word| touching::is_run(word.raw()))
        };
        for row in rows.iter_mut().filter(|row| may_touch(row)) {
            *row = touching::part_like(row, model, is_row);
        }
    }
}

/// Whether the word `at` goes on from a label or a remark.
fn is_in_text(row: &[Word], at: usize) -> bool {
    at > 0 && !row[at - 1].is_figure() && row[at - 1].is_beside(&row[at])
}

/// Whether each figure of `row` stands as a word of `other` does.
fn stands_like(row: &[Word], other: &[Word]) -> bool {
    let places = (0..row.len()).filter(|&at| words::is_numeric(row[at].text()) && !is_in_text(row, at));
    let mut figures = places.map(|at| &row[at]).peekable();
    let is_matched = |word: &Word| {
        other[words::under(word, other)].iter().any(|cell| cell.is_figure() && cell.lines_up_with(word))
    };
    figures.peek().is_some() && figures.all(is_matched)
}

/// Whether `row`, which follows those that are read, is of the same table as the `first`.
fn belongs(row: &[Word], first: &[Word], headings: &[Heading]) -> bool {
    let (Some(start), Some(model)) = (row.first(), first.first()) else { return false };
    let kinds =
        |row: &[Word]| Vec::from_iter(words::with_whole_labels(words::body(row)).iter().map(Word::is_figure));
    let labels = |row: &[Word]| kinds(row).into_iter().filter(|is_figure| !is_figure).count();
    let is_statement = row.iter().any(|word| word.raw().ends_with(['=', ':']));
    let starts_alike =
        start.is_figure() == model.is_figure() && (start.is_figure() || start.lines_up_with(model));
    let width = words::body(row).len();
    let fills_heading = width == row.len()
        && width > words::body(first).len()
        && headings.iter().any(|heading| heading.cells.len() == width);
    let is_fuller =
        fills_heading && (stands_like(first, row) || (starts_alike && labels(row) <= labels(first) + 1));
    let is_padded = words::is_padded(first);
    let is_set = is_padded || words::is_padded(&row[..width]);
    // In a padded table, a line that stands elsewhere is something else.
    let is_same = kinds(row) == kinds(first) && (!is_set || width != words::body(first).len());
    let is_wider = is_set && width > first.len() && width == row.len();
    let is_aligned =
        ((is_padded || is_wider) && stands_like(first, row)) || (is_padded && stands_like(row, first));
    let is_sentence = width == 1 && row.len() > 1;
    !is_statement && !is_sentence && (is_fuller || (starts_alike && (is_same || is_aligned)))
}

/// The first row that differs from another in the words up to the figures around `index`.
///
/// What follows those figures is a remark. A row that has no figure at `index` fails anyway.
fn first_odd(rows: &[Vec<Word>], index: usize) -> Option<usize> {
    let model = &rows[0];
    let labels =
        |row: &[Word]| row.windows(2).take(index).filter(|pair| !pair.iter().any(Word::is_figure)).count();
    let mut common = words::reach(&texts(model), index);
    let is_odd = |row: &Vec<Word>| {
        let reach = words::reach(&texts(row), index);
        common = common.start.max(reach.start)..common.end.min(reach.end);
        common.is_empty()
            || labels(row) != labels(model)
            || (0..=index).take(row.len()).any(|at| is_displaced(row, model, at))
    };
    rows.iter().position(is_odd)
}

/// Whether the words at `position` each stand in a gap of the other row, for no reason that lies before them.
fn is_displaced(row: &[Word], other: &[Word], position: usize) -> bool {
    if position >= other.len() {
        return false;
    }
    let steps = |row: &[Word]| {
        let (start, end) = position.checked_sub(1).map_or((0, 0), |at| (row[at].start, row[at].end));
        [row[position].start - end, row[position].end - end, row[position].start - start]
    };
    let is_in_gap = |row: &[Word], other: &[Word]| words::under(&row[position], other).is_empty();
    let keeps_step = steps(row).iter().zip(steps(other)).any(|(one, other)| *one == other);
    let (word, counterpart) = (&row[position], &other[position]);
    !word.overlaps(counterpart) && !keeps_step && (is_in_gap(row, other) || is_in_gap(other, row))
}

/// Whether `heading` has more names than `row` has cells, and one up to `index` seems to be missing.
fn is_shifted(row: &[Word], heading: &Heading, index: usize) -> bool {
    let (Some(word), Some(next)) = (row.get(index), heading.cells.get(index + 1)) else { return false };
    let is_value = |&at: &usize| row[at].is_figure() && (at <= index || !is_in_text(row, at));
    let cells = (0..row.len()).rfind(is_value).map_or(0, |last| last + 1);
    if heading.cells.len() <= cells || heading.cells.iter().any(Word::is_figure) {
        return false;
    }
    if heading.is_spaced {
        return words::is_padded(&row[..=index]) && word.end > next.start;
    }
    // Single blanks may separate the cells, with nothing between two for an empty one.
    let has_gap = word.line[..word.bytes().start].contains("  ") && !word.line.contains("   ");
    has_gap && word.line.trim().split(' ').count() == heading.cells.len()
}

/// Whether `heading` fits the numbers of `row` too well to be a title.
fn is_set_under(row: &[Word], heading: &Heading) -> bool {
    let has_name = |word: &Word| {
        heading.cells[words::under(word, &heading.cells)].iter().any(|name| word.is_set_under(name))
    };
    !heading.is_spaced || row.iter().filter(|word| word.is_figure()).all(has_name)
}

/// Whether two words up to `index` are like `1 250.5`, and `heading` has a name for only one of them.
fn has_thousands(row: &[Word], heading: &Heading, index: usize) -> bool {
    let is_one = |pair: &[Word]| {
        let is_unnamed = words::under(&pair[0], &heading.cells).is_empty()
            || words::under(&pair[0], &heading.cells) == words::under(&pair[1], &heading.cells);
        pair[0].is_beside(&pair[1]) && words::may_be_groups(pair[0].text(), pair[1].text()) && is_unnamed
    };
    let is_one_over = words::reach(&texts(row), index).start == heading.cells.len() + 1;
    let is_in_place = row.last().zip(heading.cells.last()).is_some_and(|(word, name)| word.end == name.end);
    heading.is_spaced && is_one_over && is_in_place && row.windows(2).take(index + 1).any(is_one)
}
