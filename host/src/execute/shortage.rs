//! Tells a failure that the machine has caused from one of the point's own.
//!
//! The system's own words are believed as they stand. A later look at the machine would show little:
//! the failed model has freed its files and threads by then.

use std::io;
use std::sync::RwLock;

const FULL_DISK: &str = "a disk or quota is full";
const PROCESS_LIMIT: &str = "the machine has no room for further processes or threads, so use fewer workers";

/// What run-time libraries pass on from the system, and what it means.
const SIGNS: [(&str, &str); 3] = [
    ("No space left on device", FULL_DISK),
    ("Disk quota exceeded", FULL_DISK),
    ("Resource temporarily unavailable", PROCESS_LIMIT),
];

/// A user who cannot have this many more threads is at the limit.
const TRIAL_THREADS: usize = 8;

/// What the machine lacks, by the `words` of a model that has failed.
pub fn named_in(words: &str) -> Option<&'static str> {
    SIGNS.iter().find(|(sign, _)| words.contains(sign)).map(|(_, lack)| *lack)
}

/// The same by the last error of its system calls.
pub fn shown_by(error: &io::Error) -> Option<&'static str> {
    match error.raw_os_error()? {
        libc::ENOSPC | libc::EDQUOT => Some(FULL_DISK),
        // Any wait for a lock can leave this one behind.
        libc::EAGAIN if is_at_process_limit() => Some(PROCESS_LIMIT),
        _ => None,
    }
}

fn is_at_process_limit() -> bool {
    let gate = RwLock::new(());
    std::thread::scope(|scope| {
        let _closed = gate.write();
        (0..TRIAL_THREADS)
            .any(|_| std::thread::Builder::new().spawn_scoped(scope, || drop(gate.read())).is_err())
    })
}
