//! The optiplug host: finds the best inputs of a simulation.
//!
//! A [`Study`] names a model, constraints and an algorithm. A [`Run`] loads those plugins, sends
//! every point down one pipeline, keeps a journal, and ends in an [`Outcome`].
//!
//! ```
//! use optiplug::{Options, Run, Study};
//!
//! let study = Study::from_text(
//!     r#"
//!     model = { plugin = "formula", params = { f = "(x - 1)^2" } }
//!     variables.x = { min = -5, max = 5 }
//!     budget.evaluations = 2000
//!     "#,
//! )?;
//! let outcome = Run::new(study, Options::default())?.execute()?;
//! let x = outcome.best.and_then(|best| best.variables.number("x"));
//! assert!(x.is_some_and(|x| (x - 1.0).abs() < 1e-3));
//! # Ok::<(), optiplug::Error>(())
//! ```
//!
//! [`embed`] does the same for a model that lives in the calling program.
//!
//! The library never exits, prints or handles signals. It logs through `tracing`.

mod check;
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "mpi")]
mod cluster;
pub mod embed;
mod error;
mod execute;
mod halt;
mod journal;
mod limits;
mod os;
mod pipeline;
mod plugin;
mod problem;
mod run;
mod search;
mod study;
mod text;
mod worker;

pub use error::{Error, ErrorKind, Result};
pub use execute::Status;
pub use halt::Stop;
pub use run::{Best, Failure, Feasibility, Margin, Options, Outcome, Progress, ReportedPoint, Run, Values};
pub use search::Warning;
pub use study::Study;

/// Property tests run from a fixed seed, so that a failure in CI is the same failure here.
#[cfg(test)]
fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
