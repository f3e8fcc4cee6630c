//! Reads a run file and its log without writing, creating or locking anything, so from any machine and
//! with no effect on the writer.
//!
//! A connection that indexes the log in its own memory sees one moment of the run, until the writer
//! next folds the log into the file. Nothing holds the writer back from that. So each read is followed
//! by a look at whether it has happened, and is then made again.

use super::claim::Holder;
use super::files::{self, Files};
use crate::error::Context;
use crate::{Error, Result};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags, ffi};
use std::cell::{OnceCell, RefCell};
use std::ffi::{CStr, c_char, c_int};
use std::fmt::Display;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Once;
use std::time::{Duration, Instant};

/// SQLite's file layer that takes no locks, and ours on top of it.
pub const UNLOCKED: &CStr = c"unix-none";
const READ_ONLY: &CStr = c"optiplug-read-only";

/// The sizes of SQLite's headers. That of the log changes each time the log starts over.
const FILE_HEADER: u64 = 100;
const LOG_HEADER: u64 = 32;

/// How long to go on trying a read that the writer keeps overtaking, and the pause between tries.
const PERSISTENCE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(5);

/// Differs after any fold has begun. Commits to the log leave it alone.
#[derive(PartialEq, Eq)]
struct Stamp {
    folds: Option<u64>,
    log_header: Option<Vec<u8>>,
    // These show a file that was replaced, and the folds of a writer that announces none.
    inode: u64,
    size: u64,
    modified: (i64, i64),
    header: Vec<u8>,
}

impl Stamp {
    fn of(files: &Files) -> Result<Self> {
        let folds = Holder::of(files).map(|holder| holder.folds);
        let log_header = files::head(&files.log, LOG_HEADER)
            .cannot(format_args!("read {}, which holds the run's latest results", files.log.display()))?
            .filter(|header| header.len() as u64 == LOG_HEADER);
        let look = || {
            let file = files::open_run(&files.main)?;
            let facts = file.metadata()?;
            let mut header = Vec::new();
            file.take(FILE_HEADER).read_to_end(&mut header).map(|_| (facts, header))
        };
        // On NFS, reading fails if the file is replaced just after it was opened.
        let (facts, header) =
            look().or_else(|_| look()).cannot(format_args!("read the run file {}", files.main.display()))?;
        let modified = (facts.mtime(), facts.mtime_nsec());
        Ok(Self { folds, log_header, inode: facts.ino(), size: facts.len(), modified, header })
    }
}

struct Snapshot {
    stamp: Stamp,
    connection: Connection,
    /// How the run began, which tells it from another under the same name.
    origin: Option<String>,
}

/// One run, through as many snapshots as it takes.
pub struct Snapshots {
    files: Files,
    /// The run file as the user named it.
    name: PathBuf,
    current: RefCell<Option<Snapshot>>,
    origin: OnceCell<Option<String>>,
}

impl Snapshots {
    pub fn new(files: Files, name: &Path) -> Self {
        Self { files, name: name.to_owned(), current: RefCell::default(), origin: OnceCell::new() }
    }

    pub fn name(&self) -> &Path {
        &self.name
    }

    /// The log, if the latest read took anything from it.
    pub fn log(&self) -> Option<&Path> {
        self.current.borrow().as_ref()?.stamp.log_header.as_ref().map(|_| self.files.log.as_path())
    }

    /// Has the next read see all that has been committed.
    pub fn refresh(&self) {
        self.current.take();
    }

    /// Calls `read` until it has seen one moment of the run, no earlier than the last read did. It
    /// must be quick, and what it does in a call that is not the last must not matter.
    pub fn read<T>(&self, mut read: impl FnMut(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        let mut overtaken: Option<Instant> = None;
        loop {
            let (stamp, opened) = match self.current.take() {
                Some(Snapshot { stamp, connection, origin }) => (stamp, Ok((connection, origin))),
                None => {
                    let stamp = Stamp::of(&self.files)?;
                    let opened = connect(&self.files.main, stamp.log_header.is_some());
                    (stamp, opened)
                }
            };
            let attempt = opened.map(|(connection, origin)| (read(&connection), connection, origin));
            if Stamp::of(&self.files)? == stamp {
                let (value, connection, origin) = attempt.map_err(|error| self.explain(error))?;
                if *self.origin.get_or_init(|| origin.clone()) != origin {
                    return Err(self.unreadable("another run has taken its place meanwhile"));
                }
                self.current.replace(Some(Snapshot { stamp, connection, origin }));
                return value.map_err(|error| self.explain(error));
            }
            match overtaken {
                None => overtaken = Some(Instant::now()),
                Some(since) if since.elapsed() < PERSISTENCE => std::thread::sleep(PAUSE),
                Some(_) => return Err(self.unreadable("it changes faster than it can be read from here")),
            }
        }
    }

    fn explain(&self, error: rusqlite::Error) -> Error {
        use ErrorCode::{CannotOpen, NotADatabase, OutOfMemory, ReadOnly, SystemIoFailure};
        match error.sqlite_error_code() {
            Some(NotADatabase) => self.foreign(),
            Some(CannotOpen | OutOfMemory | ReadOnly | SystemIoFailure) => self.unreadable(error),
            _ => self.damaged(error),
        }
    }

    fn unreadable(&self, cause: impl Display) -> Error {
        Error::other(format!("cannot read the run file {}: {cause}", self.name.display()))
    }

    pub fn foreign(&self) -> Error {
        Error::input(format!(
            "{} is not a run file; `optiplug run` writes one, by default as STUDY.db",
            self.name.display()
        ))
    }

    pub fn damaged(&self, cause: impl Display) -> Error {
        Error::input(format!(
            "the run file {} is damaged: {cause}; restore it from a copy, or try `sqlite3 FILE .recover`",
            self.name.display()
        ))
    }
}

/// Returns the connection, and the origin of the run.
fn connect(path: &Path, has_log: bool) -> rusqlite::Result<(Connection, Option<String>)> {
    register_read_only();
    let escaped: String = path.as_os_str().as_bytes().iter().map(|byte| format!("%{byte:02x}")).collect();
    // SQLite looks for no log beside an immutable file.
    let address = format!("file:{escaped}?immutable={}", u8::from(!has_log));
    let flags =
        OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = Connection::open_with_flags_and_vfs(address, flags, READ_ONLY)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    // With no locks behind it, the exclusive mode only moves the log's index into this process.
    connection.execute_batch(
        "PRAGMA locking_mode = EXCLUSIVE; PRAGMA trusted_schema = OFF; PRAGMA temp_store = MEMORY",
    )?;
    let origin = "SELECT started || study FROM launches ORDER BY rowid LIMIT 1";
    let origin = connection.query_row(origin, [], |row| row.get(0)).ok();
    Ok((connection, origin))
}

/// Even a read-only connection opens the log for writing, and creates one that has just gone.
fn register_read_only() {
    unsafe extern "C" fn open(
        _: *mut ffi::sqlite3_vfs,
        name: *const c_char,
        file: *mut ffi::sqlite3_file,
        flags: c_int,
        granted: *mut c_int,
    ) -> c_int {
        // To open a log as such is also to set its owner and mode, so it passes for a plainer kind of file.
        let is_main = flags & ffi::SQLITE_OPEN_MAIN_DB != 0;
        let flags = if is_main { flags } else { ffi::SQLITE_OPEN_SUPER_JOURNAL | ffi::SQLITE_OPEN_READONLY };
        // SAFETY: the layer was found before this one was registered, and gets SQLite's own arguments.
        unsafe {
            let below = ffi::sqlite3_vfs_find(UNLOCKED.as_ptr());
            (*below).xOpen.map_or(ffi::SQLITE_CANTOPEN, |open| open(below, name, file, flags, granted))
        }
    }
    extern "C" fn delete(_: *mut ffi::sqlite3_vfs, _: *const c_char, _: c_int) -> c_int {
        ffi::SQLITE_OK
    }
    static REGISTER: Once = Once::new();
    // SAFETY: SQLite's own layers live as long as the process, and so does the leaked copy.
    REGISTER.call_once(|| unsafe {
        if let Some(&below) = ffi::sqlite3_vfs_find(UNLOCKED.as_ptr()).as_ref() {
            let layer = ffi::sqlite3_vfs {
                zName: READ_ONLY.as_ptr(),
                xOpen: Some(open),
                xDelete: Some(delete),
                ..below
            };
            ffi::sqlite3_vfs_register(Box::leak(Box::new(layer)), 0);
        }
    });
}
