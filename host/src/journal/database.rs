//! Keeps the run file itself close behind its log, and whole at the end, whatever other programs do.
//!
//! The log is normally folded into the file in place. Where that is blocked or unsafe, the file is
//! replaced with a whole copy. Whoever has the old one open, be it a reader in an endless transaction or
//! a suspended writer, is left with files that have no name and can do no harm.

use super::claim::{self, Claim};
use super::files::{self, Files};
use super::lock::{self, Clients, Locking};
use super::snapshot::{Snapshots, UNLOCKED};
use crate::error::Context;
use crate::{Error, Result};
use rusqlite::backup::{Backup, StepResult};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags, ffi};
use std::fs::File;
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt, fchown};
use std::path::Path;
use std::time::{Duration, Instant};
use tempfile::NamedTempFile;

/// The log is folded once its oldest commit has this age, or it has this many pages.
const FOLD_AGE: Duration = Duration::from_secs(4);
const FOLD_PAGES: i64 = 4000;
/// A fold that a reader blocks is tried again this often, and at this age gives way to a copy.
pub const RETRY: Duration = Duration::from_millis(200);
const COPY_AGE: Duration = Duration::from_secs(7);
/// After a copy the next waits this many times as long as it took, so that a large run keeps moving.
const REST_PER_COPY: u32 = 4;
/// How often to make sure that the files are still this writer's.
const CHECK: Duration = Duration::from_secs(1);
/// How long a commit waits for another program's lock, and a change of mode for its transaction.
const COMMIT_PATIENCE: Duration = Duration::from_secs(10);
const MODE_PATIENCE: Duration = Duration::from_secs(1);

/// Where SQLite's header says, twice over, whether the file is used with a log.
const MODE_OFFSET: u64 = 18;

#[derive(Clone, Copy)]
enum Mode {
    Closed = 1,
    Logged = 2,
}

const WRITING: OpenFlags = OpenFlags::SQLITE_OPEN_READ_WRITE.union(OpenFlags::SQLITE_OPEN_NO_MUTEX);

/// One spell of writing, which lasts until the file is replaced.
struct Session {
    connection: Connection,
    /// Holds the locks.
    file: File,
    /// Whether the log's index is in this process alone. Shared through a file, it needs locks and
    /// shared memory, and any SQLite client on another machine would overwrite it.
    is_private: bool,
    /// Of the run file and its log.
    inodes: [Option<u64>; 2],
}

impl Session {
    fn open(files: &Files) -> Result<Self> {
        let action = format!("write to the run file {}", files.main.display());
        let file = File::options().read(true).write(true).open(&files.main).cannot(&action)?;
        let mut is_private = match lock::lock(&file) {
            Locking::Taken => !files.are_local(),
            Locking::Unsupported => true,
            Locking::HeldByAnother => return Err(claim::in_use(files, None)),
        };
        let mut connection = connect(&files.main, is_private);
        let is_unsupported =
            |error: &rusqlite::Error| error.sqlite_error_code() != Some(ErrorCode::DatabaseBusy);
        if !is_private && connection.as_ref().is_err_and(is_unsupported) {
            let _ = files::remove(&files.index);
            is_private = true;
            connection = connect(&files.main, is_private);
        }
        let connection = connection.cannot(&action)?;
        lock::let_clients(&file, Clients::Share);
        Ok(Self { connection, file, is_private, inodes: inodes(files) })
    }

    /// Another machine's client deletes the log on closing, if it sees none of our locks, and a
    /// tool that synchronises folders can put an older copy in the run file's place.
    fn has_lost_a_file(&self, files: &Files) -> bool {
        inodes(files) != self.inodes
    }

    /// A client with an index of its own would misread a log that started over, and might even fold
    /// what it misread into the file.
    fn is_disturbed(&self, files: &Files) -> bool {
        self.has_lost_a_file(files) || (self.is_private && !files::is_missing(&files.index))
    }

    /// Runs a checkpoint, which waits for nobody. Returns the pages of the log that the file still lacks.
    fn checkpoint(&self, mode: &str) -> rusqlite::Result<i64> {
        self.connection.busy_timeout(Duration::ZERO)?;
        let mut checkpoint = self.connection.prepare_cached(&format!("PRAGMA wal_checkpoint({mode})"))?;
        let lacking = checkpoint.query_row([], |row| {
            let [pages, folded]: [i64; 2] = [row.get(1)?, row.get(2)?];
            // The counts are negative while another client runs a checkpoint.
            Ok(if pages < 0 { 1 } else { pages - folded })
        });
        self.connection.busy_timeout(COMMIT_PATIENCE).and(lacking)
    }

    /// Does away with the folded log, which any other open connection prevents.
    fn end_log(&self) -> bool {
        lock::let_clients(&self.file, Clients::Anything);
        self.connection
            .busy_timeout(Duration::ZERO)
            .and_then(|()| set_mode(&self.connection, "memory"))
            .is_ok()
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        lock::unlock(&self.file);
    }
}

fn inodes(files: &Files) -> [Option<u64>; 2] {
    [inode(&files.main), inode(&files.log)]
}

fn inode(path: &Path) -> Option<u64> {
    files::open_fresh(path).and_then(|file| file.metadata()).map(|facts| facts.ino()).ok()
}

fn connect(path: &Path, is_private: bool) -> rusqlite::Result<Connection> {
    let connection =
        Connection::open_with_flags_and_vfs(path, WRITING, if is_private { UNLOCKED } else { c"unix" })?;
    // SQLite would delete the log by its name, which by then may be that of another writer's.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    connection.busy_timeout(MODE_PATIENCE)?;
    if is_private {
        connection.execute_batch("PRAGMA locking_mode = EXCLUSIVE")?;
    }
    connection.execute_batch("PRAGMA trusted_schema = OFF; PRAGMA synchronous = OFF")?;
    if connection.pragma_query_value(None, "journal_mode", |row| row.get::<_, String>(0))? != "wal" {
        // By way of this mode, a kill during the change leaves no rollback journal for a reader to undo.
        set_mode(&connection, "memory")?;
        set_mode(&connection, "wal")?;
    }
    connection.busy_timeout(COMMIT_PATIENCE)?;
    // The empty transaction opens the log and its index, and so shows whether they work here.
    connection.execute_batch(
        "PRAGMA synchronous = NORMAL; PRAGMA wal_autocheckpoint = 0; BEGIN IMMEDIATE; COMMIT",
    )?;
    Ok(connection)
}

fn set_mode(connection: &Connection, mode: &str) -> rusqlite::Result<()> {
    let set: String = connection.pragma_update_and_check(None, "journal_mode", mode, |row| row.get(0))?;
    if set == mode { Ok(()) } else { Err(failure(ffi::SQLITE_CANTOPEN)) }
}

fn failure(code: i32) -> rusqlite::Error {
    rusqlite::Error::SqliteFailure(ffi::Error::new(code), None)
}

/// Opens a draft, which nobody else knows of and a failure simply discards.
pub fn open_draft(draft: &NamedTempFile) -> rusqlite::Result<Connection> {
    let connection = Connection::open_with_flags_and_vfs(draft.path(), WRITING, UNLOCKED)?;
    connection.execute_batch("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")?;
    Ok(connection)
}

/// Copies a run into a draft page by page, so the old log does the copy no harm if it outlives the old file.
fn copy(source: &Connection, draft: &NamedTempFile) -> rusqlite::Result<()> {
    draft.as_file().set_len(0).map_err(|_| failure(ffi::SQLITE_IOERR_TRUNCATE))?;
    match Backup::new(source, &mut open_draft(draft)?)?.step(-1)? {
        StepResult::Done => Ok(()),
        _ => Err(failure(ffi::SQLITE_BUSY)),
    }
}

/// Puts the copy that `fill` makes in the place of the run file and its log.
fn replace(
    files: &Files,
    claim: &Claim,
    mode: Mode,
    fill: impl FnOnce(&NamedTempFile) -> Result<()>,
) -> Result<()> {
    let action = format!("replace {} with a whole copy", files.main.display());
    let draft = files::draft(&files.main).cannot(&action)?;
    fill(&draft)?;
    let complete = |file: &File| {
        let old = files.main.metadata()?;
        let _ =
            fchown(file, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(file, None, Some(old.gid())));
        let _ = file.set_permissions(old.permissions());
        file.write_all_at(&[mode as u8; 2], MODE_OFFSET)?;
        file.sync_all()
    };
    complete(draft.as_file()).cannot(&action)?;
    // No client may pair the new file with the old log.
    lock::let_clients(draft.as_file(), Clients::Wait);
    claim.check()?;
    let file = draft.persist(&files.main).map_err(|failure| failure.error).cannot(&action)?;
    let _ = File::open(files.folder()).and_then(|folder| folder.sync_all());
    claim.check()?;
    let removed = files.remove_logs();
    lock::unlock(&file);
    removed.cannot(format_args!("remove {}", files.log.display()))
}

pub struct Database {
    session: Session,
    files: Files,
    /// Declared after `session`, so that it is given up last.
    claim: Claim,
    /// Whether the file as it was created has been synced. Quick runs never pay for that.
    is_synced: bool,
    /// When the oldest commit was made that the file itself lacks.
    behind_since: Option<Instant>,
    next_fold: Instant,
    next_check: Instant,
    has_warned: bool,
    is_closed: bool,
}

impl Database {
    /// Begins to write a file that has no log.
    pub fn open(files: Files, claim: Claim) -> Result<Self> {
        Ok(Self::new(Session::open(&files)?, files, claim))
    }

    /// Goes on with a run. Unless its last writer closed it and no client holds it, that is done in a copy.
    pub fn reopen(files: Files, claim: Claim, was_left: bool, run: &Snapshots) -> Result<Self> {
        let is_closed = !was_left && files::is_missing(&files.log);
        if is_closed && let Ok(session) = Session::open(&files) {
            return Ok(Self::new(session, files, claim));
        }
        replace(&files, &claim, Mode::Logged, |draft| {
            // A failure to write the copy is no damage to the run.
            run.read(|source| Ok(copy(source, draft)))?
                .cannot(format_args!("make the copy of {} in which the run goes on", files.main.display()))
        })?;
        Self::open(files, claim)
    }

    fn new(session: Session, files: Files, claim: Claim) -> Self {
        Self {
            session,
            files,
            claim,
            is_synced: false,
            behind_since: None,
            next_fold: Instant::now(),
            next_check: Instant::now() + CHECK,
            has_warned: false,
            is_closed: false,
        }
    }

    /// Runs `change` as one transaction. With `durable`, it is on the disk when this returns.
    pub fn commit(
        &mut self,
        durable: bool,
        change: impl FnOnce(&Connection) -> rusqlite::Result<()>,
    ) -> Result<()> {
        let Session { connection, file, .. } = &self.session;
        if durable && !std::mem::replace(&mut self.is_synced, true) {
            file.sync_all().cannot(format_args!("sync the run file {}", self.files.main.display()))?;
        }
        let commit = || {
            connection.pragma_update(None, "synchronous", if durable { "FULL" } else { "NORMAL" })?;
            let transaction = connection.unchecked_transaction()?;
            change(connection)?;
            transaction.commit()
        };
        commit().map_err(|error| self.explain(&error))?;
        self.behind_since.get_or_insert_with(Instant::now);
        Ok(())
    }

    fn explain(&self, error: &rusqlite::Error) -> Error {
        // On NFS, the first sign of a take-over is that writing fails.
        if let Err(taken_over) = self.claim.check() {
            return taken_over;
        }
        // SAFETY: the handle is that of an open connection, and the call only reads from it.
        let system = unsafe { ffi::sqlite3_system_errno(self.session.connection.handle()) };
        let (cause, remedy) = match error.sqlite_error_code() {
            Some(ErrorCode::DiskFull) => (error.to_string(), "there is room"),
            Some(ErrorCode::SystemIoFailure) if system != 0 => {
                (io::Error::from_raw_os_error(system).to_string(), "that is mended")
            }
            _ => (error.to_string(), "that is mended"),
        };
        Error::other(format!(
            "cannot write to the run file {}: {cause}; earlier results are kept, and the run can be resumed once {remedy}",
            self.files.main.display()
        ))
    }

    /// Does what is due. To be called after each commit, and every [`RETRY`] without one.
    pub fn tend(&mut self) -> Result<()> {
        let now = Instant::now();
        let mut has_lost_a_file = false;
        if now >= self.next_check {
            self.next_check = now + CHECK;
            has_lost_a_file = self.claim.check()? && self.session.has_lost_a_file(&self.files);
        }
        let age = self.behind_since.map_or(Duration::ZERO, |since| now - since);
        if now < self.next_fold {
            Ok(())
        } else if has_lost_a_file || age >= FOLD_AGE {
            self.catch_up("TRUNCATE", age >= COPY_AGE)
        } else if self.session.checkpoint("NOOP").map_err(|error| self.explain(&error))? >= FOLD_PAGES {
            // The log keeps its room on the disk, which is about to be filled again.
            self.catch_up("PASSIVE", false)
        } else {
            Ok(())
        }
    }

    fn catch_up(&mut self, checkpoint: &str, is_overdue: bool) -> Result<()> {
        let is_named = self.claim.check()?;
        let is_disturbed = is_named && self.session.is_disturbed(&self.files);
        let mut is_whole = !is_disturbed && self.fold(checkpoint)?;
        if !is_whole {
            let began = Instant::now();
            is_whole = is_named
                && (is_disturbed || is_overdue)
                && (self.move_to_copy()? || self.fold(checkpoint)?);
            self.next_fold = Instant::now() + (began.elapsed() * REST_PER_COPY).max(RETRY);
        }
        self.behind_since.take_if(|_| is_whole);
        Ok(())
    }

    /// Returns whether a copy could be made. Without one, the run goes on in the old file.
    fn move_to_copy(&mut self) -> Result<bool> {
        let old = inode(&self.files.main);
        match self.replace(Mode::Logged) {
            Err(error) if inode(&self.files.main) == old => return self.warn(&error).map(|()| false),
            replaced => replaced?,
        }
        self.session = Session::open(&self.files)?;
        Ok(true)
    }

    /// Returns whether the file is now whole.
    fn fold(&self, checkpoint: &str) -> Result<bool> {
        self.claim.announce_fold();
        Ok(self.session.checkpoint(checkpoint).map_err(|error| self.explain(&error))? == 0)
    }

    fn replace(&self, mode: Mode) -> Result<()> {
        replace(&self.files, &self.claim, mode, |draft| {
            copy(&self.session.connection, draft).cannot(format_args!("copy {}", self.files.main.display()))
        })
    }

    /// Says once that the file alone is not the run. Fails if the cause is a take-over.
    fn warn(&mut self, cause: &Error) -> Result<()> {
        self.claim.check()?;
        if !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!(
                "{cause}; the latest results are in {}, so keep that file beside the run file",
                self.files.log.display()
            );
        }
        Ok(())
    }

    /// Makes the run one file again, or warns that it is not.
    pub fn close(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.is_closed, true) {
            return Ok(());
        }
        if !self.claim.check()? {
            return self.fold("TRUNCATE").map(drop);
        }
        let fold = || self.fold("TRUNCATE").unwrap_or(false);
        if !self.session.is_disturbed(&self.files) && fold() && self.claim.check()? && self.session.end_log()
        {
            return Ok(());
        }
        match self.replace(Mode::Closed) {
            Err(error) if !fold() => {
                self.has_warned = false;
                self.warn(&error)
            }
            _ => self.claim.check().map(drop),
        }
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        let _ = self.close();
    }
}
