//! The layout check against plugins whose structs have changed.

use abi_stable::StableAbi;
use abi_stable::library::AbiHeader;
use abi_stable::type_layout::TypeLayout;
use optiplug_abi::{Run, Setup, check_rust_layout, rust_layout};
use std::ffi::{c_char, c_void};

/// The answer to `optiplug.rust-layout/1`.
#[repr(C)]
struct Answer(AbiHeader, &'static TypeLayout);

fn check(answer: Answer) -> Result<(), String> {
    // SAFETY: the answer has the extension's form, and outlives the call.
    unsafe { check_rust_layout((&raw const answer).cast()) }
}

/// Checks a plugin that was built with these members in the middle of `Call`.
macro_rules! check_with {
    ($($members:tt)*) => {{
        #[repr(C)]
        #[derive(StableAbi)]
        struct Call {
            host: *mut c_void,
            count: usize,
            inputs: usize,
            outputs: usize,
            x: *const f64,
            y: *mut f64,
            gradients: *mut f64,
            numbers: *const u64,
            seeds: *const u64,
            $($members)*
            explain: unsafe extern "C" fn(*mut Call, usize, *const c_char),
            log: unsafe extern "C" fn(*mut Call, u32, *const c_char),
            extension: unsafe extern "C" fn(*mut Call, *const c_char) -> *const c_void,
        }
        #[repr(C)]
        #[derive(StableAbi)]
        struct Plugin {
            kind: u32,
            name: *const c_char,
            version: *const c_char,
            summary: *const c_char,
            describe: Option<unsafe extern "C" fn(*mut Setup, *mut *mut c_void) -> i32>,
            evaluate: Option<unsafe extern "C" fn(*mut c_void, *mut Call) -> i32>,
            search: Option<unsafe extern "C" fn(*mut Run) -> i32>,
            destroy: Option<unsafe extern "C" fn(*mut c_void)>,
            extension: Option<unsafe extern "C" fn(*const c_char) -> *const c_void>,
        }
        #[repr(C)]
        #[derive(StableAbi)]
        struct Library {
            abi_version: u32,
            count: usize,
            plugins: *const *const Plugin,
            extension: Option<unsafe extern "C" fn(*const c_char) -> *const c_void>,
        }
        check(Answer(AbiHeader::VALUE, Library::LAYOUT))
    }};
}

#[test]
fn the_same_structs_pass() {
    // SAFETY: this is a library's own answer.
    assert_eq!(unsafe { check_rust_layout(rust_layout()) }, Ok(()));
    assert_eq!(
        check_with!(point: usize, finish: unsafe extern "C" fn(*mut Call, usize, i32) -> i32,),
        Ok(())
    );
}

#[test]
fn each_kind_of_change_is_refused_in_one_line() {
    let refusals = [
        check_with!(index: usize, finish: unsafe extern "C" fn(*mut Call, usize, i32) -> i32,),
        check_with!(point: f64, finish: unsafe extern "C" fn(*mut Call, usize, i32) -> i32,),
        check_with!(finish: unsafe extern "C" fn(*mut Call, usize, i32) -> i32,),
        check_with!(point: usize, finish: unsafe extern "C" fn(*mut Call, u32, i32) -> i32,),
        check_with!(point: usize, finish: unsafe extern "C" fn(*mut Call, usize, i32, i32) -> i32,),
    ];
    let expected = [
        "its `Call` differs from this host's: `index` instead of `point`",
        "its `Call.point` differs from this host's: f64 instead of usize",
        "its `Call` differs from this host's: 13 members or arguments instead of 14",
        "its `Call.finish` differs from this host's: u32 instead of usize",
        "its `Call.finish` differs from this host's: 5 members or arguments instead of 4",
    ];
    assert_eq!(refusals.map(Result::unwrap_err), expected);
}

#[test]
fn another_abi_stable_is_refused_before_its_layout_is_read() {
    let mut header = AbiHeader::VALUE;
    header.abi_minor += 1;
    let refusal = check(Answer(header, <u8>::LAYOUT)).unwrap_err();
    assert!(refusal.contains("another version of abi_stable"), "{refusal}");
}
