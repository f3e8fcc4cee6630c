//! What an algorithm sees of a run, and what it may ask of the host.

use abi_stable::StableAbi;
use std::ffi::{c_char, c_void};

pub const EQUALITY: u32 = 1;
pub const FREE: u32 = 2;
pub const HARD: u32 = 4;

pub const CENTRAL: u32 = 1;

#[repr(C)]
#[derive(StableAbi, Clone, Copy)]
pub struct Condition {
    pub name: *const c_char,
    pub flags: u32,
    pub tolerance: f64,
    pub coefficients: *const f64,
    pub constant: f64,
}

#[repr(C)]
#[derive(StableAbi, Clone, Copy)]
pub struct Problem {
    pub dimension: usize,
    pub lower: *const f64,
    pub upper: *const f64,
    pub kinds: *const u32,
    pub start_count: usize,
    pub starts: *const f64,
    pub components: usize,
    pub constraint_count: usize,
    pub constraints: *const Condition,
    pub output_count: usize,
    pub output_names: *const *const c_char,
    pub flags: u32,
    pub batch: usize,
}

#[repr(C)]
#[derive(StableAbi, Clone, Copy)]
pub struct Batch {
    pub count: usize,
    pub x: *const f64,
    pub statuses: *mut i32,
    pub objectives: *mut f64,
    pub violations: *mut f64,
    pub values: *mut f64,
    pub outputs: *mut f64,
}

#[repr(C)]
#[derive(StableAbi, Clone, Copy)]
pub struct Derivatives {
    pub x: *const f64,
    pub values: *const f64,
    pub steps: *const f64,
    pub flags: u32,
    pub jacobian: *mut f64,
}

#[repr(C)]
#[derive(StableAbi, Clone, Copy)]
pub struct Point {
    pub x: *mut f64,
    pub objective: f64,
    pub violation: f64,
    pub values: *mut f64,
    pub outputs: *mut f64,
}

#[repr(C)]
#[derive(StableAbi, Clone, Copy)]
pub struct Subrun {
    pub algorithm: *const c_char,
    pub lower: *const f64,
    pub upper: *const f64,
    pub start_count: usize,
    pub starts: *const f64,
    pub evaluations: u64,
    pub stall: u64,
}

#[repr(C)]
#[derive(StableAbi, Clone, Copy, Default)]
pub struct Progress {
    pub evaluations: u64,
    pub failed: u64,
    pub left: u64,
    pub seconds_used: f64,
    pub seconds_left: f64,
}

#[repr(C)]
#[derive(StableAbi)]
pub struct Run {
    pub host: *mut c_void,
    pub state: *mut c_void,
    pub problem: *const Problem,
    pub seed: u64,
    pub uniform: unsafe extern "C" fn(*mut Run) -> f64,
    pub evaluate: unsafe extern "C" fn(*mut Run, *const Batch) -> i32,
    pub test: unsafe extern "C" fn(*mut Run, *const Batch) -> i32,
    pub differentiate: unsafe extern "C" fn(*mut Run, *const Derivatives) -> i32,
    pub solve: unsafe extern "C" fn(*mut Run, *const Subrun, *mut Point) -> i32,
    pub best: unsafe extern "C" fn(*mut Run, *mut Point) -> i32,
    pub progress: unsafe extern "C" fn(*mut Run, *mut Progress),
    pub recommend: unsafe extern "C" fn(*mut Run, *const f64),
    pub report: unsafe extern "C" fn(*mut Run, *const c_char, *const Point, *const c_char),
    pub explain: unsafe extern "C" fn(*mut Run, *const c_char),
    pub log: unsafe extern "C" fn(*mut Run, u32, *const c_char),
    pub extension: unsafe extern "C" fn(*mut Run, *const c_char) -> *const c_void,
}
