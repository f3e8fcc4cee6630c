//! The files of one run, on a file system that other machines may share.

use std::ffi::{CStr, CString};
use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;
use tempfile::NamedTempFile;

/// The file systems of a machine's own disks and memory, by the numbers that `statfs` gives them:
/// ext4, XFS, Btrfs, ZFS, F2FS, bcachefs, tmpfs and overlay.
const LOCAL: [u32; 8] =
    [0xef53, 0x5846_5342, 0x9123_683e, 0x2fc1_2fc1, 0xf2f5_2010, 0xca45_1a4e, 0x0102_1994, 0x794c_7630];

const CLAIM: &str = "-writer";

/// How often, and after what pause, to look again for a run file that has a writer but is missing.
const REPLACEMENT_TRIES: u32 = 25;
const REPLACEMENT_PAUSE: Duration = Duration::from_millis(20);

#[derive(Clone, Debug)]
pub struct Files {
    pub main: PathBuf,
    /// SQLite's write-ahead log, and the index of it that connections share.
    pub log: PathBuf,
    pub index: PathBuf,
    /// Says who is writing the run.
    pub claim: PathBuf,
    rollback: PathBuf,
}

impl Files {
    /// The run file must exist. If `path` is a link, the others lie beside its target.
    pub fn of(path: &Path) -> io::Result<Self> {
        let main = path.canonicalize()?;
        Ok(Self {
            log: beside(&main, "-wal"),
            index: beside(&main, "-shm"),
            claim: beside(&main, CLAIM),
            rollback: beside(&main, "-journal"),
            main,
        })
    }

    pub fn folder(&self) -> &Path {
        self.main.parent().unwrap_or(&self.main)
    }

    /// Removes what SQLite keeps beside the run file. An index that has to stay does no harm.
    pub fn remove_logs(&self) -> io::Result<()> {
        let _ = remove(&self.index);
        remove(&self.log).and(remove(&self.rollback))
    }

    /// Whether they are known to lie on this machine.
    pub fn are_local(&self) -> bool {
        let Ok(folder) = c_path(self.folder()) else { return false };
        // SAFETY: all zeros is a valid `statfs`, and the call writes only that value.
        unsafe {
            let mut facts: libc::statfs = std::mem::zeroed();
            libc::statfs(folder.as_ptr(), &mut facts) == 0 && LOCAL.contains(&(facts.f_type as u32))
        }
    }
}

fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// An empty file that is to become the run file `path`, and is removed if it does not.
pub fn draft(path: &Path) -> io::Result<NamedTempFile> {
    tempfile::Builder::new()
        .prefix(".optiplug-")
        .permissions(std::fs::Permissions::from_mode(0o666))
        .tempfile_in(path.parent().unwrap_or(path))
}

/// Gives a draft its name, unless that is taken.
pub fn publish(draft: NamedTempFile, path: &Path) -> io::Result<File> {
    draft.persist_noclobber(path).or_else(|failure| {
        // That needs hard links or a special rename. Without them, an empty file reserves the name.
        File::create_new(path)?;
        failure.file.persist(path).map_err(|failure| failure.error).inspect_err(|_| _ = remove(path))
    })
}

pub fn remove(path: &Path) -> io::Result<()> {
    unless_missing(std::fs::remove_file(path)).map(drop)
}

/// Opens a file for reading as it is now, whatever this machine has cached of it.
pub fn open_fresh(path: &Path) -> io::Result<File> {
    forget_cached(libc::AT_FDCWD, &c_path(path.parent().unwrap_or(path))?);
    File::open(path).inspect(|file| forget_cached(file.as_raw_fd(), c""))
}

/// The same for a run file. On a network file system, one that is being replaced is missing for a moment.
pub fn open_run(path: &Path) -> io::Result<File> {
    let mut tries = 0;
    loop {
        match open_fresh(path) {
            Err(error)
                if is_absence(&error) && tries < REPLACEMENT_TRIES && !is_missing(&beside(path, CLAIM)) =>
            {
                tries += 1;
                std::thread::sleep(REPLACEMENT_PAUSE);
            }
            opened => return opened,
        }
    }
}

/// The first bytes of a file as it is now, if there is one.
pub fn head(path: &Path, most: u64) -> io::Result<Option<Vec<u8>>> {
    let read = |file: File| {
        let mut bytes = Vec::with_capacity(most as usize);
        file.take(most).read_to_end(&mut bytes).map(|_| bytes)
    };
    unless_missing(open_fresh(path).and_then(read))
}

pub fn is_missing(path: &Path) -> bool {
    matches!(unless_missing(open_fresh(path)), Ok(None))
}

fn is_absence(error: &io::Error) -> bool {
    use io::ErrorKind::{InvalidFilename, NotFound, StaleNetworkFileHandle};
    matches!(error.kind(), NotFound | InvalidFilename | StaleNetworkFileHandle)
}

fn unless_missing<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    result.map(Some).or_else(|error| if is_absence(&error) { Ok(None) } else { Err(error) })
}

/// Makes the client of a network file system ask its server about a file, and so drop a stale size,
/// stale content or the memory that a name was missing.
fn forget_cached(base: RawFd, path: &CStr) {
    let flags = libc::AT_STATX_FORCE_SYNC | libc::AT_EMPTY_PATH;
    let mut facts = std::mem::MaybeUninit::<libc::statx>::uninit();
    // SAFETY: the path is a C string, and the call writes only `facts`.
    unsafe { libc::statx(base, path.as_ptr(), flags, libc::STATX_BASIC_STATS, facts.as_mut_ptr()) };
}

fn c_path(path: &Path) -> io::Result<CString> {
    Ok(CString::new(path.as_os_str().as_bytes())?)
}
