//! A plugin inside the host can crash, or call `exit(0)` or Fortran's `STOP`. That must neither lose
//! the latest results, nor tell a script by status 0 that a feasible point was found.

use crate::os;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};

/// The guarded process, or 0. A child that a plugin has forked inherits the handlers, but is not it.
static GUARDED: AtomicU32 = AtomicU32::new(0);

/// While this lives, a crash or a call of `exit` ends the command with an error.
pub struct Guard(());

impl Guard {
    pub fn arm() -> Self {
        GUARDED.store(std::process::id(), SeqCst);
        os::at_exit(on_exit);
        for signal in [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE, libc::SIGABRT, libc::SIGTRAP]
        {
            os::at_crash(signal, on_crash);
        }
        Self(())
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        GUARDED.store(0, SeqCst);
    }
}

fn is_guarded() -> bool {
    GUARDED.load(SeqCst) == std::process::id()
}

extern "C" fn on_exit() {
    if is_guarded() {
        end(["a plugin has ended the host's process, by `exit` or STOP", "", ""]);
    }
}

extern "C" fn on_crash(signal: i32) {
    if !is_guarded() {
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    }
    let name = signal_hook::low_level::signal_name(signal).unwrap_or_default();
    end(["the host's process has crashed with ", name, ", most likely in a plugin that runs inside it"]);
}

/// Takes no lock and allocates nothing, since the calling thread may have been anywhere.
fn end(cause: [&str; 3]) {
    static ENDING: AtomicBool = AtomicBool::new(false);
    let first = !ENDING.swap(true, SeqCst);
    // The other threads are still running, and store what has finished within this time.
    std::thread::sleep(std::time::Duration::from_millis(if first { 250 } else { 1000 }));
    if first {
        os::write_error("\nerror: ");
        cause.into_iter().for_each(os::write_error);
        os::write_error(
            "; what was evaluated is in the run file. For a model or constraint, execution.isolation = \"process\" \
             contains that. For an algorithm, `optiplug resume` can go on with another\n",
        );
    }
    signal_hook::low_level::exit(super::Exit::Error as i32);
}
