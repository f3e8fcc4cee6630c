//! Who writes a run file.

use crate::os::checked;
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

/// A lock on one byte far beyond those that SQLite locks. It belongs to the open file, so it ends
/// with the process however that ends.
fn run_lock(file: &File, request: libc::c_int) -> io::Result<libc::c_short> {
    // SAFETY: all zeros is a valid `flock`, and the call reads and writes only that value.
    unsafe {
        let mut lock: libc::flock = std::mem::zeroed();
        (lock.l_type, lock.l_start, lock.l_len) = (libc::F_WRLCK as libc::c_short, 0x7fff_0000, 1);
        checked(libc::fcntl(file.as_raw_fd(), request, &mut lock)).map(|_| lock.l_type)
    }
}

/// Marks a run file as being written. Returns false if another process has done so. A file system
/// without locks cannot tell, and is given the benefit of the doubt.
pub fn lock(file: &File) -> bool {
    !run_lock(file, libc::F_OFD_SETLK)
        .is_err_and(|error| matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::EACCES)))
}

/// Whether some process holds [`lock`] on this file.
pub fn is_locked(file: &File) -> bool {
    run_lock(file, libc::F_OFD_GETLK).is_ok_and(|kind| kind != libc::F_UNLCK as libc::c_short)
}
