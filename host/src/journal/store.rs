//! A run file opened for writing: its creation, its lock, and the statements that change it.

use super::reader::{self, RunFile};
use super::{APPLICATION_ID, Block, Columns, FORMAT, HOST, Header, State};
use crate::error::Context;
use crate::problem::{Problem, VariableKind};
use crate::{Error, Result};
use rusqlite::{Connection, OpenFlags, Statement, params};
use serde::Serialize;
use std::fs::File;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

pub struct Store {
    /// Declared before `lock` so that it closes first: closing any descriptor of the file drops
    /// the locks that SQLite holds.
    connection: Connection,
    lock: File,
    /// Whether the file as it was created has been synced. Quick runs never pay for that.
    synced: bool,
    path: PathBuf,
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
    CREATE VIEW plugins AS SELECT plugin.value ->> 'kind' AS kind, plugin.value ->> 'name' AS name,
        plugin.value ->> 'version' AS version, plugin.value ->> 'plugin' AS plugin,
        plugin.value ->> '$.files[0].sha256' AS sha256 FROM run, json_each(run.value) AS plugin WHERE run.key = 'plugins';
    INSERT INTO state VALUES (0, 0, 0, NULL, NULL, 0.0);";

fn sibling(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

impl Store {
    /// Creates the file whole or not at all. Returns `None` if `path` is taken.
    pub fn create(path: &Path, header: &Header) -> Result<Option<Self>> {
        if path.symlink_metadata().is_ok() {
            return Ok(None);
        }
        let refused = |error: std::io::Error| {
            let cause = if error.kind() == std::io::ErrorKind::NotFound {
                "its folder does not exist".into()
            } else {
                error.kind().to_string()
            };
            Error::input(format!("cannot create the run file {}: {cause}", path.display()))
        };
        let mut draft = tempfile::Builder::new();
        draft.prefix(".optiplug-").permissions(std::fs::Permissions::from_mode(0o666));
        let draft = draft.tempfile_in(path.parent().unwrap_or(path)).map_err(refused)?;
        super::lock::lock(draft.as_file());
        initialise(draft.path(), header).cannot(format_args!("create the run file {}", path.display()))?;
        match draft.persist_noclobber(path) {
            Ok(lock) => {
                // The remains of a deleted run would be taken for this one's.
                ["-wal", "-shm", "-journal"]
                    .iter()
                    .for_each(|suffix| _ = std::fs::remove_file(sibling(path, suffix)));
                Self::connect(path, lock, &header.problem).map(Some)
            }
            Err(failure) if failure.error.kind() == std::io::ErrorKind::AlreadyExists => Ok(None),
            Err(failure) => Err(refused(failure.error)),
        }
    }

    /// Opens a run file to go on with it, unless another process is writing it.
    pub fn reopen(path: &Path, _take_over: bool) -> Result<(Self, RunFile)> {
        let lock = File::options().read(true).write(true).open(path);
        let lock = lock
            .map_err(|error| Error::input(format!("cannot open the run file {}: {error}", path.display())))?;
        if !super::lock::lock(&lock) {
            return Err(Error::input(format!(
                "{} is in use by another optiplug process; let that one end first",
                path.display()
            )));
        }
        let file = RunFile::open(path)?;
        file.check()?;
        Ok((Self::connect(path, lock, &file.header().problem)?, file))
    }

    fn connect(path: &Path, lock: File, problem: &Problem) -> Result<Self> {
        let connect = || {
            let connection = Connection::open_with_flags(
                path,
                OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX,
            )?;
            connection.busy_timeout(reader::PATIENCE)?;
            connection.execute_batch(
                "PRAGMA trusted_schema = OFF; PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL;
                 PRAGMA synchronous = NORMAL; PRAGMA wal_autocheckpoint = 4000;",
            )?;
            Ok::<_, rusqlite::Error>(connection)
        };
        let connection = connect().cannot(format_args!("write to the run file {}", path.display()))?;
        let columns = Columns::sql(problem);
        let places = vec!["?"; Columns::LEADING.len() + columns.middle().len() + Columns::TRAILING.len()];
        let insert = format!("INSERT INTO evaluations VALUES ({})", places.join(", "));
        Ok(Self {
            connection,
            lock,
            synced: false,
            path: path.to_owned(),
            problem: problem.clone(),
            packed: columns.packed,
            insert,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Runs `change` as one transaction. With `durable`, it is on the disk when this returns.
    fn change(&mut self, durable: bool, change: impl FnOnce(&Self) -> rusqlite::Result<()>) -> Result<()> {
        if durable && !std::mem::replace(&mut self.synced, true) {
            self.lock.sync_all().cannot(format_args!("sync the run file {}", self.path.display()))?;
        }
        let commit = || {
            self.connection.execute_batch(if durable {
                "PRAGMA synchronous = FULL"
            } else {
                "PRAGMA synchronous = NORMAL"
            })?;
            let transaction = self.connection.unchecked_transaction()?;
            change(self)?;
            transaction.commit()
        };
        let advice = |error| {
            format!("{error}; earlier results are kept, and the run can be resumed once there is room")
        };
        commit().map_err(advice).cannot(format_args!("write to the run file {}", self.path.display()))
    }

    /// Notes a resume. What the algorithm read and logged from `position` on, it will read and log again.
    pub fn relaunch(&mut self, header: &Header, position: u64) -> Result<()> {
        self.change(false, |store| {
            store.connection.execute("DELETE FROM run WHERE key = 'result'", [])?;
            store.connection.execute("DELETE FROM readings WHERE position >= ?", [position as i64])?;
            store.connection.execute(
                "DELETE FROM log WHERE evaluation >= ? AND source <> ?",
                params![position as i64, HOST],
            )?;
            launch(&store.connection, header)
        })
    }

    /// Writes blocks, and the totals of the last one.
    pub(super) fn write(&mut self, blocks: &[Block]) -> Result<()> {
        self.change(blocks.iter().any(|block| block.durable), |store| {
            blocks.iter().try_for_each(|block| store.write_block(block))
        })
    }

    fn write_block(&self, block: &Block) -> rusqlite::Result<()> {
        let connection = &self.connection;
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

    /// Folds the write-ahead log into the file, so that the run is one file again. A reader that
    /// has it open prevents that, and then does it on closing.
    pub(super) fn close(self) {
        let _ = self.connection.busy_timeout(std::time::Duration::ZERO);
        let _ = self.connection.execute_batch("PRAGMA synchronous = NORMAL; PRAGMA journal_mode = DELETE");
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

fn initialise(path: &Path, header: &Header) -> rusqlite::Result<()> {
    let (connection, problem) = (Connection::open(path)?, &header.problem);
    let columns = Columns::sql(problem);
    connection.execute_batch(&format!(
        "PRAGMA page_size = 8192; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; BEGIN;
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
    launch(&connection, header)?;
    connection.execute_batch("COMMIT")
}
