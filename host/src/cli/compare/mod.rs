//! `optiplug compare`: one study over several algorithms and seeds.
//!
//! Each run is an ordinary run file in the comparison's folder, made by a child process. So a
//! crashing algorithm costs one run, and what is missing can be read from the folder alone.

mod children;
mod folder;
mod likeness;
mod plan;
mod standings;
pub(super) mod statistics;
mod table;

pub(super) use standings::{Comparison, Standing, Trial};
pub(super) use table::Table;

use super::{Exit, Global, Out, Overrides, terminal};
use crate::{Error, Result, text};
use clap::{Args, value_parser};
use std::path::PathBuf;

#[derive(Args)]
pub struct CompareArgs {
    /// The study file
    study: PathBuf,
    /// Names or paths, each with any parameters, as in "de,de(population=100),./libmine.so"
    #[arg(long, value_name = "A,B", required = true)]
    algorithms: Vec<String>,
    /// The runs of each algorithm. Their seeds count up from the study's, or from 1
    #[arg(long, value_name = "N", default_value = "10", value_parser = value_parser!(u64).range(1..=100_000))]
    seeds: u64,
    /// The folder for the runs; those already in it are kept [default: STUDY-compare in this folder]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Count a run that reaches this value as a success, without stopping it [default: budget.target]
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    target: Option<f64>,
    /// How many evaluations may run at once, over all runs [default: the study's, or all cores]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=crate::limits::WORKERS as i64))]
    workers: Option<u16>,
    #[command(flatten)]
    overrides: Overrides,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn compare(arguments: &CompareArgs, global: &Global, out: &mut Out) -> Result<Exit> {
    let options = global.options()?;
    let (plan, folder) = folder::claim(arguments, &options)?;
    let missing = folder.missing(&plan)?;
    if !global.quiet {
        terminal::say(&format!(
            "{} of {} runs to do, up to {} at once; folder {}",
            missing.len(),
            plan.size(),
            plan.at_once,
            folder.path.display()
        ));
    }
    let failures = children::run_all(&missing, &plan, arguments, global, &options.interrupt);
    let comparison = failures.and_then(|failures| {
        Comparison::read(&folder.path, &options.interrupt).map(|comparison| (comparison, failures))
    });
    let (comparison, failures) = comparison.inspect_err(|error| {
        if *error == Error::interrupted() {
            terminal::say("The runs so far are kept. To go on, give the same command again.");
        }
    })?;

    if arguments.json {
        out.json(&comparison.to_json())?;
    } else {
        let folder = text::shell_word(&folder.path.to_string_lossy());
        out.text(&format!("{}\nFor charts: optiplug report {folder}", Table::new(&comparison)))?;
    }
    out.finish()?;
    if failures > 0 {
        return Err(Error::other(format!(
            "{failures} of the runs ended in an error, as shown above; the same command tries them again"
        )));
    }
    let feasible = comparison.algorithms.iter().any(|standing| standing.feasible > 0);
    Ok(if feasible { Exit::Success } else { Exit::Negative })
}
