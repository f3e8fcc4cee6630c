//! What surrounds every call from C: the lock, the first error, a net for panics, and the
//! floating-point mode that the host expects.

use crate::state::{Fault, Plan, State};
use optiplug_abi as abi;
use std::ffi::{CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Once, OnceLock, PoisonError};

/// What C knows as `optiplug_optimizer`.
pub struct Handle {
    state: Mutex<State>,
    /// The first error, and its status.
    error: OnceLock<(i32, CString)>,
    /// Outside the lock, so that a signal handler can reach it.
    interrupt: Arc<AtomicBool>,
}

impl Handle {
    pub(crate) fn new(name: &str) -> Self {
        // This library has its own copy of the Rust runtime, whose hook would print.
        static HOOK: Once = Once::new();
        HOOK.call_once(|| std::panic::set_hook(Box::new(|panic| tracing::warn!("{panic}"))));
        let plan = Plan::new(name);
        Self {
            interrupt: plan.options.interrupt.clone(),
            state: Mutex::new(State::new(plan)),
            error: OnceLock::new(),
        }
    }

    pub(crate) fn error(&self) -> *const c_char {
        self.error.get().map_or(std::ptr::null(), |(_, message)| message.as_ptr())
    }

    pub(crate) fn interrupt(&self) {
        self.interrupt.store(true, Relaxed);
    }
}

unsafe extern "C" {
    fn fegetenv(environment: *mut [u64; 16]) -> c_int;
    fn fesetenv(environment: *const [u64; 16]) -> c_int;
}

/// Does `work` in the default floating-point mode, which the threads that it starts inherit. The
/// host computes with NaN and infinity, and would die under a simulation's `-ffpe-trap`.
pub fn shielded<T>(work: impl FnOnce() -> T) -> Result<T, Fault> {
    let mut callers = [0; 16];
    // SAFETY: the buffer is larger than `fenv_t`, and `FE_DFL_ENV` is the address -1, on every Linux.
    unsafe {
        fegetenv(&mut callers);
        fesetenv(std::ptr::without_provenance(usize::MAX));
    }
    let result = catch_unwind(AssertUnwindSafe(work));
    // SAFETY: `fegetenv` filled the buffer.
    unsafe { fesetenv(&callers) };
    result.map_err(|_| Fault::other("optiplug itself has panicked; please report this, with the log".into()))
}

/// Does `work` even after an error. Returns the first error's status, or else that of `work`.
pub fn call_regardless(handle: Option<&Handle>, work: impl FnOnce(&mut State) -> Result<i32, Fault>) -> i32 {
    let Some(handle) = handle else { return abi::REJECTED };
    let locked = || {
        let mut state = handle.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.broken |= handle.error.get().is_some();
        work(&mut state)
    };
    match shielded(locked).flatten() {
        Ok(status) => handle.error.get().map_or(status, |first| first.0),
        Err(Fault { status, message }) => handle.error.get_or_init(|| (status, abi::c_text(&message))).0,
    }
}

/// Does `work` unless there has been an error.
pub fn call(handle: Option<&Handle>, work: impl FnOnce(&mut State) -> Result<i32, Fault>) -> i32 {
    call_regardless(handle, |state| if state.broken { Ok(abi::FATAL) } else { work(state) })
}

/// Changes the plan of a run that has not begun.
pub fn describe(handle: Option<&Handle>, change: impl FnOnce(&mut Plan) -> Result<(), Fault>) -> i32 {
    call(handle, |state| change(state.plan()?).map(|()| abi::OK))
}
