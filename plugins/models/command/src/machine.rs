//! Tells the machine's faults from the point's, and waits for them to pass.
//!
//! A shortage of processes, memory or room says nothing about the point, so it never becomes a failed evaluation. The
//! evaluation is made again, and if that does not help the run stops, to make it again when it is resumed.

use std::ffi::CString;
use std::io::{self, Write};
use std::os::fd::IntoRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::ExitStatus;
use std::sync::RwLock;
use std::thread;
use std::time::{Duration, Instant};

use optiplug_sdk::{Call, Error, Level, Result};

use crate::process::Process;
use crate::text::quote;

/// How long a shortage may last before the run stops.
const LONGEST_WAIT: Duration = Duration::from_secs(30);
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// How long before the host's timeout an evaluation that was held up stops the run: this share of it, up to a limit.
const MARGIN_SHARE: f64 = 0.25;
const LONGEST_MARGIN: Duration = Duration::from_secs(10);
/// A disk that fills up cuts a file at a multiple of this.
pub(crate) const BLOCK: usize = 4096;
/// With fewer bytes free than this, a disk may have been full a moment ago.
const LITTLE_ROOM: u64 = 64 << 20;
/// How many more processes must be able to start: a script, and one program of its own.
const SPARE_PROCESSES: usize = 2;
/// What programs and their runtimes print in a shortage, in lower case. Memory that a program cannot get for itself
/// is not among these, since a point may well ask for too much.
const COMPLAINTS: [&str; 14] = [
    "no space left on device",
    "quota exceeded",
    "enospc",
    "resource temporarily unavailable",
    "too many open files in system",
    "cannot fork",
    "can't fork",
    "unable to fork",
    "failed to fork",
    "fork failed",
    "fork: cannot allocate memory",
    "can't start new thread",
    "thread creation failed",
    "pthread_create failed",
];

/// Why an attempt at an evaluation gave no result.
pub(crate) enum Trouble {
    /// The machine is at fault, and another attempt may succeed.
    Shortage(String),
    Other(Error),
}

pub(crate) type Attempt<T> = Result<T, Trouble>;

impl From<Error> for Trouble {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl Trouble {
    /// An `error` of our own `doing`, which is never the point's fault.
    pub fn ours(doing: &str, error: &io::Error) -> Self {
        use libc::{EAGAIN, EDQUOT, EMFILE, ENFILE, ENOMEM, ENOSPC, ETXTBSY};
        let message = format!("cannot {doing}: {error}");
        match error.raw_os_error() {
            Some(EAGAIN | EDQUOT | EMFILE | ENFILE | ENOMEM | ENOSPC | ETXTBSY) => Self::Shortage(message),
            _ => Self::Other(Error::Fatal(message)),
        }
    }
}

/// The time that one evaluation has, and what has held it up.
pub(crate) struct Patience {
    began: Instant,
    /// Shortly before the host's timeout.
    deadline: Option<Instant>,
    /// Whether the program was still running then, and has been looked at.
    is_overdue: bool,
    /// When the first shortage came, and the latest one's cause.
    shortage: Option<(Instant, String)>,
}

/// Repeats `attempt` while the machine is at fault and there is time.
pub(crate) fn persist(
    call: &mut Call,
    mut attempt: impl FnMut(&mut Call, &mut Patience) -> Attempt<()>,
) -> Result<()> {
    let began = Instant::now();
    let deadline = timeout()
        .and_then(|whole| began.checked_add(whole - whole.mul_f64(MARGIN_SHARE).min(LONGEST_MARGIN)));
    let mut patience = Patience { began, deadline, is_overdue: false, shortage: None };
    let mut pause = FIRST_PAUSE;
    loop {
        let cause = match attempt(call, &mut patience) {
            Ok(()) => return Ok(()),
            Err(Trouble::Other(error)) => return Err(error),
            Err(Trouble::Shortage(cause)) => cause,
        };
        let since = patience.shortage.as_ref().map_or_else(Instant::now, |shortage| shortage.0);
        if since.elapsed() > LONGEST_WAIT
            || deadline.is_some_and(|deadline| Instant::now() + pause >= deadline)
        {
            return Err(stop(&cause));
        }
        if patience.shortage.replace((since, cause)).is_none() {
            let notice = "the machine seems short of processes, memory or disk space, so evaluations wait and are made again";
            call.log(Level::Warn, notice);
        }
        thread::sleep(pause);
        pause = (2 * pause).min(LONGEST_PAUSE);
    }
}

/// The host's limit on one evaluation.
fn timeout() -> Option<Duration> {
    Duration::try_from_secs_f64(std::env::var("OPTIPLUG_TIMEOUT").ok()?.parse().ok()?).ok()
}

fn stop(cause: &str) -> Error {
    Error::Fatal(format!(
        "{cause}. That is the machine's fault, not the point's: use fewer workers, raise the limit, or set \
         `scratch` to a folder with room, and then resume"
    ))
}

impl Patience {
    /// Whether a result that may have suffered from a shortage can be checked by making it again.
    pub fn may_repeat(&self) -> bool {
        let end = Instant::now() + 2 * self.began.elapsed() + FIRST_PAUSE;
        self.shortage.is_none() && self.deadline.is_none_or(|deadline| end < deadline)
    }

    /// Like [`Process::advance`], but stops the run before a shortage could end as a timeout of the point.
    pub fn advance(
        &mut self,
        process: &mut Process,
        unsent: &mut &[u8],
        folders: &[&Path],
    ) -> Attempt<Option<ExitStatus>> {
        let deadline = self.deadline.filter(|_| !self.is_overdue);
        let status =
            process.advance(unsent, deadline).map_err(|error| Trouble::ours("follow the program", &error))?;
        if status.is_none() && deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            self.is_overdue = true;
            let earlier = self.shortage.take().map(|shortage| shortage.1);
            if let Some(cause) =
                earlier.or_else(|| complaint(&process.stderr.text())).or_else(|| full_disk(folders))
            {
                process.kill();
                return Err(stop(&format!("{cause}, and the timeout leaves no time to wait")).into());
            }
        }
        Ok(status)
    }
}

/// The shortage that explains why a program failed in these `folders`, having `printed` this.
pub(crate) fn shortage(printed: &[&str], folders: &[&Path]) -> Option<String> {
    printed.iter().find_map(|text| complaint(text)).or_else(|| full_disk(folders)).or_else(process_limit)
}

/// The line in which a program reports a shortage.
pub(crate) fn complaint(printed: &str) -> Option<String> {
    let lower = printed.to_ascii_lowercase();
    let at = COMPLAINTS.iter().find_map(|words| lower.find(words))?;
    let start = lower[..at].rfind('\n').map_or(0, |end| end + 1);
    Some(format!("the program printed {}", quote(printed[start..].lines().next()?)))
}

/// Tries to write, since a quota does not show in a disk's free space.
pub(crate) fn full_disk(folders: &[&Path]) -> Option<String> {
    let write = |folder: &Path| {
        let mut file = tempfile::tempfile_in(folder)?;
        file.write_all(&[1; 2 * BLOCK])?;
        // SAFETY: the descriptor is open and ours. NFS reports a failed write only here.
        if unsafe { libc::close(file.into_raw_fd()) } == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    };
    let is_full = |error: &io::Error| matches!(error.raw_os_error(), Some(libc::ENOSPC | libc::EDQUOT));
    let found = folders.iter().find_map(|folder| Some((folder, write(folder).err().filter(is_full)?)));
    found.map(|(folder, error)| format!("there is no room for the program in {}: {error}", folder.display()))
}

/// Whether the disk of `folder` is so nearly full that another worker's files may have filled it.
pub(crate) fn has_little_room(folder: &Path) -> bool {
    let Ok(path) = CString::new(folder.as_os_str().as_bytes()) else { return false };
    // SAFETY: the struct holds only numbers, and both pointers are to local values.
    let (status, disk) = unsafe {
        let mut disk: libc::statvfs = std::mem::zeroed();
        (libc::statvfs(path.as_ptr(), &mut disk), disk)
    };
    status == 0 && disk.f_blocks > 0 && disk.f_bavail.saturating_mul(disk.f_frsize) < LITTLE_ROOM
}

/// Threads count against the same limits as processes.
pub(crate) fn process_limit() -> Option<String> {
    let gate = RwLock::new(());
    let error = thread::scope(|scope| {
        let _closed = gate.write();
        (0..SPARE_PROCESSES)
            .find_map(|_| thread::Builder::new().spawn_scoped(scope, || drop(gate.read())).err())
    });
    error.map(|error| format!("the program may have failed because no more processes can start: {error}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shortage_is_known_by_what_runtimes_print() {
        for line in [
            "./sim: 3: Cannot fork",
            "sim: fork: retry: Resource temporarily unavailable",
            "BlockingIOError: [Errno 11] Resource temporarily unavailable",
            "Fortran runtime error: No space left on device",
            "OSError: [Errno 122] Disk quota exceeded",
            "libgomp: Thread creation failed",
        ] {
            assert_eq!(
                complaint(&format!("İ step 1\n{line}\ndone")),
                Some(format!("the program printed `{line}`"))
            );
        }
        assert_eq!(
            complaint("MemoryError\nmalloc: Cannot allocate memory\nthe fork's stress is too high"),
            None
        );
    }
}
