//! Describing a plugin: its parameters, variables and outputs.

use crate::Problem;
use abi_stable::StableAbi;
use std::ffi::{c_char, c_void};

pub const PARAM_REAL: u32 = 1;
pub const PARAM_INT: u32 = 2;
pub const PARAM_BOOL: u32 = 3;
pub const PARAM_STRING: u32 = 4;
pub const PARAM_REALS: u32 = 5;
pub const PARAM_STRINGS: u32 = 6;
pub const PARAM_JSON: u32 = 7;
pub const PARAM_ALGORITHM: u32 = 8;

pub const REAL: u32 = 1;
pub const INTEGER: u32 = 2;
pub const VALUES: u32 = 3;
pub const CHOICES: u32 = 4;
pub const LOG_SCALE: u32 = 1;

pub const RECORDED: u32 = 0;
pub const MINIMIZE: u32 = 1;
pub const MAXIMIZE: u32 = 2;
pub const MINIMIZE_MAX: u32 = 3;
pub const CONSTRAINED: u32 = 4;

pub const THREAD_SAFE: u32 = 1;
pub const NOISY: u32 = 2;
pub const GRADIENTS: u32 = 4;
pub const WHOLE_BATCH: u32 = 8;

pub const FEATURE_ORDERED: u32 = 1;
pub const FEATURE_CHOICES: u32 = 2;
pub const FEATURE_INEQUALITIES: u32 = 4;
pub const FEATURE_EQUALITIES: u32 = 8;
pub const FEATURE_UNBOUNDED: u32 = 16;
pub const USUAL_FEATURES: u32 = 15;

#[repr(C)]
#[derive(StableAbi, Clone, Copy, Default)]
pub struct Value {
    pub present: u32,
    pub integer: i64,
    pub real: f64,
    pub text: *const c_char,
    pub count: usize,
    pub reals: *const f64,
    pub texts: *const *const c_char,
}

#[repr(C)]
#[derive(StableAbi, Clone, Copy)]
pub struct Param {
    pub name: *const c_char,
    pub help: *const c_char,
    pub kind: u32,
    pub fallback: Value,
    pub min: f64,
    pub max: f64,
    pub choice_count: usize,
    pub choices: *const *const c_char,
}

#[repr(C)]
#[derive(StableAbi, Clone, Copy, Default)]
pub struct Variable {
    pub name: *const c_char,
    pub kind: u32,
    pub flags: u32,
    pub size: usize,
    pub lower: f64,
    pub upper: f64,
    pub step: f64,
    pub start: *const f64,
    pub count: usize,
    pub values: *const f64,
    pub choices: *const *const c_char,
}

#[repr(C)]
#[derive(StableAbi, Clone, Copy)]
pub struct Output {
    pub name: *const c_char,
    pub role: u32,
    pub size: usize,
    pub lower: f64,
    pub upper: f64,
    pub tolerance: f64,
}

#[repr(C)]
#[derive(StableAbi)]
pub struct Setup {
    pub host: *mut c_void,
    pub folder: *const c_char,
    pub given_count: usize,
    pub given: *const *const c_char,
    pub variable_count: usize,
    pub variables: *const Variable,
    pub problem: *const Problem,
    pub param: unsafe extern "C" fn(*mut Setup, *const Param, *mut Value),
    pub add_variable: unsafe extern "C" fn(*mut Setup, *const Variable),
    pub use_variable: unsafe extern "C" fn(*mut Setup, *const c_char) -> usize,
    pub add_output: unsafe extern "C" fn(*mut Setup, *const Output),
    pub set_linear: unsafe extern "C" fn(*mut Setup, *const c_char, usize, *const f64, f64),
    pub set_gradient: unsafe extern "C" fn(*mut Setup, *const c_char),
    pub add_file: unsafe extern "C" fn(*mut Setup, *const c_char),
    pub set_flags: unsafe extern "C" fn(*mut Setup, u32),
    pub set_features: unsafe extern "C" fn(*mut Setup, u32),
    pub reject: unsafe extern "C" fn(*mut Setup, *const c_char, *const c_char),
    pub log: unsafe extern "C" fn(*mut Setup, u32, *const c_char),
    pub extension: unsafe extern "C" fn(*mut Setup, *const c_char) -> *const c_void,
}
