//! Streams the journal's rows a page at a time. Each page is one short read, and its rows are handed
//! out only after that, so it does not matter how slowly they are taken. A row never changes once it is
//! written, so pages from different moments fit together as long as later rows are left out.

use super::reader::count;
use super::{Entry, Evaluation, Purpose, RunFile, Time};
use crate::Result;
use crate::execute::Status;
use optiplug_sdk::Score;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, Row};

/// The numbers in one page, and what a row holds beside its variables and outputs.
const PAGE_VALUES: usize = 1 << 16;
const ROW_VALUES: usize = 16;

/// Which rows to read. They come in the order of their numbers unless it says otherwise.
#[derive(Clone, Copy, Debug)]
pub enum Filter {
    All,
    Feasible,
    /// At most `count` rows with numbers above `after`, up to `last`.
    Range {
        after: u64,
        last: u64,
        count: u64,
    },
    /// The `count` best rows that have a result, best first.
    Best {
        count: u64,
    },
}

/// The numbers above `after`, up to `last`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    after: u64,
    last: u64,
}

impl Span {
    /// The numbers that have a row now, in spans that no later row can fall into. Up to `missing`
    /// numbers above `settled` have none, because their evaluations have not finished.
    pub(super) fn written(
        connection: &Connection,
        settled: u64,
        mut missing: u64,
    ) -> rusqlite::Result<Vec<Self>> {
        let mut statement =
            connection.prepare("SELECT evaluation FROM evaluations ORDER BY evaluation DESC")?;
        let mut numbers = statement.query_map([], |row| match row.get::<_, i64>(0)? {
            number @ 1.. => Ok(number as u64),
            number => Err(rusqlite::Error::IntegralValueOutOfRange(0, number)),
        })?;
        let mut last = numbers.next().transpose()?.unwrap_or(0);
        let mut above = last;
        let mut spans = Vec::new();
        while missing > 0 && above > settled {
            let number = numbers.next().transpose()?.unwrap_or(0);
            if number + 1 < above {
                spans.push(Self { after: above - 1, last });
                missing = missing.saturating_sub(above - 1 - number);
                last = number;
            }
            above = number;
        }
        spans.push(Self { after: 0, last });
        spans.reverse();
        Ok(spans)
    }

    fn within(self, other: Self) -> Self {
        Self { after: self.after.max(other.after), last: self.last.min(other.last) }
    }

    fn condition(self) -> String {
        format!("evaluation > {} AND evaluation <= {}", self.after, self.last)
    }
}

/// The rows that are yet to be read.
struct Pages<'a> {
    file: &'a RunFile,
    /// The next one is the last.
    spans: Vec<Span>,
    /// The numbers that were asked for. Each span that this has not cut short ends in a row.
    range: Span,
    rows_left: u64,
}

impl Pages<'_> {
    /// Calls `read` with the condition that selects the next page, if there is one.
    fn next<T>(
        &mut self,
        mut read: impl FnMut(&Connection, &str) -> rusqlite::Result<T>,
    ) -> Result<Option<T>> {
        let Some(span) = self.spans.pop().filter(|_| self.rows_left > 0) else { return Ok(None) };
        let size = self.rows_left.min(self.file.page_rows() as u64);
        let extent = format!(
            "SELECT count(*), max(evaluation)
             FROM (SELECT evaluation FROM evaluations WHERE {} ORDER BY evaluation LIMIT {size})",
            span.condition()
        );
        let (rows, last, page) = self.file.snapshots().read(|connection| {
            let (rows, last) =
                connection.query_row(&extent, [], |row| Ok((count(row, 0)?, count(row, 1)?)))?;
            let last = last.unwrap_or(span.last);
            Ok((rows.unwrap_or(0), last, read(connection, &Span { last, ..span }.condition())?))
        })?;
        if rows == 0 && span.last < self.range.last {
            // A damaged number ends SQLite's scan without an error.
            return Err(self.file.snapshots().damaged(format!("the rows break off after {}", span.after)));
        }
        self.rows_left -= rows;
        self.spans.extend((last < span.last).then_some(Span { after: last, ..span }));
        Ok(Some(page))
    }
}

impl RunFile {
    fn page_rows(&self) -> usize {
        let problem = &self.header().problem;
        PAGE_VALUES.div_ceil(problem.variables.len() + problem.outputs.len() + ROW_VALUES)
    }

    fn pages(&self, range: Span, count: u64) -> Result<Pages<'_>> {
        let spans = self.spans()?.into_iter().rev().map(|span| span.within(range));
        Ok(Pages {
            file: self,
            spans: spans.filter(|span| span.after < span.last).collect(),
            range,
            rows_left: count,
        })
    }

    fn all_pages(&self) -> Result<Pages<'_>> {
        self.pages(Span { after: 0, last: u64::MAX }, u64::MAX)
    }

    /// Hands `visit` the number and score of the rows that have a result, a page at a time.
    fn scores(&self, clause: &str, mut visit: impl FnMut(Vec<(u64, Score)>)) -> Result<()> {
        let score = |row: &Row| {
            let objective = self.header().problem.objective.signed(row.get(1)?);
            Ok((count(row, 0)?.unwrap_or(0), Score { objective, violation: row.get(2)? }))
        };
        let read = |connection: &Connection, page: &str| {
            let query = format!(
                "SELECT evaluation, objective, violation FROM evaluations WHERE {page} AND status = 'ok' {clause}"
            );
            connection.prepare(&query)?.query_map([], score)?.collect()
        };
        let mut pages = self.all_pages()?;
        while let Some(scores) = pages.next(read)? {
            visit(scores);
        }
        Ok(())
    }

    /// The number and score of each evaluation that beat all those before it.
    pub fn improvements(&self) -> Result<Vec<(u64, Score)>> {
        let mut found: Vec<(u64, Score)> = Vec::new();
        self.scores("ORDER BY evaluation", |scores| {
            for (number, score) in scores {
                if score.beats(found.last().map_or(Score::WORST, |best| best.1)) {
                    found.push((number, score));
                }
            }
        })?;
        Ok(found)
    }

    /// The numbers of the best rows, best first.
    fn best(&self, count: usize) -> Result<Vec<u64>> {
        // Being stable, the sort leaves equal scores in the order of their numbers.
        let keep_best = |best: &mut Vec<(u64, Score)>| {
            best.sort_by(|a, b| a.1.rank(&b.1));
            best.truncate(count);
        };
        let direction = if self.header().problem.objective.maximize { "DESC" } else { "ASC" };
        let mut best = Vec::new();
        self.scores(
            &format!("ORDER BY violation, objective {direction}, evaluation LIMIT {count}"),
            |scores| {
                best.extend(scores);
                if best.len() > count.saturating_mul(2) {
                    keep_best(&mut best);
                }
            },
        )?;
        keep_best(&mut best);
        Ok(best.into_iter().map(|(number, _)| number).collect())
    }

    /// The row with this number, which the totals say exists.
    pub fn evaluation(&self, number: Option<u64>) -> Result<Option<Evaluation>> {
        let Some(number) = number else { return Ok(None) };
        let found =
            self.collect(Filter::Range { after: number.saturating_sub(1), last: number, count: 1 })?.pop();
        found.map(Some).ok_or_else(|| self.snapshots().damaged(format!("evaluation {number} is missing")))
    }

    pub fn collect(&self, filter: Filter) -> Result<Vec<Evaluation>> {
        let mut rows = Vec::new();
        self.each(filter, |row| Ok(_ = rows.push_mut(row.clone())))?;
        Ok(rows)
    }

    /// Hands each row to `visit`, in buffers that are used again.
    pub fn each(&self, filter: Filter, mut visit: impl FnMut(&Evaluation) -> Result<()>) -> Result<()> {
        let mut buffers = Vec::new();
        let mut hand_out = |buffers: &[Evaluation], filled: Option<usize>| {
            let wrong = || self.snapshots().damaged("an evaluation holds a value of the wrong type");
            buffers[..filled.ok_or_else(wrong)?].iter().try_for_each(&mut visit)
        };
        let (mut pages, clause) = match filter {
            Filter::All => (self.all_pages()?, ""),
            Filter::Feasible => (self.all_pages()?, "AND violation = 0"),
            Filter::Range { after, last, count } => (self.pages(Span { after, last }, count)?, ""),
            Filter::Best { count } => {
                for numbers in self.best(count as usize)?.chunks(self.page_rows()) {
                    let query = format!(
                        "SELECT evaluations.* FROM json_each('{numbers:?}') AS wanted
                         CROSS JOIN evaluations ON evaluations.evaluation = wanted.value ORDER BY wanted.key"
                    );
                    let filled =
                        self.snapshots().read(|connection| self.fill(&mut buffers, connection, &query))?;
                    hand_out(&buffers, filled)?;
                }
                return Ok(());
            }
        };
        let query =
            |page: &str| format!("SELECT * FROM evaluations WHERE {page} {clause} ORDER BY evaluation");
        while let Some(filled) =
            pages.next(|connection, page| self.fill(&mut buffers, connection, &query(page)))?
        {
            hand_out(&buffers, filled)?;
        }
        Ok(())
    }

    /// Reads the rows of a query into the first buffers, and returns how many. `None` if one makes no sense.
    fn fill(
        &self,
        buffers: &mut Vec<Evaluation>,
        connection: &Connection,
        query: &str,
    ) -> rusqlite::Result<Option<usize>> {
        let mut statement = connection.prepare(query)?;
        let mut rows = statement.query([])?;
        let mut filled = 0;
        while let Some(row) = rows.next()? {
            if filled == buffers.len() {
                buffers.push(blank());
            }
            if self.read_row(row, &mut buffers[filled]).is_none() {
                return Ok(None);
            }
            filled += 1;
        }
        Ok(Some(filled))
    }

    fn read_row(&self, row: &Row, into: &mut Evaluation) -> Option<()> {
        let problem = &self.header().problem;
        let mut cells = (0..).map_while(|column| row.get_ref(column).ok());
        let number = cells.next()?.as_i64().ok()? as u64;
        let status = cells.next()?.as_bytes().ok()?;
        let status = Status::ALL.into_iter().find(|known| known.name().as_bytes() == status)?;
        if self.packed {
            unpack(cells.next()?, &mut into.x)?;
            unpack(cells.next()?, &mut into.y)?;
        } else {
            into.x.clear();
            for (variable, cell) in problem.variables.iter().zip(&mut cells) {
                let choice =
                    || variable.choices.iter().position(|choice| cell.as_bytes() == Ok(choice.as_bytes()));
                into.x.push(real(cell).or_else(|| Some(choice()? as f64))?);
            }
            into.y.clear();
            cells
                .by_ref()
                .take(problem.outputs.len())
                .try_for_each(|cell| real(cell).map(|value| into.y.push(value)))?;
        }
        let (objective, violation, purpose) =
            (real(cells.next()?)?, real(cells.next()?)?, cells.next()?.as_bytes().ok()?);
        let purpose = Purpose::ALL.into_iter().find(|known| known.name().as_bytes() == purpose)?;
        into.message.clear();
        into.message
            .push_str(&String::from_utf8_lossy(cells.next()?.as_bytes_or_null().ok()?.unwrap_or_default()));
        let (worker, started, seconds) =
            (cells.next()?.as_i64_or_null().ok()?, real(cells.next()?)?, real(cells.next()?)?);
        unpack(cells.next()?, &mut into.gradient)?;
        let score = if status == Status::Ok {
            Score { objective: problem.objective.signed(objective), violation }
        } else {
            Score::WORST
        };
        into.entry = Entry {
            number,
            status,
            purpose,
            score,
            time: worker.map(|worker| Time { worker: worker as u32, started, seconds }),
        };
        (into.x.len() == problem.variables.len() && into.y.len() == problem.outputs.len()).then_some(())
    }
}

fn blank() -> Evaluation {
    let entry =
        Entry { number: 0, status: Status::Ok, purpose: Purpose::Search, score: Score::WORST, time: None };
    Evaluation { entry, x: Vec::new(), y: Vec::new(), message: String::new(), gradient: Vec::new() }
}

#[inline]
fn real(cell: ValueRef) -> Option<f64> {
    match cell {
        ValueRef::Real(value) => Some(value),
        ValueRef::Integer(value) => Some(value as f64),
        ValueRef::Null => Some(f64::NAN),
        ValueRef::Text(_) | ValueRef::Blob(_) => None,
    }
}

fn unpack(cell: ValueRef, values: &mut Vec<f64>) -> Option<()> {
    values.clear();
    values.extend(
        cell.as_blob_or_null()
            .ok()?
            .unwrap_or_default()
            .as_chunks()
            .0
            .iter()
            .map(|bytes| f64::from_le_bytes(*bytes)),
    );
    Some(())
}
