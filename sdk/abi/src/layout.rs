//! The library extension through which a Rust plugin proves that its structs match the host's.
//!
//! `abi_stable` stays behind this module, so that it can be replaced by a later extension.

use crate::Library;
use abi_stable::StableAbi;
use abi_stable::abi_stability::abi_checking::check_layout_compatibility;
use abi_stable::library::AbiHeader;
use abi_stable::type_layout::TypeLayout;
use std::ffi::{CStr, c_void};

pub const RUST_LAYOUT: &CStr = c"optiplug.rust-layout/1";

#[repr(C)]
struct RustLayout {
    header: AbiHeader,
    layout: &'static TypeLayout,
}

static OWN: RustLayout = RustLayout { header: AbiHeader::VALUE, layout: Library::LAYOUT };

/// What a Rust plugin answers when asked for [`RUST_LAYOUT`].
pub fn rust_layout() -> *const c_void {
    (&raw const OWN).cast()
}

/// Compares a plugin's layout with this build's. The error names the first difference.
///
/// # Safety
/// `theirs` is a library's answer, not null, to [`RUST_LAYOUT`], and that library stays loaded.
pub unsafe fn check_rust_layout(theirs: *const c_void) -> Result<(), String> {
    // SAFETY: the caller's promise. The layout is followed only once the header has matched.
    let theirs = unsafe { &*theirs.cast::<RustLayout>() };
    if !theirs.header.is_valid() {
        return Err("it describes its types in another version of abi_stable".into());
    }
    check_layout_compatibility(OWN.layout, theirs.layout).map_err(|errors| {
        // The full report runs to hundreds of lines; the path to the first difference is enough.
        let trace = errors.errors.first().map(|error| error.stack_trace.as_slice());
        match trace.and_then(<[_]>::last) {
            Some(step) => {
                format!("its types differ from this host's in `{}`", first_line(&step.expected.to_string()))
            }
            None => "its types differ from this host's in `Library`".into(),
        }
    })
}

fn first_line(text: &str) -> &str {
    let line = text.trim().lines().next().unwrap_or_default();
    line.rsplit("field_name:").next().unwrap_or(line).trim()
}
