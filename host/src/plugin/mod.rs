//! Plugins: finding, compiling and loading them, and having them describe themselves.

mod barrier;
mod build;
mod describe;
mod description;
mod draft;
mod files;
mod find;
mod library;
mod needed;
mod params;
mod record;
mod watch;

pub use build::{Environment, PROGRESS, SDK_FILES, expand_sources};
pub use describe::{Instance, Request};
pub use description::{Description, Identity, Kind, Output, Param, Refusal, Role};
pub use draft::Draft;
pub use files::file_hash;
pub use find::{Finder, Found, Source, as_path, is_ready_made};
pub use library::{FloatMode, Plugin, plugins_in};
#[cfg(feature = "mpi")]
pub use record::Difference;
pub use record::{FileRecord, PluginRecord, evaluator_change, evaluator_notices};
pub use watch::Watch;

use optiplug_abi as abi;

/// Passes a plugin's log line on.
pub fn log(level: u32, plugin: &str, message: &str) {
    let message = crate::text::cut(message, crate::limits::MESSAGE_BYTES);
    match level {
        abi::LOG_WARN => tracing::warn!("{plugin}: {message}"),
        abi::LOG_INFO => tracing::info!("{plugin}: {message}"),
        _ => tracing::debug!("{plugin}: {message}"),
    }
}

/// Where a plugin's log lines go: [`log`] in the host, a message to the host in a worker.
pub type Log = fn(u32, &str, &str);

/// The host's answer to every request for an extension: this version has none.
pub extern "C" fn no_extension<T>(_: *mut T, _: *const std::ffi::c_char) -> *const std::ffi::c_void {
    std::ptr::null()
}
