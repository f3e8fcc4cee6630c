//! The outer process of a worker. It waits until the runner dies or the host's socket closes, ends
//! every descendant, and then dies as the runner did. The kernel closes that socket even when the
//! host gets SIGKILL, so nothing outlives the host.

use crate::os::{self, checked};
use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsFd, FromRawFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;

/// Runs this process as a worker. It must not have started a thread.
pub fn main() -> ! {
    if let Err(error) = start() {
        eprintln!("optiplug: cannot run as a worker, which only optiplug itself starts: {error}");
    }
    std::process::exit(3)
}

fn start() -> io::Result<()> {
    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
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
            super::runner::main(socket, &memory);
        }
        (
            runner,
            File::from_raw_fd(checked(libc::signalfd(-1, &all, libc::SFD_CLOEXEC | libc::SFD_NONBLOCK))?),
        )
    };
    let status = keep(runner, &socket, signals);
    end_descendants();
    drop(scratch);
    die_like(status)
}

/// Returns the runner's wait status, after killing it if the host has let go.
fn keep(runner: i32, socket: &UnixStream, mut signals: File) -> i32 {
    loop {
        let mut watched = [os::watch(socket, libc::POLLRDHUP), os::watch(&signals, libc::POLLIN)];
        os::poll(&mut watched, Duration::MAX);
        // Signals are only a cue to look: one meant for the whole job reaches the runner too.
        let _ = signals.read(&mut [0; 1024]);
        let released = watched[0].revents != 0;
        if released {
            os::kill(runner);
        }
        while let Some((child, status)) =
            reap(if released { 0 } else { libc::WNOHANG }).filter(|reaped| reaped.0 > 0)
        {
            if child == runner {
                return status;
            }
        }
    }
}

/// A child that has ended, or 0 if none has yet, with its status. `None` when there are no children.
fn reap(options: libc::c_int) -> Option<(i32, i32)> {
    let mut status = 0;
    // SAFETY: the pointer is to a local value.
    checked(unsafe { libc::waitpid(-1, &mut status, options) }).ok().map(|child| (child, status))
}

/// Kills the children, whose own children are thereby handed to this process, until none is left.
fn end_descendants() {
    let own = std::process::id().to_string();
    let is_child = |id: &i32| {
        let stat = std::fs::read(format!("/proc/{id}/stat")).unwrap_or_default();
        // The line is "id (name) state parent ...", and the name may hold anything.
        String::from_utf8_lossy(&stat).rsplit(')').next().and_then(|rest| rest.split_whitespace().nth(1))
            == Some(&own)
    };
    while let Some((reaped, _)) = reap(libc::WNOHANG) {
        if reaped == 0 {
            let entries = std::fs::read_dir("/proc").into_iter().flatten().flatten();
            entries
                .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
                .filter(is_child)
                .for_each(os::kill);
            std::thread::sleep(Duration::from_millis(1));
        }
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
