//! The plugins that the `optiplug` command carries.
//!
//! `cargo install` installs no shared libraries, so these are linked in. The host still calls them
//! through the ABI, and each also builds as a `cdylib` example of its own crate.

use optiplug_sdk::Plugin;

/// The descriptor of every bundled plugin.
#[rustfmt::skip]
pub fn plugins() -> Vec<Plugin> {
    vec![
        Plugin::model::<optiplug_benchmarks::Benchmarks>(),
    ]
}
