//! Calls into a plugin through a frame that no exception can pass.
//!
//! A C++ exception that leaves a plugin would unwind into the host, and end in a complaint about
//! Rust. This frame has no unwinding table, so the C++ run time finds no handler at the `throw`
//! itself. It then names the exception with its `what()`, and aborts with the plugin's stack intact.

use std::ffi::c_void;

/// Calls `function(first, second)`.
///
/// # Safety
/// `function` is a C function that may be called with these arguments, or with the first alone. The
/// result means something only if it returns one.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[unsafe(naked)]
pub unsafe extern "C" fn call(first: *mut c_void, second: *mut c_void, function: *const c_void) -> i32 {
    #[cfg(target_arch = "x86_64")]
    std::arch::naked_asm!("push rbp", "mov rbp, rsp", "call rdx", "pop rbp", "ret");
    #[cfg(target_arch = "aarch64")]
    std::arch::naked_asm!(
        "stp x29, x30, [sp, #-16]!",
        "mov x29, sp",
        "blr x2",
        "ldp x29, x30, [sp], #16",
        "ret"
    );
}

/// Elsewhere it is a plain call, and an exception aborts without being named.
///
/// # Safety
/// As above.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
pub unsafe extern "C" fn call(first: *mut c_void, second: *mut c_void, function: *const c_void) -> i32 {
    type Function = unsafe extern "C" fn(*mut c_void, *mut c_void) -> i32;
    // SAFETY: the caller's promise.
    unsafe { std::mem::transmute::<*const c_void, Function>(function)(first, second) }
}
