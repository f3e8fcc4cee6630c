//! The binary interface between the optiplug host and its plugins, as Rust types.
//!
//! `optiplug.h` is the specification: it says who owns each pointer, until when, and on which
//! thread each function runs. Every item here mirrors the one of that name there, and a test holds
//! the two together. Plugin authors use `optiplug-sdk` instead.
//!
//! Nothing in these structs may change, not even the name of a parameter: the layout check
//! compares those too, and would refuse every Rust plugin built before.
#![allow(missing_docs, reason = "optiplug.h documents each member once")]

mod call;
mod layout;
mod library;
mod run;
mod setup;

pub use call::*;
pub use layout::*;
pub use library::*;
pub use run::*;
pub use setup::*;

use std::borrow::Cow;
use std::ffi::{CStr, CString, c_char};

pub const ABI_VERSION: u32 = 1;

pub const OK: i32 = 0;
pub const FAILED: i32 = 1;
pub const STOP: i32 = 2;
pub const REJECTED: i32 = 3;
pub const FATAL: i32 = 4;

pub const LOG_WARN: u32 = 1;
pub const LOG_INFO: u32 = 2;
pub const LOG_DEBUG: u32 = 3;

/// Text for the other side. A NUL inside it becomes a space.
pub fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// Text from the other side; empty for null.
///
/// # Safety
/// `pointer` is null, or points to a NUL-terminated string that lives for `'a`.
pub unsafe fn text<'a>(pointer: *const c_char) -> Cow<'a, str> {
    if pointer.is_null() {
        return Cow::Borrowed("");
    }
    // SAFETY: the caller's promise.
    unsafe { CStr::from_ptr(pointer) }.to_string_lossy()
}

/// A list of texts from the other side.
///
/// # Safety
/// As for [`slice`], and as for [`text`] for each element.
pub unsafe fn texts(pointer: *const *const c_char, count: usize) -> Vec<String> {
    // SAFETY: the caller's promise.
    unsafe { slice(pointer, count).iter().map(|&item| text(item).into_owned()).collect() }
}

/// An array from the other side; empty for null.
///
/// # Safety
/// `pointer` is null, or points to `count` values that nobody changes during `'a`.
#[inline]
pub unsafe fn slice<'a, T>(pointer: *const T, count: usize) -> &'a [T] {
    if pointer.is_null() {
        return &[];
    }
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts(pointer, count) }
}

/// Room from the other side; empty for null.
///
/// # Safety
/// `pointer` is null, or points to `count` values that nobody else touches during `'a`.
#[inline]
pub unsafe fn slice_mut<'a, T>(pointer: *mut T, count: usize) -> &'a mut [T] {
    if pointer.is_null() {
        return &mut [];
    }
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts_mut(pointer, count) }
}

/// Owns what the pointers in ABI structs refer to. Each pointer is valid until this is dropped.
#[derive(Default)]
pub struct Arena {
    texts: Vec<CString>,
    lists: Vec<Vec<*const c_char>>,
    reals: Vec<Vec<f64>>,
}

impl Arena {
    pub fn text(&mut self, text: &str) -> *const c_char {
        self.texts.push_mut(c_text(text)).as_ptr()
    }

    pub fn texts<S: AsRef<str>>(&mut self, texts: impl IntoIterator<Item = S>) -> *const *const c_char {
        let list = texts.into_iter().map(|text| self.text(text.as_ref())).collect();
        self.lists.push_mut(list).as_ptr()
    }

    pub fn reals(&mut self, reals: &[f64]) -> *const f64 {
        self.reals.push_mut(reals.to_vec()).as_ptr()
    }
}
