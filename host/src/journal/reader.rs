//! Reads a run file, finished or running. No plugin is loaded, and rows are streamed.

use super::{
    APPLICATION_ID, Columns, Entry, Evaluation, FORMAT, Header, Launch, LogLine, Purpose, Reading, State,
    Time,
};
use crate::execute::Status;
use crate::{Error, Result};
use optiplug_sdk::Score;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension, Row};
use serde::de::DeserializeOwned;
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// How long to wait for a lock that another process holds for a moment.
pub(super) const PATIENCE: Duration = Duration::from_secs(10);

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

pub struct RunFile {
    connection: Connection,
    path: PathBuf,
    header: Header,
    packed: bool,
    running: bool,
}

fn damaged(path: &Path, cause: impl Display) -> Error {
    Error::input(format!(
        "the run file {} is damaged: {cause}; restore it from a copy, or try `sqlite3 FILE .recover`",
        path.display()
    ))
}

impl RunFile {
    pub fn open(path: &Path) -> Result<Self> {
        let file = std::fs::File::open(path)
            .map_err(|error| Error::input(format!("cannot open the run file {}: {error}", path.display())))?;
        let (running, is_file) =
            (super::lock::is_locked(&file), file.metadata().is_ok_and(|metadata| metadata.is_file()));
        drop(file);
        Self::connect(path, running, is_file)
    }

    /// Opens the run file that this process is writing. [`open`](Self::open) must not: closing any
    /// descriptor of the file drops the writer's locks, and a reader may then delete its log.
    pub fn open_own(path: &Path) -> Result<Self> {
        Self::connect(path, true, true)
    }

    fn connect(path: &Path, running: bool, is_file: bool) -> Result<Self> {
        let foreign = || {
            Error::input(format!(
                "{} is not a run file; `optiplug run` writes one, by default as STUDY.db",
                path.display()
            ))
        };
        // Opened for writing where that is allowed, so that SQLite can tidy up after a killed run.
        let connect = || {
            let connection = Connection::open_with_flags(
                std::path::absolute(path).as_deref().unwrap_or(path),
                OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX,
            )?;
            connection.busy_timeout(PATIENCE)?;
            connection.execute_batch("PRAGMA trusted_schema = OFF; PRAGMA query_only = ON")?;
            let pragma = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i32>(0));
            Ok::<_, rusqlite::Error>((pragma("application_id")?, pragma("user_version")?, connection))
        };
        let connection = match is_file.then(connect).ok_or_else(foreign)? {
            Ok((APPLICATION_ID, FORMAT, connection)) => connection,
            Ok((APPLICATION_ID, format, _)) => {
                return Err(Error::input(format!(
                    "{} has format {format}, but this optiplug reads up to format {FORMAT}; update optiplug",
                    path.display()
                )));
            }
            Ok(_) => return Err(foreign()),
            Err(error) if error.sqlite_error_code() == Some(ErrorCode::NotADatabase) => return Err(foreign()),
            Err(error) if error.sqlite_error_code() == Some(ErrorCode::DatabaseCorrupt) => {
                return Err(damaged(path, error));
            }
            Err(error) => {
                return Err(Error::other(format!("cannot read the run file {}: {error}", path.display())));
            }
        };
        let whole = "SELECT json_group_object(key, json(value)) FROM run WHERE key <> 'result'";
        let header: String =
            connection.query_row(whole, [], |row| row.get(0)).map_err(|error| damaged(path, error))?;
        let header: Header = serde_json::from_str(&header).map_err(|error| damaged(path, error))?;
        if !header.problem.is_consistent() {
            return Err(damaged(path, "its description of the problem contradicts itself"));
        }
        Ok(Self {
            connection,
            path: path.to_owned(),
            packed: Columns::sql(&header.problem).packed,
            header,
            running,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn header(&self) -> &Header {
        &self.header
    }

    /// Whether a process was writing it when it was opened.
    pub fn is_running(&self) -> bool {
        self.running
    }

    /// Makes all later reads see the file as it is now, even while the run goes on.
    pub fn freeze(self) -> Result<Self> {
        self.or_damaged(self.connection.execute_batch("BEGIN"))?;
        self.state().map(|_| self)
    }

    fn or_damaged<T>(&self, result: Result<T, impl Display>) -> Result<T> {
        result.map_err(|error| damaged(&self.path, error))
    }

    /// Reads the whole file, and reports any damage to its structure.
    pub(super) fn check(&self) -> Result<()> {
        let verdict: String =
            self.or_damaged(self.connection.query_row("PRAGMA quick_check(1)", [], |row| row.get(0)))?;
        if verdict == "ok" {
            Ok(())
        } else {
            Err(damaged(&self.path, verdict.lines().last().unwrap_or_default()))
        }
    }

    fn rows<T>(&self, query: &str, read: impl FnMut(&Row) -> rusqlite::Result<T>) -> Result<Vec<T>> {
        self.or_damaged(
            self.connection.prepare(query).and_then(|mut statement| statement.query_map([], read)?.collect()),
        )
    }

    fn value<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        let text = self
            .connection
            .query_row("SELECT value FROM run WHERE key = ?", [key], |row| row.get::<_, String>(0));
        self.or_damaged(self.or_damaged(text.optional())?.map(|text| serde_json::from_str(&text)).transpose())
    }

    /// The result that the run ended with. A running or killed run has none.
    pub fn result<T: DeserializeOwned>(&self) -> Result<Option<T>> {
        self.value("result")
    }

    /// The totals at which the algorithm was last started afresh, if it ever was.
    pub fn restart(&self) -> Result<Option<State>> {
        self.value("restart")
    }

    pub fn state(&self) -> Result<State> {
        let read = |row: &Row| {
            let (evaluations, failed, last) =
                (count(row, 0)?.unwrap_or(0), count(row, 1)?.unwrap_or(0), count(row, 2)?.unwrap_or(0));
            Ok(State {
                evaluations,
                failed,
                last,
                best: count(row, 3)?,
                first_failure: count(row, 4)?,
                seconds: row.get(5)?,
            })
        };
        self.or_damaged(self.connection.query_row("SELECT * FROM state", [], read))
    }

    /// The number of the last evaluation that the algorithm asked for.
    pub fn last_searched(&self) -> Result<u64> {
        let query =
            "SELECT evaluation FROM evaluations WHERE purpose <> 'repeat' ORDER BY evaluation DESC LIMIT 1";
        Ok(self.rows(query, |row| count(row, 0))?.pop().flatten().unwrap_or(0))
    }

    pub fn readings(&self) -> Result<Vec<Reading>> {
        let read = |row: &Row| {
            Ok(Reading {
                position: count(row, 0)?.unwrap_or(0),
                evaluations: count(row, 1)?,
                time: row.get(2)?,
                seconds: row.get(3)?,
            })
        };
        self.rows("SELECT * FROM readings ORDER BY position", read)
    }

    pub fn log(&self) -> Result<Vec<LogLine>> {
        let read = |row: &Row| {
            Ok(LogLine { evaluation: count(row, 0)?.unwrap_or(0), source: row.get(1)?, message: row.get(2)? })
        };
        self.rows("SELECT * FROM log ORDER BY rowid", read)
    }

    /// The start of the run, then each resume.
    pub fn launches(&self) -> Result<Vec<Launch>> {
        let read = |row: &Row| Ok((count(row, 0)?.unwrap_or(0), row.get(1)?, row.get::<_, String>(2)?));
        let rows = self.rows("SELECT after, study, plugins FROM launches ORDER BY rowid", read)?;
        let launch = |(after, study, plugins): (u64, String, String)| {
            Ok(Launch { after, study, plugins: self.or_damaged(serde_json::from_str(&plugins))? })
        };
        rows.into_iter().map(launch).collect()
    }

    /// The number and score of each evaluation that beat all those before it.
    pub fn improvements(&self) -> Result<Vec<(u64, Score)>> {
        let read = || {
            let mut statement = self.connection.prepare(
                "SELECT evaluation, objective, violation FROM evaluations WHERE status = 'ok' ORDER BY evaluation",
            )?;
            let (mut rows, mut best, mut found) = (statement.query([])?, Score::WORST, Vec::new());
            while let Some(row) = rows.next()? {
                let objective = self.header.problem.objective.signed(row.get(1)?);
                let score = Score { objective, violation: row.get(2)? };
                if score.beats(best) {
                    best = score;
                    found.push((count(row, 0)?.unwrap_or(0), score));
                }
            }
            Ok::<_, rusqlite::Error>(found)
        };
        self.or_damaged(read())
    }

    /// The row with this number, which the totals say exists.
    pub fn evaluation(&self, number: Option<u64>) -> Result<Option<Evaluation>> {
        let Some(number) = number else { return Ok(None) };
        let found =
            self.collect(Filter::Range { after: number.saturating_sub(1), last: number, count: 1 })?.pop();
        self.or_damaged(found.map(Some).ok_or(format!("evaluation {number} is missing")))
    }

    pub fn collect(&self, filter: Filter) -> Result<Vec<Evaluation>> {
        let mut rows = Vec::new();
        self.each(filter, |row| Ok(_ = rows.push_mut(row.clone())))?;
        Ok(rows)
    }

    /// Hands each row to `visit`, in one buffer that is used again.
    pub fn each(&self, filter: Filter, mut visit: impl FnMut(&Evaluation) -> Result<()>) -> Result<()> {
        let direction = if self.header.problem.objective.maximize { "DESC" } else { "ASC" };
        let clause = match filter {
            Filter::All => "ORDER BY evaluation".to_owned(),
            Filter::Feasible => "WHERE violation = 0 ORDER BY evaluation".to_owned(),
            Filter::Range { after, last, count } => format!(
                "WHERE evaluation > {after} AND evaluation <= {last} ORDER BY evaluation LIMIT {count}"
            ),
            Filter::Best { count } => format!(
                "WHERE status = 'ok' ORDER BY violation, objective {direction}, evaluation LIMIT {count}"
            ),
        };
        let mut statement =
            self.or_damaged(self.connection.prepare(&format!("SELECT * FROM evaluations {clause}")))?;
        let mut rows = self.or_damaged(statement.query([]))?;
        let entry = Entry {
            number: 0,
            status: Status::Ok,
            purpose: Purpose::Search,
            score: Score::WORST,
            time: None,
        };
        let mut evaluation =
            Evaluation { entry, x: Vec::new(), y: Vec::new(), message: String::new(), gradient: Vec::new() };
        while let Some(row) = self.or_damaged(rows.next())? {
            self.or_damaged(
                self.read_row(row, &mut evaluation).ok_or("an evaluation holds a value of the wrong type"),
            )?;
            visit(&evaluation)?;
        }
        Ok(())
    }

    fn read_row(&self, row: &Row, into: &mut Evaluation) -> Option<()> {
        let problem = &self.header.problem;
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

fn count(row: &Row, column: usize) -> rusqlite::Result<Option<u64>> {
    Ok(row.get::<_, Option<i64>>(column)?.map(|count| count.max(0) as u64))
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
