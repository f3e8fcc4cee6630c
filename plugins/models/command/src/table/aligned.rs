//! Tables of fixed widths, in which a word's place says which column it is in.

use super::heading::Heading;
use super::words::{self, Word, may_be_groups};

/// A row's cells, by column.
pub(super) type Cells<'a> = Vec<Option<Word<'a>>>;

pub(super) struct Grid<'a> {
    pub rows: Vec<Cells<'a>>,
    /// How many columns stand before the first that the heading names.
    pub unnamed: usize,
}

/// A cell, and the column that it lies under, if any.
struct Placed<'a> {
    word: Word<'a>,
    column: Option<usize>,
}

/// Finds the column of the `model` line that each word lies under, and joins the words of one cell.
fn place<'a>(row: &[Word<'a>], model: &[Word]) -> Option<Vec<Placed<'a>>> {
    let mut placed: Vec<Placed> = Vec::new();
    let mut next_free = 0;
    for (position, word) in row.iter().enumerate() {
        let under = words::under(word, model);
        let is_beyond = under.start == model.len();
        let before = position.checked_sub(1).map(|at| &row[at]);
        let may_join = before.is_some_and(|before| {
            // Under a name of several words, a label and a number may well be a column each.
            let is_single =
                |cell: &Word| !cell.raw().split(['(', '[']).next().unwrap_or_default().trim().contains(' ');
            let is_text = match (before.is_figure(), word.is_figure()) {
                (false, false) => true,
                (true, true) => false,
                _ => !is_beyond && model[under.clone()].iter().all(is_single),
            };
            before.is_beside(word) && (is_text || may_be_groups(before.text(), word.text()))
        });
        let is_taken = under.end <= next_free;
        match placed.last_mut() {
            Some(cell) if may_join && (under.is_empty() || is_taken) => cell.word.join(word),
            // The rest is a remark.
            Some(_)
                if !word.is_figure()
                    && next_free > 0
                    && (is_beyond || under.len() > 1 || (is_taken && !under.is_empty())) =>
            {
                let has_values = row[position..]
                    .iter()
                    .any(|word| word.is_figure() && !words::under(word, model).is_empty());
                return (!has_values).then_some(placed);
            }
            _ if under.is_empty() || (under.len() > 1 && !word.is_figure()) => {
                placed.push(Placed { word: *word, column: None })
            }
            _ if under.len() > 1 || is_taken => return None,
            _ => {
                next_free = under.end;
                placed.push(Placed { word: *word, column: Some(under.start) });
            }
        }
    }
    Some(placed)
}

/// The cells of `row` under `model`, after one for a label that stands before all its columns.
///
/// Words that lie under no column take those that are free between their neighbours, if that leaves no choice.
fn cells<'a>(row: &[Word<'a>], model: &[Word]) -> Option<Cells<'a>> {
    let mut cells: Cells = vec![None];
    let mut waiting: Vec<Word> = Vec::new();
    for Placed { word, column } in place(row, model)? {
        let Some(column) = column else {
            waiting.push(word);
            continue;
        };
        let free = (column + 1).checked_sub(cells.len())?;
        if cells.len() == 1 && waiting.len() == free + 1 {
            cells.clear();
        } else if !waiting.is_empty() && waiting.len() != free {
            return None;
        }
        cells.extend(waiting.drain(..).map(Some));
        cells.resize(column + 1, None);
        cells.push(Some(word));
    }
    let free = model.len() + 1 - cells.len();
    if waiting.len() == free {
        cells.extend(waiting.into_iter().map(Some));
    } else if waiting.first().is_some_and(|word| word.is_figure() && !words::is_placeholder(word.text())) {
        return None;
    }
    cells.resize(model.len() + 1, None);
    Some(cells)
}

impl<'a> Grid<'a> {
    /// The rows under the columns of `model`, if the numbers of each column stand below each other.
    fn new(rows: &[Vec<Word<'a>>], model: &[Word]) -> Option<Self> {
        let mut rows: Vec<Cells> = rows.iter().map(|row| cells(row, model)).collect::<Option<_>>()?;
        let unnamed = usize::from(rows.iter().any(|row| row[0].is_some()));
        rows.iter_mut().for_each(|row| drop(row.drain(..1 - unnamed)));
        let grid = Self { rows, unnamed };
        let is_straight = (0..model.len()).all(|column| {
            let first = grid.figures(column).next();
            first.is_none_or(|first| {
                grid.figures(column).all(|word| word.overlaps(first) || word.lines_up_with(first))
            })
        });
        is_straight.then_some(grid)
    }

    /// The cells under one column of the model.
    fn column(&self, column: usize) -> impl Iterator<Item = &Word<'a>> {
        self.rows.iter().filter_map(move |row| row[self.unnamed + column].as_ref())
    }

    fn figures(&self, column: usize) -> impl Iterator<Item = &Word<'a>> {
        self.column(column).filter(|word| word.is_figure())
    }

    /// The rows under `heading`, if it fits them too well to be a title.
    pub fn under_heading(rows: &[Vec<Word<'a>>], heading: &Heading) -> Option<Self> {
        let model = &heading.cells;
        let grid = Self::new(rows, model).filter(|_| model.len() > 1)?;
        let is_exact = model.iter().enumerate().all(|(column, name)| {
            grid.figures(column).next().is_none() || grid.figures(column).any(|word| word.is_set_under(name))
        });
        let is_used = |column: usize| grid.column(column).next().is_some();
        let has_values = (0..model.len()).any(|column| grid.figures(column).next().is_some());
        // A name over an empty last column is harmless, unless words were joined to leave it empty.
        let used = (0..model.len()).take_while(|&column| is_used(column)).count();
        let is_full = used == model.len() || (is_exact && !(used..model.len()).any(is_used));
        (has_values && (is_full || (is_exact && heading.is_spaced))).then_some(grid)
    }

    /// The rows under the fullest of them, if that leaves no doubt about the columns up to `index`.
    pub fn under_fullest(rows: &[Vec<Word<'a>>], index: usize) -> Option<Self> {
        let figures = |row: &[Word]| row.iter().filter(|word| words::is_numeric(word.text())).count();
        let labelled = |row: &Vec<Word<'a>>| words::with_whole_labels(words::body(row));
        let fullest = rows.iter().max_by_key(|row| (labelled(row).len(), figures(row)))?;
        let model = labelled(fullest);
        let grid = Self::new(rows, &model).filter(|grid| grid.unnamed == 0)?;
        let is_sure = |(column, cell): (usize, &Word)| {
            let neighbours = [column.checked_sub(1), Some(column + 1)].map(|at| model.get(at?));
            let is_close = neighbours[0].is_some_and(|before| before.is_beside(cell))
                || neighbours[1].is_some_and(|after| cell.is_beside(after));
            // Such a word may as well be a part of its neighbour.
            let is_optional = grid.column(column).count() < rows.len();
            let numbers = || grid.figures(column).filter(|word| words::is_numeric(word.text()));
            let is_set = words::EDGES.iter().any(|edge| numbers().all(|word| edge(word) == edge(cell)));
            !(is_close && is_optional) && is_set
        };
        // A label's second word may be a column that is mostly empty. Then `index` counts it.
        let is_plain_label = |column: usize| {
            let widest =
                grid.column(column).filter(|word| !word.raw().contains(' ')).map(|word| word.end).max();
            grid.column(column).all(|word| {
                let last = word.raw().rsplit_once(' ').map(|(_, last)| word.end - last.chars().count());
                word.raw().starts_with('"') || last.is_none_or(|last| widest.is_some_and(|end| end > last))
            })
        };
        let counts_differently = rows.iter().all(|row| row.get(index).is_some_and(Word::is_figure))
            || rows.iter().zip(&grid.rows).any(|(row, cells)| {
                let is_other = |word: &Word| {
                    cells.get(index).copied().flatten().is_none_or(|cell| cell.start != word.start)
                };
                row.get(index).is_some_and(|word| word.is_figure() && is_other(word))
            });
        let has_plain_labels = (0..index.min(model.len())).all(is_plain_label);
        (model.iter().enumerate().take(index + 1).all(is_sure) && (has_plain_labels || !counts_differently))
            .then_some(grid)
    }
}
