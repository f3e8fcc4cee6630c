//! Starts and ends the relay, the small program in `relay.c` that makes this rank's calls into MPI.
//! The build script compiles it, and the command carries it, so there is nothing else to install.

use super::link::{Identity, Link};
use super::watch::{Awake, GLANCE};
use crate::error::Context;
use crate::worker::launcher::Launch;
use crate::{Error, Result, os, text};
use std::io::{self, Write};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

const PROGRAM: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/relay"));

/// How long the ranks may take to find each other.
const STARTING: Duration = Duration::from_secs(600);

/// Dropping it without [`close`](Self::close) leaves MPI unfinished, and the launcher then ends the
/// whole job. That is what a panic should do.
pub struct Relay {
    process: Child,
    pub link: Link,
}

impl Relay {
    /// The relay dies with the calling thread.
    pub fn start(launch: &Launch) -> Result<Self> {
        let start = || {
            let (ours, theirs) = UnixStream::pair()?;
            let link = Link::new(ours)?;
            let process = match spawn_from_memory(launch, &theirs) {
                // A system may forbid programs that are in no file.
                Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                    spawn_from_file(launch, &theirs)
                }
                spawned => spawned,
            }?;
            io::Result::Ok(Self { process, link })
        };
        start().cannot("start the process that calls MPI")
    }

    /// Waits until every rank has started MPI; `None` if this one cannot.
    pub fn await_job(&self, interrupt: &AtomicBool) -> Result<Option<Identity>> {
        let mut clock = Awake::start();
        while clock.look() < STARTING {
            match self.link.receive(GLANCE) {
                Ok(Some(frame)) => return Ok(Some(frame.identity())),
                Ok(None) if interrupt.load(Ordering::Relaxed) => return Err(Error::interrupted()),
                Ok(None) => {}
                Err(_) => return Ok(None),
            }
        }
        Err(Error::other(format!(
            "MPI has not started within {}; a rank may be frozen, or out of reach",
            text::show_duration(STARTING.as_secs_f64())
        )))
    }

    /// Leaves MPI together with the other ranks, if they all do so within `limit`.
    pub fn close(self, limit: Duration) {
        self.link.close();
        self.await_end(limit);
    }

    /// Has the launcher kill every rank, frozen or not, and exit with `status`.
    pub fn abort(self, status: u8, limit: Duration) {
        self.link.abort(status);
        self.await_end(limit);
    }

    fn await_end(&self, limit: Duration) {
        let mut clock = Awake::start();
        while clock.look() < limit && self.link.receive(GLANCE).is_ok() {}
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

fn spawn_from_memory(launch: &Launch, socket: &UnixStream) -> io::Result<Child> {
    let mut file = os::memory_file()?;
    file.write_all(PROGRAM)?;
    spawn(format!("/proc/self/fd/{}", file.as_raw_fd()).as_ref(), launch, socket)
}

fn spawn_from_file(launch: &Launch, socket: &UnixStream) -> io::Result<Child> {
    let mut file = tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o700)).tempfile()?;
    file.write_all(PROGRAM)?;
    spawn(&file.into_temp_path(), launch, socket)
}

fn spawn(program: &Path, launch: &Launch, socket: &UnixStream) -> io::Result<Child> {
    let mut command = Command::new(program);
    command.arg0("mpi-relay").stdin(OwnedFd::from(socket.try_clone()?)).envs(launch.variables());
    // SAFETY: between fork and exec the closure makes only system calls, and allocates nothing.
    unsafe {
        command.pre_exec(|| {
            // These reach every process of a rank, which needs its relay to end the job in order.
            for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGUSR1] {
                libc::signal(signal, libc::SIG_IGN);
            }
            os::checked(libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL)).map(drop)
        })
    };
    command.spawn()
}
