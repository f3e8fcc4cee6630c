//! How a keeper ends all that runs below it: with SIGTERM first, so that a solver can remove its
//! shared memory or return its licence, and then with SIGKILL.

use crate::os::{self, checked};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

/// The time between SIGTERM and SIGKILL. Open MPI's mpirun needs up to two seconds.
const GRACE: Duration = Duration::from_secs(3);

/// A child that has ended, or 0 if none has yet, with its status. `None` when there are no children.
pub fn reap() -> Option<(i32, i32)> {
    let mut status = 0;
    // SAFETY: the pointer is to a local value.
    checked(unsafe { libc::waitpid(-1, &mut status, libc::WNOHANG) }).ok().map(|child| (child, status))
}

/// The parent of a process that has not ended.
fn parent(id: i32) -> Option<i32> {
    let stat = std::fs::read(format!("/proc/{id}/stat")).ok()?;
    // The line is "id (name) state parent ...", and the name may hold anything.
    let stat = String::from_utf8_lossy(&stat);
    let mut fields = stat.rsplit(')').next()?.split_whitespace();
    // A process whose first thread has ended looks like a zombie while its others go on.
    let has_threads = || std::fs::read_dir(format!("/proc/{id}/task")).is_ok_and(|tasks| tasks.count() > 1);
    fields.next().filter(|state| *state != "Z" || has_threads())?;
    fields.next()?.parse().ok()
}

/// The processes below this one, each before its own children.
fn descendants() -> Vec<i32> {
    let entries = std::fs::read_dir("/proc").into_iter().flatten().flatten();
    let ids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    let all: Vec<(i32, i32)> = ids.filter_map(|id| Some((id, parent(id)?))).collect();
    let mut family = vec![std::process::id() as i32];
    let mut next = 0;
    while let Some(&member) = family.get(next) {
        family.extend(all.iter().filter(|(_, parent)| *parent == member).map(|(id, _)| id));
        next += 1;
    }
    family.split_off(1)
}

/// Sends SIGTERM, and waits until those processes have ended, the time is up, or the host has gone.
fn terminate(mut processes: Vec<i32>, host: &UnixStream, deadline: Instant) {
    for &id in &processes {
        os::signal(id, libc::SIGTERM);
        os::signal(id, libc::SIGCONT);
    }
    // A socket always reports that it is hung up, even when nothing is asked for.
    let mut watched = [os::watch(host, 0)];
    while !processes.is_empty() && watched[0].revents == 0 && Instant::now() < deadline {
        os::poll(&mut watched, Duration::from_millis(2));
        processes.retain(|&id| parent(id).is_some());
    }
}

/// Ends every descendant. Returns the status of `runner`, if that has not been reaped before.
pub fn end_all(runner: Option<i32>, host: &UnixStream) -> Option<i32> {
    let deadline = Instant::now() + GRACE;
    if let Some(runner) = runner {
        // While its programs clean up, the runner must keep their pipes open and start no others.
        os::signal(runner, libc::SIGSTOP);
        terminate(descendants().into_iter().filter(|&id| id != runner).collect(), host, deadline);
    }
    let mut status = None;
    let mut asked = false;
    while let Some((child, ended)) = reap() {
        if Some(child) == runner {
            status = Some(ended);
        } else if child == 0 && !std::mem::replace(&mut asked, true) {
            terminate(descendants(), host, deadline);
        } else if child == 0 {
            descendants().into_iter().chain(runner.filter(|_| status.is_none())).for_each(os::kill);
            std::thread::sleep(Duration::from_millis(1));
        }
    }
    status
}
