//! Write optiplug models, constraints and algorithms in safe Rust.
//!
//! A plugin is one trait and one [`export!`] line, in a crate with `crate-type = ["cdylib"]`:
//!
//! ```
//! use optiplug_sdk::{Call, Model, Output, Param, Result, Setup, Variable};
//!
//! struct Bowl {
//!     centre: f64,
//! }
//!
//! impl Model for Bowl {
//!     const NAME: &str = "bowl";
//!
//!     fn describe(setup: &mut Setup) -> Result<Self> {
//!         let centre = setup.param(Param::new("centre", 1.0).help("where the minimum lies"));
//!         setup.add_variable(Variable::real("x", -5.0, 5.0));
//!         setup.add_output(Output::minimize("f"));
//!         Ok(Self { centre })
//!     }
//!
//!     fn evaluate(&mut self, _: &mut Call, x: &[f64], y: &mut [f64]) -> Result<()> {
//!         y[0] = (x[0] - self.centre).powi(2);
//!         Ok(())
//!     }
//! }
//!
//! optiplug_sdk::export!(model Bowl);
//! ```
//!
//! A panic never crosses to the host: it fails the point, or ends the algorithm with an error.

mod call;
mod declare;
mod error;
mod export;
mod normal;
mod param;
mod problem;
mod random;
mod results;
mod run;
mod setup;

pub use call::{Batch, Call};
pub use declare::{Domain, Output, Variable};
pub use error::{Error, Result};
pub use export::Plugin;
pub use param::{AlgorithmName, Json, Param, ParamType};
pub use problem::{Condition, Features, Kind, Linear, Problem};
pub use random::Rng;
pub use results::{Point, Results, Score, Status};
pub use run::{Differences, Progress, Run, Subrun};
pub use setup::Setup;

#[doc(hidden)]
pub use export::Library;

/// How much a log line matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Level {
    /// Always shown.
    Warn = optiplug_abi::LOG_WARN as isize,
    /// Shown with `-v`. An algorithm's are also kept in the run file.
    Info = optiplug_abi::LOG_INFO as isize,
    /// Shown with `-vv`.
    Debug = optiplug_abi::LOG_DEBUG as isize,
}

/// A simulation: turns variables into outputs.
///
/// The host makes one instance for each worker, and drops it when the run ends.
pub trait Model: Sized + Send + 'static {
    /// The name by which studies and messages refer to it.
    const NAME: &'static str;
    /// Recorded in each run file.
    const VERSION: &'static str = "";
    /// One line for `optiplug plugins`.
    const SUMMARY: &'static str = "";

    /// Reads the parameters, and declares the variables and outputs.
    fn describe(setup: &mut Setup) -> Result<Self>;

    /// Writes every output of one point. An error fails this point only.
    fn evaluate(&mut self, call: &mut Call, x: &[f64], y: &mut [f64]) -> Result<()>;

    /// Evaluates several points. Override it, and call [`Setup::whole_batch`], to solve them at once.
    fn evaluate_batch(&mut self, batch: &mut Batch) -> Result<()> {
        batch.each_point(|call, x, y| self.evaluate(call, x, y));
        Ok(())
    }
}

/// A cheap condition on some of a model's variables, shipped apart from the model.
pub trait Constraint: Sized + Send + 'static {
    /// The name by which studies and messages refer to it.
    const NAME: &'static str;
    /// Recorded in each run file.
    const VERSION: &'static str = "";
    /// One line for `optiplug plugins`.
    const SUMMARY: &'static str = "";

    /// Reads the parameters, picks variables with [`Setup::use_variable`], and declares the outputs.
    fn describe(setup: &mut Setup) -> Result<Self>;

    /// Writes every output of one point. A point at which this fails is never feasible.
    fn evaluate(&mut self, call: &mut Call, x: &[f64], y: &mut [f64]) -> Result<()>;
}

/// A search method: a plain loop that asks the host to evaluate points.
///
/// It must depend on nothing but its parameters and what the [`Run`] returns, random numbers
/// included. That is how a run is resumed.
pub trait Algorithm: Sized + Send + 'static {
    /// The name by which studies and messages refer to it.
    const NAME: &'static str;
    /// Recorded in each run file.
    const VERSION: &'static str = "";
    /// One line for `optiplug plugins`.
    const SUMMARY: &'static str = "";

    /// Reads the parameters, and says which [`Features`] of a problem it handles.
    fn describe(setup: &mut Setup) -> Result<Self>;

    /// Searches until it has converged, or until `?` passes on the host's [`Error::Stop`].
    fn search(&self, run: &mut Run) -> Result<()>;
}
