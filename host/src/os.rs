//! The calls into Linux that the standard library lacks, each wrapped to be safe.

use std::ffi::{CStr, CString, OsStr};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

/// The value of a system call that returns -1 on failure.
pub fn checked(result: libc::c_int) -> io::Result<libc::c_int> {
    if result == -1 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

/// Nanoseconds on a clock that all processes of this machine share, and that never goes back.
#[inline]
pub fn nanos() -> u64 {
    let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a local value.
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut now) };
    now.tv_sec as u64 * 1_000_000_000 + now.tv_nsec as u64
}

/// Clears this thread's `errno`, so that a later value is news.
#[inline]
pub fn forget_last_error() {
    // SAFETY: the location is this thread's own, and lives as long as it does.
    unsafe { *libc::__errno_location() = 0 };
}

pub fn user_id() -> u32 {
    // SAFETY: the call has no arguments and cannot fail.
    unsafe { libc::geteuid() }
}

/// The dynamic loader that has started this process.
pub fn dynamic_loader() -> Option<PathBuf> {
    // SAFETY: `dladdr` only looks the address up, and fills a local value with the name of a
    // library that stays loaded.
    unsafe {
        let mut found: libc::Dl_info = std::mem::zeroed();
        let known = libc::dladdr(libc::getauxval(libc::AT_BASE) as *const _, &mut found) != 0;
        (known && !found.dli_fname.is_null())
            .then(|| OsStr::from_bytes(CStr::from_ptr(found.dli_fname).to_bytes()).into())
    }
}

/// Whether `path` lies on a file system from which no code may run.
pub fn is_noexec(path: &Path) -> bool {
    let Ok(path) = CString::new(path.as_os_str().as_bytes()) else { return false };
    // SAFETY: all zeros is a valid `statvfs`, and the pointers are to local values.
    unsafe {
        let mut found: libc::statvfs = std::mem::zeroed();
        libc::statvfs(path.as_ptr(), &mut found) == 0 && found.f_flag & libc::ST_NOEXEC != 0
    }
}

/// Has `handler` called when any thread calls `exit`.
pub fn at_exit(handler: extern "C" fn()) {
    // SAFETY: the handler is a function of this program, which is never unloaded.
    unsafe { libc::atexit(handler) };
}

/// Has `handler` called when a thread crashes with `signal`, even for lack of stack.
pub fn at_crash(signal: i32, handler: extern "C" fn(i32)) {
    // SAFETY: all zeros is a valid `sigaction`, and the handler is a function of this program.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        (action.sa_sigaction, action.sa_flags) = (handler as usize, libc::SA_ONSTACK);
        libc::sigaction(signal, &action, std::ptr::null_mut());
    }
}

/// Writes to stderr without a lock or an allocation, as a signal handler must.
pub fn write_error(text: &str) {
    // SAFETY: the pointer and length are those of one slice.
    unsafe { libc::write(libc::STDERR_FILENO, text.as_ptr().cast(), text.len()) };
}

/// An empty file that lives in memory only.
pub fn memory_file() -> io::Result<File> {
    // SAFETY: the name is a C string, and the new descriptor has no other owner.
    unsafe {
        checked(libc::memfd_create(c"optiplug-board".as_ptr(), libc::MFD_CLOEXEC))
            .map(|fd| File::from_raw_fd(fd))
    }
}

/// A descriptor to be watched by [`poll`].
pub fn watch(fd: &impl AsRawFd, events: libc::c_short) -> libc::pollfd {
    libc::pollfd { fd: fd.as_raw_fd(), events, revents: 0 }
}

/// Waits until one of `watched` is ready, a signal arrives, or the time is up.
pub fn poll(watched: &mut [libc::pollfd], timeout: Duration) {
    let milliseconds = timeout.as_millis().min(i32::MAX as u128) as i32;
    // SAFETY: the pointer and length are those of one slice.
    unsafe { libc::poll(watched.as_mut_ptr(), watched.len() as libc::nfds_t, milliseconds) };
}

/// How many bytes wait in a pipe, asked at either end.
pub fn unread_bytes(pipe: &impl AsFd) -> usize {
    let mut count: libc::c_int = 0;
    // SAFETY: this request writes one int.
    unsafe { libc::ioctl(pipe.as_fd().as_raw_fd(), libc::FIONREAD, &mut count) };
    count.max(0) as usize
}

/// Makes standard input, output or error refer to what `source` does.
pub fn redirect(source: BorrowedFd, standard: RawFd) -> io::Result<()> {
    // SAFETY: no Rust value owns a standard descriptor, so none is invalidated.
    checked(unsafe { libc::dup2(source.as_raw_fd(), standard) }).map(drop)
}

/// Signals a descendant of this process, or the group that it leads if `id` is negative.
pub fn signal(id: i32, signal: i32) {
    // SAFETY: sending a signal touches no memory.
    unsafe { libc::kill(id, signal) };
}

/// The same with SIGKILL.
pub fn kill(id: i32) {
    signal(id, libc::SIGKILL);
}

/// Leaves all signals to the other threads.
pub fn block_signals() {
    // SAFETY: the pointers are to a local value, which the first call fills.
    unsafe {
        let mut all = std::mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, std::ptr::null_mut());
    }
}

/// A flag that this process shares with those that it forks.
pub fn shared_flag() -> io::Result<&'static AtomicBool> {
    let (access, sharing) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_SHARED | libc::MAP_ANONYMOUS);
    // SAFETY: the new page holds zeros, which make a valid flag, and is never unmapped.
    unsafe {
        match libc::mmap(std::ptr::null_mut(), 1, access, sharing, -1, 0) {
            libc::MAP_FAILED => Err(io::Error::last_os_error()),
            page => Ok(&*page.cast()),
        }
    }
}

/// Whether a process could not be started for lack of something that may be free again later.
pub fn is_shortage(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::ENOMEM | libc::EMFILE | libc::ENFILE))
}

/// The bytes that this process may have of stack, and of memory in all; `None` where there is no limit.
pub fn memory_limits() -> [Option<u64>; 2] {
    [libc::RLIMIT_STACK, libc::RLIMIT_AS].map(|resource| {
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: the pointer is to a local value.
        unsafe { libc::getrlimit(resource, &mut limit) };
        Some(limit.rlim_cur).filter(|&bytes| bytes != libc::RLIM_INFINITY)
    })
}

/// Allows this process as many open files as the system does: each worker takes two.
pub fn raise_file_limit() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the pointers are to a local value.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0 {
            limit.rlim_cur = limit.rlim_max;
            libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
        }
    }
}

/// A signal's name and meaning.
pub fn signal_name(signal: i32) -> String {
    let meaning = match signal {
        libc::SIGSEGV => ", segmentation fault",
        libc::SIGABRT => ", abort",
        libc::SIGFPE => ", arithmetic error",
        libc::SIGKILL => ", perhaps for lack of memory",
        _ => "",
    };
    format!("signal {signal} ({}{meaning})", signal_hook::low_level::signal_name(signal).unwrap_or("unnamed"))
}
