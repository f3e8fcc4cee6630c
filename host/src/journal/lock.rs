//! Locks on a run file. They belong to the open file, so they end with the process however that ends,
//! and no sooner. Other machines may not see them, and a file system may have none.

use crate::os::checked;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;

/// One byte far beyond those that SQLite locks.
const RUN: Range<libc::off_t> = 0x7fff_0000..0x7fff_0001;
/// The bytes that each SQLite connection locks for reading, and one that wants the file to itself for writing.
const CLIENTS: Range<libc::off_t> = 0x4000_0002..0x4000_0200;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Locking {
    Taken,
    HeldByAnother,
    Unsupported,
}

fn request(file: &File, call: libc::c_int, kind: libc::c_int, bytes: Range<libc::off_t>) -> io::Result<i32> {
    // SAFETY: all zeros is a valid `flock`, and the call reads and writes only that value.
    unsafe {
        let mut lock: libc::flock = std::mem::zeroed();
        (lock.l_type, lock.l_start, lock.l_len) =
            (kind as libc::c_short, bytes.start, bytes.end - bytes.start);
        checked(libc::fcntl(file.as_raw_fd(), call, &mut lock)).map(|_| lock.l_type.into())
    }
}

/// Marks a run file as being written.
pub fn lock(file: &File) -> Locking {
    match request(file, libc::F_OFD_SETLK, libc::F_WRLCK, RUN).map_err(|error| error.raw_os_error()) {
        Ok(_) => Locking::Taken,
        Err(Some(libc::EAGAIN | libc::EACCES)) => Locking::HeldByAnother,
        Err(_) => Locking::Unsupported,
    }
}

/// Gives up every lock. Closing the file is not enough while a child that another thread has just forked still holds it.
pub fn unlock(file: &File) {
    let _ = request(file, libc::F_OFD_SETLK, libc::F_UNLCK, 0..RUN.end);
}

/// Whether some process holds [`lock`] on this file.
pub fn is_locked(file: &File) -> bool {
    request(file, libc::F_OFD_GETLK, libc::F_RDLCK, RUN).is_ok_and(|kind| kind != libc::F_UNLCK)
}

/// What SQLite connections, those of this process included, may do with a run file.
#[derive(Clone, Copy)]
pub enum Clients {
    Anything,
    /// None gets it to itself, as it must to delete the log. SQLite's own lock for this is dropped as
    /// soon as the process closes any descriptor of the file.
    Share,
    Wait,
}

pub fn let_clients(file: &File, clients: Clients) {
    let kind = match clients {
        Clients::Anything => libc::F_UNLCK,
        Clients::Share => libc::F_RDLCK,
        Clients::Wait => libc::F_WRLCK,
    };
    let _ = request(file, libc::F_OFD_SETLK, kind, CLIENTS);
}
