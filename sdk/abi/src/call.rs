//! Evaluating a batch of points in a model or constraint.

use abi_stable::StableAbi;
use std::ffi::{c_char, c_void};

#[repr(C)]
#[derive(StableAbi)]
pub struct Call {
    pub host: *mut c_void,
    pub count: usize,
    pub inputs: usize,
    pub outputs: usize,
    pub x: *const f64,
    pub y: *mut f64,
    pub gradients: *mut f64,
    pub numbers: *const u64,
    pub seeds: *const u64,
    pub point: usize,
    pub finish: unsafe extern "C" fn(*mut Call, usize, i32) -> i32,
    pub explain: unsafe extern "C" fn(*mut Call, usize, *const c_char),
    pub log: unsafe extern "C" fn(*mut Call, u32, *const c_char),
    pub extension: unsafe extern "C" fn(*mut Call, *const c_char) -> *const c_void,
}
