//! Runs each published method on its reference problem, and prints the tables for the docs.
//!
//! A family of methods is a module with one function, listed in [`FAMILIES`].

mod averaging;
mod baselines;
mod collision;
pub mod harness;
pub mod nozzle;
pub mod report;

use harness::Bench;
use report::Report;

/// Measures a family of methods, and adds its tables and targets to the report.
pub type Family = fn(&Bench, &mut Report);

/// Every family, under the name that selects it on the command line.
#[rustfmt::skip]
pub const FAMILIES: &[(&str, Family)] = &[
    ("averaging", averaging::measure),
    ("baselines", baselines::measure),
    ("collision", collision::measure),
    ("nozzle", nozzle::measure),
];
