//! Reads a run file, finished or running, on any machine. Nothing is written, and no plugin is loaded.

use super::claim::Sighting;
use super::files::{self, Files};
use super::rows::Span;
use super::snapshot::Snapshots;
use super::{APPLICATION_ID, Columns, FORMAT, Header, Launch, LogLine, Reading, State};
use crate::study::Record;
use crate::{Error, Result};
use rusqlite::{Connection, OptionalExtension, Row};
use serde::de::DeserializeOwned;
use std::cell::OnceCell;
use std::path::Path;

pub struct RunFile {
    snapshots: Snapshots,
    header: Header,
    pub(super) packed: bool,
    writer: Sighting,
    running: OnceCell<bool>,
    frozen: Option<Moment>,
}

/// How far a run had come.
struct Moment {
    state: State,
    result: Option<String>,
    spans: Vec<Span>,
}

impl RunFile {
    pub fn open(path: &Path) -> Result<Self> {
        let refused = |error| Error::input(format!("cannot open the run file {}: {error}", path.display()));
        let file = files::open_run(&std::path::absolute(path).map_err(refused)?).map_err(refused)?;
        let files = Files::of(path).map_err(refused)?;
        // The writer is looked for first, or a run that ends just now would seem to have been killed.
        let writer = Sighting::new(&files, &file);
        let snapshots = Snapshots::new(files, path);
        if !file.metadata().is_ok_and(|metadata| metadata.is_file()) {
            return Err(snapshots.foreign());
        }
        let header = read_header(&snapshots)?;
        let packed = Columns::sql(&header.problem).packed;
        Ok(Self { snapshots, header, packed, writer, running: OnceCell::new(), frozen: None })
    }

    /// Opens the run file that this process is writing.
    pub fn open_own(path: &Path) -> Result<Self> {
        Ok(Self { running: true.into(), ..Self::open(path)? })
    }

    pub fn path(&self) -> &Path {
        self.snapshots.name()
    }

    pub fn header(&self) -> &Header {
        &self.header
    }

    pub(super) fn snapshots(&self) -> &Snapshots {
        &self.snapshots
    }

    /// Whether a process was writing it when it was opened. Of one on another machine, that takes a
    /// second to tell, or a few if it has died.
    pub fn is_running(&self) -> bool {
        *self.running.get_or_init(|| self.writer.was_alive())
    }

    /// The process that is writing it, or else one that may only be suspended or cut off.
    pub fn writer(&self) -> Option<String> {
        let holder = self.writer.holder().filter(|_| self.is_running() || self.writer.is_in_doubt);
        holder.map(|holder| holder.to_string())
    }

    /// The write-ahead log, if the run file alone lacks some of what has been read.
    pub fn needed_log(&self) -> Option<&Path> {
        self.snapshots.log()
    }

    /// Keeps the totals, the result and the rows as they are now for all later reads, even while the
    /// run goes on.
    pub fn freeze(self) -> Result<Self> {
        let moment = self.snapshots.read(|connection| {
            let state = read_state(connection)?;
            // Numbers before a restart stay without a row, and so do those that are no improvement.
            let restart =
                read_value(connection, "restart")?.and_then(|text| serde_json::from_str(&text).ok());
            let restart: State = restart.unwrap_or_default();
            let rowless = |state: State| state.last.saturating_sub(state.evaluations);
            let missing = match self.header.record {
                Record::All => rowless(state).saturating_sub(rowless(restart)),
                _ => 0,
            };
            let spans = Span::written(connection, restart.last, missing)?;
            Ok(Moment { state, result: read_value(connection, "result")?, spans })
        })?;
        Ok(Self { frozen: Some(moment), ..self })
    }

    /// The numbers whose rows may be read, in rising order.
    pub(super) fn spans(&self) -> Result<Vec<Span>> {
        match &self.frozen {
            Some(moment) => Ok(moment.spans.clone()),
            None => self.snapshots.read(|connection| Span::written(connection, 0, 0)),
        }
    }

    /// Reads the whole file, and reports any damage to its structure.
    pub(super) fn check(&self) -> Result<()> {
        let verdict: String = self
            .snapshots
            .read(|connection| connection.query_row("PRAGMA quick_check(1)", [], |row| row.get(0)))?;
        if verdict == "ok" {
            Ok(())
        } else {
            Err(self.snapshots.damaged(verdict.lines().last().unwrap_or_default()))
        }
    }

    fn rows<T>(&self, query: &str, read: impl Fn(&Row) -> rusqlite::Result<T>) -> Result<Vec<T>> {
        self.snapshots.read(|connection| connection.prepare(query)?.query_map([], &read)?.collect())
    }

    fn parse<T: DeserializeOwned>(&self, text: &str) -> Result<T> {
        serde_json::from_str(text).map_err(|error| self.snapshots.damaged(error))
    }

    fn value<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.snapshots
            .read(|connection| read_value(connection, key))?
            .map(|text| self.parse(&text))
            .transpose()
    }

    /// The result that the run ended with. A running or killed run has none.
    pub fn result<T: DeserializeOwned>(&self) -> Result<Option<T>> {
        match &self.frozen {
            Some(moment) => moment.result.as_ref().map(|text| self.parse(text)).transpose(),
            None => self.value("result"),
        }
    }

    /// The totals at which the algorithm was last started afresh, if it ever was.
    pub fn restart(&self) -> Result<Option<State>> {
        self.value("restart")
    }

    pub fn state(&self) -> Result<State> {
        self.frozen.as_ref().map_or_else(|| self.snapshots.read(read_state), |moment| Ok(moment.state))
    }

    /// The number of the last evaluation that the algorithm asked for.
    pub fn last_searched(&self) -> Result<u64> {
        let query =
            "SELECT evaluation FROM evaluations WHERE purpose <> 'repeat' ORDER BY evaluation DESC LIMIT 1";
        Ok(self.rows(query, |row| count(row, 0))?.pop().flatten().unwrap_or(0))
    }

    /// As they are now: a resume drops some of them after it has opened the file.
    pub fn readings(&self) -> Result<Vec<Reading>> {
        self.snapshots.refresh();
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
            Ok(Launch { after, study, plugins: self.parse(&plugins)? })
        };
        rows.into_iter().map(launch).collect()
    }
}

fn read_header(snapshots: &Snapshots) -> Result<Header> {
    let marks = snapshots.read(|connection| {
        let pragma = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i32>(0));
        Ok((pragma("application_id")?, pragma("user_version")?))
    })?;
    match marks {
        (APPLICATION_ID, FORMAT) => {}
        (APPLICATION_ID, format) => {
            return Err(Error::input(format!(
                "{} has format {format}, but this optiplug reads up to format {FORMAT}; update optiplug",
                snapshots.name().display()
            )));
        }
        _ => return Err(snapshots.foreign()),
    }
    let whole = "SELECT json_group_object(key, json(value)) FROM run WHERE key <> 'result'";
    let header: String = snapshots.read(|connection| connection.query_row(whole, [], |row| row.get(0)))?;
    let header: Header = serde_json::from_str(&header).map_err(|error| snapshots.damaged(error))?;
    if header.problem.is_consistent() {
        Ok(header)
    } else {
        Err(snapshots.damaged("its description of the problem contradicts itself"))
    }
}

fn read_value(connection: &Connection, key: &str) -> rusqlite::Result<Option<String>> {
    connection.query_row("SELECT value FROM run WHERE key = ?", [key], |row| row.get(0)).optional()
}

fn read_state(connection: &Connection) -> rusqlite::Result<State> {
    connection.query_row("SELECT * FROM state", [], |row| {
        Ok(State {
            evaluations: count(row, 0)?.unwrap_or(0),
            failed: count(row, 1)?.unwrap_or(0),
            last: count(row, 2)?.unwrap_or(0),
            best: count(row, 3)?,
            first_failure: count(row, 4)?,
            seconds: row.get(5)?,
        })
    })
}

pub(super) fn count(row: &Row, column: usize) -> rusqlite::Result<Option<u64>> {
    Ok(row.get::<_, Option<i64>>(column)?.map(|count| count.max(0) as u64))
}
