//! Tells a failure that the machine has caused from one of the point's own.

use std::io::{ErrorKind, Write};
use std::path::Path;
use std::sync::RwLock;

/// The system's words for a full disk and for a process limit, as run-time libraries pass them on.
const FULL_DISK: [&str; 2] = ["No space left on device", "Disk quota exceeded"];
const NO_PROCESS: &str = "Resource temporarily unavailable";
/// A disk without room for this much is full.
const PROBE_BYTES: usize = 1 << 20;
/// A user who cannot have this many more threads is at the limit, whatever has just ended.
const PROBE_THREADS: usize = 8;

/// What the machine lacks, if the `words` of a model that failed in `folder` point to that and a trial
/// bears them out.
#[cold]
pub fn behind(words: &str, folder: &Path) -> Option<String> {
    if FULL_DISK.iter().any(|sign| words.contains(sign)) {
        let full = [std::env::temp_dir(), std::path::absolute(folder).ok()?]
            .into_iter()
            .find(|folder| is_full(folder))?;
        return Some(format!("the disk or quota of {} is full", full.display()));
    }
    (words.contains(NO_PROCESS) && is_at_process_limit())
        .then(|| "the limit on processes is reached".to_owned())
}

fn is_full(folder: &Path) -> bool {
    let written = tempfile::tempfile_in(folder).and_then(|mut file| {
        file.write_all(&vec![1; PROBE_BYTES])?;
        // A network file system owns up only now.
        file.sync_data()
    });
    written.is_err_and(|error| matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded))
}

fn is_at_process_limit() -> bool {
    let gate = RwLock::new(());
    std::thread::scope(|scope| {
        let _closed = gate.write();
        (0..PROBE_THREADS)
            .any(|_| std::thread::Builder::new().spawn_scoped(scope, || drop(gate.read())).is_err())
    })
}
