//! Worker processes, in which models may crash, hang, exit and print without harm to the host.
//!
//! A worker is the `optiplug` command started again, and is two processes. The keeper never runs a
//! plugin's code, so it can be trusted to end everything below it when the runner dies or the host
//! goes away. The runner loads the plugin and works from the board.

mod descendants;
mod handle;
mod keeper;
pub mod launcher;
mod message;
mod runner;

pub use handle::{Worker, slow_load};
pub use keeper::main;
pub use message::{Order, Report};

/// The argument that turns the command into a worker.
pub const ARGUMENT: &str = "--worker";

/// The argument after that one: the version of the messages and of the board's layout. A program
/// that embeds the host finds its worker in `PATH`, where another release may be installed.
const PROTOCOL: &str = "1";

/// The exit status of a worker that the machine had no process or thread for: `EX_TEMPFAIL`.
const NO_ROOM: i32 = 75;

/// What a runner prints before each call once it has printed anything, so that the host can tell
/// one evaluation's output from the last one's.
const SEPARATOR: u8 = 0;
