//! The library extension through which a Rust plugin proves that its structs match the host's.
//!
//! `abi_stable` stays behind this module, so that it can be replaced by a later extension.

use crate::Library;
use abi_stable::StableAbi;
use abi_stable::abi_stability::abi_checking::{
    AbiInstability, AbiInstabilityError, check_layout_compatibility,
};
use abi_stable::library::AbiHeader;
use abi_stable::type_layout::{TLFieldOrFunction::Field, TypeLayout};
use std::ffi::{CStr, c_void};
use std::fmt::Display;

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
    check_layout_compatibility(OWN.layout, theirs.layout).map_err(|report| {
        // The full report runs to hundreds of lines; the first difference is enough.
        let Some(first) = report.errors.iter().find(|error| !error.errs.is_empty()) else {
            return "its types differ from this host's".into();
        };
        let detail = first.errs.iter().filter_map(difference).min().map(|(_, detail)| format!(": {detail}"));
        format!("its `{}` differs from this host's{}", place(first), detail.unwrap_or_default())
    })
}

/// The innermost struct on the way to a difference, with the member if the way goes on.
fn place(error: &AbiInstabilityError) -> String {
    let (mut owner, mut member) = (OWN.layout.name(), None);
    for step in &error.stack_trace {
        if let (Field(ours), Field(theirs)) = (step.expected, step.found) {
            member.get_or_insert(ours.name());
            let (ours, theirs) = (ours.layout(), theirs.layout());
            if ours.package() == OWN.layout.package() && ours.name() == theirs.name() {
                (owner, member) = (ours.name(), None);
            }
        }
    }
    member.map_or(owner.into(), |member| format!("{owner}.{member}"))
}

/// A difference in words, after a rank that puts causes before their consequences.
fn difference(error: &AbiInstability) -> Option<(u8, String)> {
    let versus =
        |rank, theirs: &dyn Display, ours: &dyn Display| Some((rank, format!("{theirs} instead of {ours}")));
    match error {
        AbiInstability::Name(name) => versus(0, &name.found, &name.expected),
        AbiInstability::PackageVersion(version) => {
            versus(1, &format!("optiplug-abi {}", version.found), &version.expected)
        }
        AbiInstability::FieldCountMismatch(count) => {
            versus(2, &format!("{} members or arguments", count.found), &count.expected)
        }
        AbiInstability::UnexpectedField(field) => {
            versus(3, &format!("`{}`", field.found.name()), &format!("`{}`", field.expected.name()))
        }
        AbiInstability::Size(size) => versus(4, &format!("{} bytes", size.found), &size.expected),
        _ => None,
    }
}
