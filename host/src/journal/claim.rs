//! Who writes a run file, as any machine can tell without locks: the writer keeps a small file beside
//! it, and counts up in it every second. Nobody compares clocks; an observer watches the count move.

use super::files::{self, Files};
use super::lock::{self, Locking};
use crate::error::Context;
use crate::{Error, Result, halt};
use crossbeam::channel::{self, RecvTimeoutError, Sender};
use serde::{Deserialize, Serialize};
use std::fmt::{self, Display};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

const BEAT: Duration = Duration::from_secs(1);
/// How long a heartbeat must stand still for a reader to call the run stopped,
const SILENT: Duration = Duration::from_secs(4);
/// and for a resume to take it over unasked.
const ABANDONED: Duration = Duration::from_secs(15);
const POLL: Duration = Duration::from_millis(100);
/// The file is padded to this size, so that rewriting it needs no room on the disk.
const BYTES: usize = 512;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Holder {
    host: String,
    process: u32,
    /// The boot and the namespace in which `process` has its meaning.
    system: Option<String>,
    /// Tells this claim from any other.
    token: u32,
    beats: u64,
    /// Counted up before each time that the run file itself is written to.
    pub folds: u64,
}

impl Holder {
    fn this_process() -> Self {
        let system = || {
            let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
            Some(format!("{} {}", boot.trim(), std::fs::read_link("/proc/self/ns/pid").ok()?.display()))
        };
        let mut name = [0u8; 256];
        // SAFETY: the pointer and length are those of one array, whose last byte stays zero.
        unsafe { libc::gethostname(name.as_mut_ptr().cast(), name.len() - 1) };
        Self {
            host: String::from_utf8_lossy(&name).trim_end_matches('\0').to_owned(),
            process: std::process::id(),
            system: system(),
            token: rand::random(),
            beats: 0,
            folds: 0,
        }
    }

    /// The holder of the claim on these files, if there is one that can be read.
    pub fn of(files: &Files) -> Option<Self> {
        Self::parse(&read(files)?)
    }

    fn parse(claim: &[u8]) -> Option<Self> {
        serde_json::from_slice(claim).ok()
    }

    fn is_here(&self) -> bool {
        let here = Self::this_process();
        self.host == here.host && self.system.is_some() && self.system == here.system
    }

    /// Whether it is certain to have ended, which only its own machine can know.
    fn is_gone(&self) -> bool {
        // SAFETY: signal 0 only asks whether the process exists.
        let ask = || crate::os::checked(unsafe { libc::kill(self.process as i32, 0) });
        let is_zombie = |stat: String| stat.rsplit_once(") ").is_some_and(|(_, rest)| rest.starts_with('Z'));
        self.is_here()
            && (ask().is_err_and(|error| error.raw_os_error() == Some(libc::ESRCH))
                || std::fs::read_to_string(format!("/proc/{}/stat", self.process)).is_ok_and(is_zombie))
    }
}

impl Display for Holder {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "process {} on the host {}", self.process, self.host)
    }
}

/// The claim's content, if there is a claim. One that cannot be read is empty.
fn read(files: &Files) -> Option<Vec<u8>> {
    files::head(&files.claim, BYTES as u64).unwrap_or(Some(Vec::new()))
}

/// What could be seen of a run file's writer at one moment.
pub struct Sighting {
    files: Files,
    locked: bool,
    claim: Option<Vec<u8>>,
    /// Whether only time can tell if the claim's holder is alive.
    pub is_in_doubt: bool,
    at: Instant,
}

impl Sighting {
    /// `file` is the run file.
    pub fn new(files: &Files, file: &File) -> Self {
        let locked = lock::is_locked(file);
        let claim = read(files);
        let may_live = |claim: &Vec<u8>| !Holder::parse(claim).is_some_and(|holder| holder.is_gone());
        let is_in_doubt = !locked && claim.as_ref().is_some_and(may_live);
        Self { files: files.clone(), locked, claim, is_in_doubt, at: Instant::now() }
    }

    pub fn holder(&self) -> Option<Holder> {
        Holder::parse(self.claim.as_ref()?)
    }

    /// Whether the writer was alive. It may take some seconds to be sure that it was not.
    pub fn was_alive(&self) -> bool {
        self.locked || (self.is_in_doubt && self.stirs_within(SILENT, &AtomicBool::new(false)))
    }

    /// Whether the claim changes, or is given up, before the sighting is this old. An interrupt ends the
    /// watch with the benefit of the doubt.
    fn stirs_within(&self, patience: Duration, interrupt: &AtomicBool) -> bool {
        loop {
            let is_last_look = self.at.elapsed() > patience;
            let has_changed = read(&self.files) != self.claim || interrupt.load(Ordering::Relaxed);
            if has_changed || is_last_look {
                return has_changed;
            }
            std::thread::sleep(POLL);
        }
    }

    /// Waits until it is clear whether the run may be taken from the writer that was seen.
    fn may_succeed(&self, take_over: bool, interrupt: &AtomicBool) -> bool {
        let holder = self.holder();
        if self.locked {
            // A server can keep the lock of a client that has died.
            return take_over
                && !holder.is_some_and(|holder| holder.is_here())
                && !self.stirs_within(SILENT, interrupt);
        }
        if !self.is_in_doubt {
            return true;
        }
        if self.stirs_within(SILENT, interrupt) {
            return false;
        }
        if !take_over {
            tracing::warn!(
                "{} was being written by {}, which shows no sign of life; the run is taken over if that lasts {} s",
                self.files.main.display(),
                holder.map_or("another process".into(), |holder| holder.to_string()),
                ABANDONED.as_secs(),
            );
        }
        take_over || !self.stirs_within(ABANDONED, interrupt)
    }
}

/// The refusal of a second writer.
pub fn in_use(files: &Files, holder: Option<Holder>) -> Error {
    let way_out = ". If that host is dead, pass --take-over";
    Error::input(format!(
        "{} is in use by another optiplug {}; let that one end first{}",
        files.main.display(),
        holder.as_ref().map_or("process".into(), Holder::to_string),
        if holder.is_some_and(|holder| holder.is_here()) { "" } else { way_out },
    ))
}

struct Pulse {
    file: File,
    holder: Holder,
    /// Whether other machines see a change only once it is synced.
    is_remote: bool,
}

impl Pulse {
    fn send(&mut self) -> io::Result<()> {
        self.holder.beats += 1;
        let line = format!("{:1$}\n", serde_json::to_string(&self.holder)?, BYTES - 1);
        self.file.write_all_at(line.as_bytes(), 0)?;
        if self.is_remote { self.file.sync_data() } else { Ok(()) }
    }
}

/// This process's claim to a run file. Dropping it gives it up.
pub struct Claim {
    files: Files,
    token: u32,
    pulse: Arc<Mutex<Pulse>>,
    /// The heartbeat has a thread of its own, so that no long compilation or commit looks like death.
    /// It ends when the channel closes.
    heart: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Claim {
    /// Claims a run file that was just created. A claim on its name is left from a deleted run.
    pub fn first(files: &Files) -> Result<Self> {
        Self::replace(files, true)
    }

    /// Claims a run file unless its writer is alive. Also tells whether a writer had left its claim or its
    /// lock behind. `file` is the run file.
    pub fn next(files: &Files, file: &File, take_over: bool, interrupt: &AtomicBool) -> Result<(Self, bool)> {
        let seen = Sighting::new(files, file);
        let is_abandoned = seen.may_succeed(take_over, interrupt);
        if interrupt.load(Ordering::Relaxed) {
            return Err(Error::interrupted());
        }
        // Of several resumes that have seen the same, the lock lets one go first.
        let is_turn = lock::lock(file) != Locking::HeldByAnother || (is_abandoned && seen.locked);
        let claimed = match read(files) {
            None if is_turn => Self::replace(files, false).map(|claim| (claim, seen.locked && is_abandoned)),
            left if is_turn && is_abandoned && left == seen.claim => {
                Self::replace(files, true).map(|claim| (claim, true))
            }
            _ => Err(in_use(files, Holder::of(files).or(seen.holder()))),
        };
        lock::unlock(file);
        claimed
    }

    fn replace(files: &Files, is_abandoned: bool) -> Result<Self> {
        let action = format!("create {}", files.claim.display());
        if is_abandoned {
            files::remove(&files.claim).cannot(&action)?;
        }
        let file = match File::create_new(&files.claim) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                return Err(in_use(files, Holder::of(files)));
            }
            created => created.cannot(&action)?,
        };
        // Whoever may read the run may know of its writer.
        let _ = files.main.metadata().and_then(|main| file.set_permissions(main.permissions()));
        let mut pulse = Pulse { file, holder: Holder::this_process(), is_remote: !files.are_local() };
        pulse.send().inspect_err(|_| _ = files::remove(&files.claim)).cannot(&action)?;

        let token = pulse.holder.token;
        let mut claim = Self { files: files.clone(), token, pulse: Arc::new(Mutex::new(pulse)), heart: None };
        let (alive, ended) = channel::bounded(0);
        let pulse = claim.pulse.clone();
        let beat = move || {
            while ended.recv_timeout(BEAT) == Err(RecvTimeoutError::Timeout) {
                let _ = halt::lock(&pulse).send();
            }
        };
        let thread = std::thread::Builder::new().name("heartbeat".into()).spawn(beat);
        claim.heart = Some((alive, thread.cannot("start a thread")?));
        Ok(claim)
    }

    /// Tells readers that the run file is about to change under them.
    pub fn announce_fold(&self) {
        let mut pulse = halt::lock(&self.pulse);
        pulse.holder.folds += 1;
        let _ = pulse.send();
    }

    /// Fails if the run has been taken over. Otherwise returns whether the names of the files are
    /// certain to be this run's still, which they are not once it has been moved or deleted.
    pub fn check(&self) -> Result<bool> {
        let claim = {
            let _no_beat_meanwhile = halt::lock(&self.pulse);
            files::head(&self.files.claim, BYTES as u64)
        };
        let successor = match claim {
            Ok(claim) if !files::is_missing(&self.files.main) => {
                claim.and_then(|claim| Holder::parse(&claim))
            }
            _ => return Ok(false),
        };
        if successor.as_ref().is_some_and(|holder| holder.token == self.token) {
            return Ok(true);
        }
        Err(Error::other(format!(
            "{} has been taken over by {}, so this process no longer writes it",
            self.files.main.display(),
            successor.map_or_else(
                || format!("another process, or {} was removed", self.files.claim.display()),
                |holder| holder.to_string()
            ),
        )))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if let Some((alive, thread)) = self.heart.take() {
            drop(alive);
            let _ = thread.join();
        }
        if Holder::of(&self.files).is_some_and(|holder| holder.token == self.token) {
            let _ = files::remove(&self.files.claim);
        }
    }
}
