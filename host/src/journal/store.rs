//! A run file opened for writing: its creation, and the statements that change it.

use super::claim::Claim;
use super::database::{Database, open_draft};
use super::files::{self, Files};
use super::{APPLICATION_ID, Block, Columns, FORMAT, HOST, Header, RunFile, State};
use crate::error::Context;
use crate::problem::{Problem, VariableKind};
use crate::{Error, Result};
use rusqlite::{Connection, Statement, params};
use serde::Serialize;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

pub struct Store {
    pub(super) database: Database,
    path: PathBuf,
    layout: Layout,
}

/// How blocks become rows.
struct Layout {
    problem: Problem,
    packed: bool,
    insert: String,
}

/// The columns that hold numbers have no declared type, which keeps SQLite from turning -0.0 into 0.
const TABLES: &str = "
    CREATE TABLE run (key TEXT PRIMARY KEY, value);
    CREATE TABLE state (evaluations INTEGER, failed INTEGER, last INTEGER, best INTEGER, first_failure INTEGER, seconds);
    CREATE TABLE columns (role TEXT, position INTEGER, name TEXT, column_name TEXT);
    CREATE TABLE readings (position INTEGER PRIMARY KEY, evaluations INTEGER, time, seconds);
    CREATE TABLE log (evaluation INTEGER, source TEXT, message TEXT);
    CREATE TABLE launches (started TEXT, after INTEGER, version TEXT, workers INTEGER, study TEXT, plugins TEXT);
    INSERT INTO state VALUES (0, 0, 0, NULL, NULL, 0.0);";

/// Each launch defines the view anew: the first release used an operator in it that makes the whole file
/// unreadable for SQLite before 3.38. The schema must stay within what 3.26 can parse.
const VIEWS: &str = "
    DROP VIEW IF EXISTS plugins;
    CREATE VIEW plugins AS SELECT json_extract(plugin.value, '$.kind') AS kind,
        json_extract(plugin.value, '$.name') AS name, json_extract(plugin.value, '$.version') AS version,
        json_extract(plugin.value, '$.plugin') AS plugin, json_extract(plugin.value, '$.files[0].sha256') AS sha256
        FROM run, json_each(run.value) AS plugin WHERE run.key = 'plugins';";

impl Store {
    /// Creates the file whole or not at all. Returns `None` if `path` is taken.
    pub fn create(path: &Path, header: &Header) -> Result<Option<Self>> {
        if path.symlink_metadata().is_ok() {
            return Ok(None);
        }
        let refused = |error: io::Error| {
            let cause = if error.kind() == ErrorKind::NotFound {
                "its folder does not exist".into()
            } else {
                error.kind().to_string()
            };
            Error::input(format!("cannot create the run file {}: {cause}", path.display()))
        };
        let draft = files::draft(path).map_err(refused)?;
        // The lock shows that the run is alive until its claim does.
        super::lock::lock(draft.as_file());
        open_draft(&draft)
            .and_then(|connection| initialise(&connection, header))
            .cannot(format_args!("create the run file {}", path.display()))?;
        let lock = match files::publish(draft, path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => return Ok(None),
            published => published.map_err(refused)?,
        };
        let files = Files::of(path).map_err(refused)?;
        let open = || {
            // The remains of a deleted run would be taken for this one's.
            files.remove_logs().cannot(format_args!("remove {}", files.log.display()))?;
            let claim = Claim::first(&files)?;
            super::lock::unlock(&lock);
            drop(lock);
            Database::open(files.clone(), claim)
        };
        let database = open().inspect_err(|_| _ = (files::remove(path), files.remove_logs()))?;
        Ok(Some(Self::new(database, path, &header.problem)))
    }

    /// Opens a run file to go on with it, unless another process is writing it. With `take_over`,
    /// one on another host is presumed dead unless it shows otherwise.
    pub fn reopen(path: &Path, take_over: bool, interrupt: &AtomicBool) -> Result<(Self, RunFile)> {
        let refused = |error| Error::input(format!("cannot open the run file {}: {error}", path.display()));
        let writable = File::options().read(true).write(true).open(path).map_err(refused)?;
        let files = Files::of(path).map_err(refused)?;
        // Nothing is created beside a file that is no run file.
        RunFile::open(path)?;
        let (claim, was_left) = Claim::next(&files, &writable, take_over, interrupt)?;
        let file = RunFile::open_own(path)?;
        file.check()?;
        let database = Database::reopen(files, claim, was_left, file.snapshots())?;
        Ok((Self::new(database, path, &file.header().problem), file))
    }

    fn new(database: Database, path: &Path, problem: &Problem) -> Self {
        let columns = Columns::sql(problem);
        let places = vec!["?"; Columns::LEADING.len() + columns.middle().len() + Columns::TRAILING.len()];
        let insert = format!("INSERT INTO evaluations VALUES ({})", places.join(", "));
        let layout = Layout { problem: problem.clone(), packed: columns.packed, insert };
        Self { database, path: path.to_owned(), layout }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Notes a resume. What the algorithm read and logged from `position` on, it will read and log again.
    pub fn relaunch(&mut self, header: &Header, position: u64) -> Result<()> {
        self.database.commit(false, |connection| {
            connection.execute("DELETE FROM run WHERE key = 'result'", [])?;
            connection.execute("DELETE FROM readings WHERE position >= ?", [position as i64])?;
            connection.execute(
                "DELETE FROM log WHERE evaluation >= ? AND source <> ?",
                params![position as i64, HOST],
            )?;
            launch(connection, header)
        })
    }

    /// Writes blocks, and the totals of the last one.
    pub(super) fn write(&mut self, blocks: &[Block]) -> Result<()> {
        self.database.commit(blocks.iter().any(|block| block.durable), |connection| {
            blocks.iter().try_for_each(|block| self.layout.write_block(connection, block))
        })
    }
}

impl Layout {
    fn write_block(&self, connection: &Connection, block: &Block) -> rusqlite::Result<()> {
        if let Some(restart) = &block.restart {
            put(connection, "restart", restart)?;
            connection.execute("DELETE FROM readings", [])?;
        }
        for reading in &block.readings {
            let values = params![
                reading.position as i64,
                reading.evaluations.map(|limit| limit as i64),
                reading.time,
                reading.seconds
            ];
            connection
                .prepare_cached("INSERT OR REPLACE INTO readings VALUES (?, ?, ?, ?)")?
                .execute(values)?;
        }
        for line in &block.log {
            connection.prepare_cached("INSERT INTO log VALUES (?, ?, ?)")?.execute(params![
                line.evaluation as i64,
                line.source,
                line.message
            ])?;
        }
        let mut insert = connection.prepare_cached(&self.insert)?;
        (0..block.entries.len()).try_for_each(|row| self.write_row(&mut insert, block, row))?;
        let State { evaluations, failed, last, best, first_failure, seconds } = block.state;
        let [evaluations, failed, last, best, first_failure] =
            [Some(evaluations), Some(failed), Some(last), best, first_failure]
                .map(|count| count.map(|count| count as i64));
        let update =
            "UPDATE state SET (evaluations, failed, last, best, first_failure, seconds) = (?, ?, ?, ?, ?, ?)";
        connection.prepare_cached(update)?.execute(params![
            evaluations,
            failed,
            last,
            best,
            first_failure,
            seconds
        ])?;
        block.result.iter().try_for_each(|result| put(connection, "result", result))
    }

    fn write_row(&self, insert: &mut Statement, block: &Block, row: usize) -> rusqlite::Result<()> {
        let (variables, width) =
            (&self.problem.variables, self.problem.variables.len() + self.problem.outputs.len());
        let (entry, (x, y)) =
            (&block.entries[row], block.values[row * width..][..width].split_at(variables.len()));
        let mut column = 0;
        macro_rules! bind {
            ($value:expr) => {{
                column += 1;
                insert.raw_bind_parameter(column, $value)?
            }};
        }
        bind!(entry.number as i64);
        bind!(entry.status.name());
        if self.packed {
            bind!(blob(x));
            bind!(blob(y));
        } else {
            for (variable, &value) in variables.iter().zip(x) {
                match variable.kind {
                    VariableKind::Choices => bind!(variable.choice(value)),
                    VariableKind::Integer if value.abs() <= crate::limits::EXACT_INTEGER as f64 => {
                        bind!(value as i64)
                    }
                    _ => bind!(value),
                }
            }
            // SQLite stores NaN as NULL.
            for &value in y {
                bind!(value);
            }
        }
        let score = Some(entry.score).filter(|score| score.is_valid());
        bind!(score.map(|score| self.problem.objective.signed(score.objective)));
        bind!(score.map(|score| score.violation));
        bind!(entry.purpose.name());
        let (message, gradient) = block.extras(row);
        bind!(Some(message).filter(|message| !message.is_empty()));
        bind!(entry.time.map(|time| time.worker));
        bind!(entry.time.map(|time| time.started));
        bind!(entry.time.map(|time| time.seconds));
        bind!((!gradient.is_empty()).then(|| blob(gradient)));
        insert.raw_execute().map(drop)
    }
}

fn blob(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn json(value: &impl Serialize) -> rusqlite::Result<serde_json::Value> {
    serde_json::to_value(value).map_err(|error| rusqlite::Error::ToSqlConversionFailure(error.into()))
}

/// Sets a row of the table `run`, whose values are JSON.
fn put(connection: &Connection, key: &str, value: &impl Serialize) -> rusqlite::Result<()> {
    connection.execute("INSERT OR REPLACE INTO run VALUES (?, ?)", [key, &json(value)?.to_string()]).map(drop)
}

/// Stores the header, and keeps a record of what this start or resume ran with.
fn launch(connection: &Connection, header: &Header) -> rusqlite::Result<()> {
    connection.execute_batch(VIEWS)?;
    json(header)?
        .as_object()
        .into_iter()
        .flatten()
        .try_for_each(|(key, value)| put(connection, key, value))?;
    let launch = "INSERT INTO launches SELECT strftime('%Y-%m-%dT%H:%M:%SZ'), last, ?, ?, ?, ? FROM state";
    connection
        .execute(
            launch,
            params![
                env!("CARGO_PKG_VERSION"),
                header.workers as i64,
                header.study,
                json(&header.plugins)?.to_string()
            ],
        )
        .map(drop)
}

fn initialise(connection: &Connection, header: &Header) -> rusqlite::Result<()> {
    let problem = &header.problem;
    let columns = Columns::sql(problem);
    connection.execute_batch(&format!(
        "PRAGMA page_size = 8192; BEGIN;
         PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT}; {TABLES}
         CREATE TABLE evaluations (evaluation INTEGER PRIMARY KEY, status TEXT, {}, {});",
        columns.middle().join(", "),
        Columns::TRAILING.join(", "),
    ))?;
    let variables = problem
        .variables
        .iter()
        .enumerate()
        .map(|(position, variable)| ("variable", position, &variable.name));
    let outputs = problem.outputs.iter().enumerate().map(|(position, name)| ("output", position, name));
    for ((role, position, name), title) in variables.chain(outputs).zip(&columns.titles) {
        let values = params![role, position as i64, name, (!columns.packed).then_some(title)];
        connection.prepare_cached("INSERT INTO columns VALUES (?, ?, ?, ?)")?.execute(values)?;
    }
    launch(connection, header)?;
    connection.execute_batch("COMMIT")
}
