//! A plugin inside the host can call `exit(0)`, or Fortran's `STOP`. Status 0 would then tell a script
//! that a feasible point was found.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

static ARMED: AtomicBool = AtomicBool::new(false);

/// While this lives, a call of `exit` ends the command with an error.
pub struct Guard(());

impl Guard {
    pub fn arm() -> Self {
        ARMED.store(true, SeqCst);
        crate::os::at_exit(on_exit);
        Self(())
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        ARMED.store(false, SeqCst);
    }
}

extern "C" fn on_exit() {
    if ARMED.swap(false, SeqCst) {
        // The other threads are still running, and store what has finished within this time.
        std::thread::sleep(std::time::Duration::from_millis(250));
        super::terminal::say(
            "error: a plugin has ended the host's process, by `exit` or STOP; what was evaluated is in the run file. \
             For a model, execution.isolation = \"process\" contains that",
        );
        signal_hook::low_level::exit(super::Exit::Error as i32);
    }
}
