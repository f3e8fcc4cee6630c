//! What a library holds.

use crate::{Call, Run, Setup};
use abi_stable::StableAbi;
use std::ffi::{CStr, c_char, c_void};

/// The one symbol that a library exports: `extern "C" fn() -> *const Library`.
pub const ENTRY: &CStr = c"optiplug_entry";

pub const KIND_MODEL: u32 = 1;
pub const KIND_CONSTRAINT: u32 = 2;
pub const KIND_ALGORITHM: u32 = 3;

#[repr(C)]
#[derive(StableAbi)]
pub struct Plugin {
    pub kind: u32,
    pub name: *const c_char,
    pub version: *const c_char,
    pub summary: *const c_char,
    pub describe: Option<unsafe extern "C" fn(*mut Setup, *mut *mut c_void) -> i32>,
    pub evaluate: Option<unsafe extern "C" fn(*mut c_void, *mut Call) -> i32>,
    pub search: Option<unsafe extern "C" fn(*mut Run) -> i32>,
    pub destroy: Option<unsafe extern "C" fn(*mut c_void)>,
    pub extension: Option<unsafe extern "C" fn(*const c_char) -> *const c_void>,
}

#[repr(C)]
#[derive(StableAbi)]
pub struct Library {
    pub abi_version: u32,
    pub count: usize,
    pub plugins: *const *const Plugin,
    pub extension: Option<unsafe extern "C" fn(*const c_char) -> *const c_void>,
}

// SAFETY: a descriptor and the text it points to never change, and live as long as the process.
unsafe impl Sync for Plugin {}
// SAFETY: as for `Plugin`.
unsafe impl Sync for Library {}
// SAFETY: as for `Plugin`.
unsafe impl Send for Plugin {}
// SAFETY: as for `Plugin`.
unsafe impl Send for Library {}
