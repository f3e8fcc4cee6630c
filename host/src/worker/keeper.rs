//! The outer process of a worker. It waits until the runner dies or the host's socket closes, ends
//! every descendant, and then dies as the runner did. The kernel closes that socket even when the
//! host gets SIGKILL, so nothing outlives the host.

use super::descendants::{end_all, reap};
use crate::os::{self, checked};
use std::fs::File;
use std::io::{self, Read};
use std::mem::ManuallyDrop;
use std::os::fd::{AsFd, FromRawFd};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

/// Runs this process as a worker. It must not have started a thread.
pub fn main() -> ! {
    let Err(error) = start();
    if os::is_shortage(&error) {
        eprintln!("{error}");
        std::process::exit(super::NO_ROOM);
    }
    eprintln!("optiplug: cannot run as a worker, which only optiplug itself starts: {error}");
    std::process::exit(3)
}

fn start() -> io::Result<std::convert::Infallible> {
    // It closes only with the process: the host then kills what is left, and must find the exit status.
    let socket = ManuallyDrop::new(UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?));
    let memory = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    if std::env::args_os().nth(2).is_some_and(|protocol| protocol != super::PROTOCOL) {
        return Err(io::Error::other(
            "the host is of another release; put that release's command first in PATH",
        ));
    }
    socket.local_addr()?;
    os::redirect(File::open("/dev/null")?.as_fd(), libc::STDIN_FILENO)?;
    os::redirect(io::stderr().as_fd(), libc::STDOUT_FILENO)?;
    // Whatever a killed model leaves in its temporary folder goes with the worker.
    let scratch = tempfile::Builder::new().prefix("optiplug-").tempdir().ok();
    let released = os::shared_flag()?;

    // SAFETY: this process has one thread, so changing the environment and forking are sound. The
    // other calls get pointers to local values only.
    let (runner, signals) = unsafe {
        scratch.as_ref().inspect(|scratch| std::env::set_var("TMPDIR", scratch.path()));
        // Under this name it survives `pkill -9 optiplug`, and can still clean up.
        libc::prctl(libc::PR_SET_NAME, c"worker-keeper".as_ptr());
        // Orphans then become this process's children, even those that leave the group.
        libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1);
        libc::signal(libc::SIGCHLD, libc::SIG_DFL);
        let (mut all, mut before) = (std::mem::zeroed(), std::mem::zeroed());
        libc::sigfillset(&mut all);
        libc::sigprocmask(libc::SIG_SETMASK, &all, &mut before);
        let runner = checked(libc::fork())?;
        if runner == 0 {
            libc::prctl(libc::PR_SET_NAME, c"optiplug-worker".as_ptr());
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
            libc::sigprocmask(libc::SIG_SETMASK, &before, std::ptr::null_mut());
            super::runner::main(&socket, &memory, released);
        }
        (
            runner,
            File::from_raw_fd(checked(libc::signalfd(-1, &all, libc::SFD_CLOEXEC | libc::SFD_NONBLOCK))?),
        )
    };
    let status = keep(runner, &socket, signals, released);
    scratch.iter().for_each(|scratch| remove_linked_folders(scratch.path()));
    drop(scratch);
    die_like(status)
}

/// Returns the runner's wait status, once nothing is left below this process.
fn keep(runner: i32, socket: &UnixStream, mut signals: File, released: &AtomicBool) -> i32 {
    loop {
        let mut watched = [os::watch(socket, libc::POLLRDHUP), os::watch(&signals, libc::POLLIN)];
        os::poll(&mut watched, Duration::MAX);
        // Signals are only a cue to look: one meant for the whole job reaches the runner too.
        let _ = signals.read(&mut [0; 1024]);
        while let Some((child, status)) = reap().filter(|(child, _)| *child > 0) {
            if child == runner {
                end_all(None, socket);
                return status;
            }
        }
        if watched[0].revents != 0 {
            released.store(true, SeqCst);
            return end_all(Some(runner), socket).unwrap_or_default();
        }
    }
}

/// A model that works in a folder elsewhere has it removed by a link to it in its temporary folder.
fn remove_linked_folders(scratch: &Path) {
    let entries = std::fs::read_dir(scratch).into_iter().flatten().flatten();
    let links =
        entries.filter(|entry| entry.file_name().as_encoded_bytes().starts_with(b"remove-with-worker"));
    for folder in links.filter_map(|link| std::fs::read_link(link.path()).ok()) {
        let _ = std::fs::remove_dir_all(scratch.join(folder));
    }
}

fn die_like(status: i32) -> ! {
    // SAFETY: these calls only end the process, and get pointers to local values.
    unsafe {
        if libc::WIFSIGNALED(status) {
            let (signal, mut only) = (libc::WTERMSIG(status), std::mem::zeroed());
            // The runner has written the core dump that matters.
            libc::prctl(libc::PR_SET_DUMPABLE, 0);
            libc::signal(signal, libc::SIG_DFL);
            libc::sigemptyset(&mut only);
            libc::sigaddset(&mut only, signal);
            libc::sigprocmask(libc::SIG_UNBLOCK, &only, std::ptr::null_mut());
            libc::raise(signal);
        }
        libc::_exit(libc::WEXITSTATUS(status))
    }
}
